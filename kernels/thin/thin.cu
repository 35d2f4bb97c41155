// One step of the thinning of packed volumes (see bits.cu), by the table of plans/thin.py.
//
// In `find_candidates` a thread owns a word. In `remove_candidates` a block owns a few whole rows, and
// takes their even voxels and then their odd ones. One launch has only planes of one parity and rows of
// one parity, which never touch. Nothing is in shared memory.
//
// Each row follows a word of zeros, each plane a row of them and each volume a plane, and more zeros end
// the batch, so no neighbour needs a test of bounds.

#include "common/grid.cuh"

// With its zeros, a volume has `depth` planes of `area` words, and a row has `pitch` words.
struct Volumes {
  long long depth, area, pitch;
};

// The nine rows around a word. Bit n + 1 of each is voxel n, so bit n is the voxel before that.
struct Rows {
  unsigned long long bits[3][3];

  __device__ Rows(const volatile unsigned* word, const Volumes& volumes) {
#pragma unroll
    for (int i = 0; i < 3; i++) {
#pragma unroll
      for (int j = 0; j < 3; j++) {
        const volatile unsigned* row = word + ((i - 1) * volumes.area + (j - 1) * volumes.pitch);
        const unsigned left = row[-1];
        const unsigned middle = row[0];
        const unsigned right = row[1];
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
      const unsigned a = row(0, 0);
      const unsigned b = row(0, 2);
      const unsigned c = row(2, 0);
      const unsigned d = row(2, 2);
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

// Marks the simple voxels that are no ends, and have background on one side, which is `step` words away.
extern "C" __global__ void __launch_bounds__(256, 2)
    find_candidates(long long first_block, const unsigned* __restrict__ words, unsigned* __restrict__ candidates,
                    const unsigned short* __restrict__ table, long long count, long long step, Volumes volumes) {
  const long long n = thread_number(first_block);
  if (n >= count) return;
  unsigned exposed = words[n];
  if (exposed) {
    const unsigned other = words[n + step];
    exposed &= ~(step == -1 ? __funnelshift_r(other, exposed, 31) : step == 1 ? __funnelshift_r(exposed, other, 1) : other);
    if (exposed) exposed = Rows(words + n, volumes).simple(exposed, table, 2);
  }
  candidates[n] = exposed;
}

// Every second row from `first_row`, in every second plane from `first_plane`: `count` rows in all. Each
// is shared among `lanes` threads.
struct ChosenRows {
  long long count;
  int first_plane, first_row;
  unsigned lanes;
};

// A volume has `planes` that are chosen, and each of those has `rows`. If any voxel goes, `latest` gets the
// number of the `round`.
extern "C" __global__ void __launch_bounds__(256, 2)
    remove_candidates(long long first_block, unsigned* words, const unsigned* __restrict__ candidates,
                      const unsigned short* __restrict__ table, long long* latest, long long round,
                      Volumes volumes, ChosenRows chosen, Divisor planes, Divisor rows) {
  // Find this thread's row. The threads that are left over after the block's last whole row have none.
  const unsigned rows_in_block = blockDim.x / chosen.lanes;
  const unsigned row_in_block = threadIdx.x / chosen.lanes;
  long long volume = block_number(first_block) * rows_in_block + row_in_block;
  const bool is_spare = row_in_block >= rows_in_block;
  const bool has_row = !is_spare && volume < chosen.count;
  const long long y = 1 + chosen.first_row + 2 * split(volume, rows);
  const long long z = 1 + chosen.first_plane + 2 * split(volume, planes);
  const long long row = (volume * volumes.depth + z) * volumes.area + y * volumes.pitch;
  const long long first = row + 1 + threadIdx.x % chosen.lanes;

#pragma unroll 1
  for (int parity = 0; parity < 2; parity++) {
#pragma unroll 1
    for (long long at = first; has_row && at < row + volumes.pitch; at += chosen.lanes) {
      const unsigned due = candidates[at] & 0x55555555u << parity;
      if (!due) continue;
      // Other threads change only voxels of this subfield, which none of these has for a neighbour.
      const unsigned gone = Rows(words + at, volumes).simple(due, table, 0);
      words[at] ^= gone;
      if (gone) *latest = round;
    }
    __syncthreads();
  }
}
