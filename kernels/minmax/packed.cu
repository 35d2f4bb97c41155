// The dilation of a packed bool image (see bits.cu) by any footprint, which comes as data. An erosion is
// that of the complement. A thread owns OWN words of a row, and nothing is in shared memory.
//
// The chords come from the longest down. The thread holds WORDS words, whose bit n says whether any chord so
// far has a pixel set at n from its start. Between two chords it widens those bits by the difference of the
// lengths, so that each is widened by its own length in the end, and equal work is done only once.

#include "common/grid.cuh"

// Where a chord begins, and how much longer it is than the next, or the last one than 1.
struct __align__(16) PackedChord {
  int z, y, x, excess;
};

constexpr int OWN = 2;

// There are `threads` in all, and `across` to each row of `columns` words. The results are stored XOR `flip`.
extern "C" __global__ void __launch_bounds__(256, 4)
    minmax_packed(long long first_block, const unsigned* __restrict__ bits, unsigned* __restrict__ result,
                  const int* __restrict__ table, int count, long long threads, unsigned flip, int columns,
                  Divisor across, Divisor height, Divisor depth) {
  long long rest = thread_number(first_block);
  if (rest >= threads) return;
  const int x = OWN * (int)split(rest, across);
  const int rows = (int)height.by;
  const long long n = rest * columns + x;
  const int y = (int)split(rest, height);
  const int z = (int)split(rest, depth);
  unsigned held[WORDS + 1] = {};
#pragma unroll 1
  for (int k = 0; k < count; k++) {
    const PackedChord chord = ((const PackedChord*)table)[k];
    if (within(z + chord.z, (int)depth.by) && within(y + chord.y, rows)) {
      const int skip = chord.x >> 5;
      const unsigned* first = bits + (n + skip + (chord.z * (long long)rows + chord.y) * columns);
      unsigned loaded[WORDS + 1];
#pragma unroll
      for (int w = 0; w <= WORDS; w++) loaded[w] = within(x + skip + w, columns) ? first[w] : 0;
#pragma unroll
      for (int w = 0; w < WORDS; w++) held[w] |= __funnelshift_r(loaded[w], loaded[w + 1], chord.x & 31);
    }
#pragma unroll 1
    for (int done = 0; done < chord.excess;) {
      const int shift = min(min(done + 1, 31), chord.excess - done);
#pragma unroll
      for (int w = 0; w < WORDS; w++) held[w] |= __funnelshift_r(held[w], held[w + 1], shift);
      done += shift;
    }
  }
#pragma unroll
  for (int w = 0; w < OWN; w++) {
    if (x + w < columns) result[n + w] = held[w] ^ flip;
  }
}
