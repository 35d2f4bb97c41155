// One step of the thinning of packed volumes (see bits.cu), by the table of plans/thin.py.
//
// In `find_candidates` a thread owns a word. In `remove_candidates` a block owns a plane, and takes its
// four subfields in turn. One launch has only planes of one parity, which never touch. Nothing is in
// shared memory.

#include "common/grid.cuh"

// Volumes of `depth` planes of `height` rows of `pitch` words.
struct Volumes {
  long long depth, height, pitch;
};

// The nine rows around a word. Bit n + 1 of each is voxel n, so bit n is the voxel before that.
struct Rows {
  unsigned long long bits[3][3];

  __device__ Rows(const volatile unsigned* word, long long z, long long y, long long x, const Volumes& volumes) {
    const bool has_left = x > 0, has_right = x + 1 < volumes.pitch;
#pragma unroll
    for (int i = 0; i < 3; i++) {
#pragma unroll
      for (int j = 0; j < 3; j++) {
        const bool has_plane = i == 1 || (i ? z + 1 < volumes.depth : z > 0);
        const bool has_row = has_plane && (j == 1 || (j ? y + 1 < volumes.height : y > 0));
        const volatile unsigned* row = word + ((i - 1) * volumes.height + (j - 1)) * volumes.pitch;
        const unsigned left = has_row && has_left ? row[-1] : 0, middle = has_row ? row[0] : 0;
        const unsigned right = has_row && has_right ? row[1] : 0;
        bits[i][j] = (unsigned long long)__funnelshift_r(middle, right, 31) << 32 | __funnelshift_r(left, middle, 31);
      }
    }
  }

  // Those of the voxels `due` that are simple, and have at least `least` neighbours.
  __device__ unsigned simple(unsigned due, const unsigned short* table, int least) const {
    unsigned found = 0;
    for (; due; due &= due - 1) {
      const int bit = __ffs(due) - 1;
      auto row = [&](int i, int j) { return (unsigned)(bits[i][j] >> bit); };
      const unsigned a = row(0, 0), b = row(0, 2), c = row(2, 0), d = row(2, 2);
      const unsigned corners = (a & 5) + (b & 5) * 2 + (c & 5) * 16 + (d & 5) * 32;
      const unsigned index = (a >> 1 & 1) + (b & 2) + (c & 2) * 2 + (d & 2) * 4 + (row(0, 1) & 7) * 16 +
                             (row(1, 0) & 7) * 128 + (row(1, 2) & 7) * 1024 + (row(2, 1) & 7) * 8192 +
                             (row(1, 1) & 7) * 65536;
      const unsigned entry = table[index];
      if (__popc(entry & ~corners & 255) == (int)(entry >> 8) && __popc(index * 256 + corners) > least) found |= 1u << bit;
    }
    return found;
  }
};

// Marks the simple voxels that are no ends, and have background on one `side` along `axis`.
extern "C" __global__ void __launch_bounds__(256, 2)
    find_candidates(long long first_block, const unsigned* __restrict__ words, unsigned* __restrict__ candidates,
                    const unsigned short* __restrict__ table, long long count, int axis, int side, Divisor pitch,
                    Divisor height, Divisor depth) {
  const long long n = thread_number(first_block);
  if (n >= count) return;
  unsigned exposed = words[n];
  if (exposed) {
    long long rest = n;
    const long long x = split(rest, pitch), y = split(rest, height), z = split(rest, depth);
    const long long there = (axis == 0 ? z : axis == 1 ? y : x) + side;
    const long long length = axis == 0 ? depth.by : axis == 1 ? height.by : pitch.by;
    const long long step = axis == 0 ? height.by * pitch.by : axis == 1 ? pitch.by : 1;
    const unsigned other = there >= 0 && there < length ? words[n + side * step] : 0;
    exposed &= ~(axis < 2 ? other : side < 0 ? __funnelshift_r(other, exposed, 31) : __funnelshift_r(exposed, other, 1));
    if (exposed) exposed = Rows(words + n, z, y, x, {depth.by, height.by, pitch.by}).simple(exposed, table, 2);
  }
  candidates[n] = exposed;
}

// A volume has `planes` of this `parity`. If any voxel goes, `latest` gets the number of the `round`.
extern "C" __global__ void __launch_bounds__(256, 2)
    remove_candidates(long long first_block, unsigned* words, const unsigned* __restrict__ candidates,
                      const unsigned short* __restrict__ table, long long* latest, long long round, int parity,
                      Volumes volumes, Divisor planes, Divisor pitch) {
  long long volume = block_number(first_block);
  const long long z = 2 * split(volume, planes) + parity;
  const long long start = (volume * volumes.depth + z) * volumes.height * volumes.pitch;
#pragma unroll 1
  for (int subfield = 0; subfield < 4; subfield++) {
    const long long count = (volumes.height + 1 - (subfield >> 1)) / 2 * volumes.pitch;
    for (long long n = threadIdx.x; n < count; n += blockDim.x) {
      long long y = n;
      const long long x = split(y, pitch);
      y = 2 * y + (subfield >> 1);
      const long long at = start + y * volumes.pitch + x;
      const unsigned due = candidates[at] & 0x55555555u << (subfield & 1);
      if (!due) continue;
      // Other threads change only voxels of this subfield, which none of these has for a neighbour.
      const unsigned gone = Rows(words + at, z, y, x, volumes).simple(due, table, 0);
      words[at] ^= gone;
      if (gone) *latest = round;
    }
    __syncthreads();
  }
}
