// The runs of a packed image (see common/bits.cuh), which are the nodes of a forest.
//
// A run here is one within a word, and stands at the Index of its first pixel in its image.

#include "common/grid.cuh"

// `words` words, in images of `size` pixels and rows of `width`. Unless pixels have their left one
// for a neighbour, so that there are `runs`, each is a run by itself.
struct Batch {
  long long words, size, width;
  int runs;
};

// A word, with its place in its row and its image. `first` is the index of its first pixel.
struct Place {
  long long image, row, column;
  Index first;
};

__device__ inline Place locate(long long word, const Batch& batch, const Divisor& pitch, const Divisor& rows) {
  const long long column = split(word, pitch);
  const long long row = split(word, rows);
  return {word, row, column, (Index)(row * batch.width + 32 * column)};
}

__device__ inline unsigned run_starts(unsigned word, const Batch& batch) {
  return batch.runs ? word & ~(word << 1) : word;
}

// The bit at which the run that holds `bit` begins.
__device__ inline int run_start(unsigned word, int bit, const Batch& batch) {
  return bit - __clz(run_starts(word, batch) << (31 - bit));
}

// Removes the lowest set bit, and returns its place.
__device__ inline int pop(unsigned& bits) {
  const int bit = __ffs(bits) - 1;
  bits &= bits - 1;
  return bit;
}
