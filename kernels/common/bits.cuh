// Bool rows, packed 32 pixels to a word. BYTES is 1.
//
// Each row begins a new word, the first pixel is the lowest bit, and spare bits are 0.

#include "common/runs.cuh"

// Word `n` of an image that has `pitch` words to each row of `width` pixels. Their bits are XOR `flip`.
__device__ inline unsigned packed_word(const Pixel* image, long long n, long long width, const Divisor& pitch,
                                       unsigned flip) {
  const Index x = (Index)split(n, pitch) * 32;
  Loaded<0, 32, GRAIN> loaded;
  loaded.load({image + n * width, (Index)width}, x, CONSTANT, 0);
  unsigned packed = 0;
#pragma unroll
  for (int w = 0; w < 8; w++) packed |= nonzero_bytes(loaded.words[w]) * 0x10204080 >> 28 << 4 * w;
  const Index left = (Index)width - x;
  return packed ^ (left < 32 ? flip >> (32 - left) : flip);
}
