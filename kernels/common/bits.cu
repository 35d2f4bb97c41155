// Packing bool rows 32 pixels to a word, and back. A thread owns a word. BYTES is 1.
//
// Each row begins a new word, the first pixel is the lowest bit, and spare bits are 0.

#include "common/runs.cuh"

// There are `words` words in all, `pitch` of them to each row of `width` pixels. The pixels' bits are
// stored XOR `flip`.
extern "C" __global__ void __launch_bounds__(256, 2)
    pack_bits(long long first_block, const Pixel* __restrict__ image, unsigned* __restrict__ bits,
              long long words, long long width, Divisor pitch, unsigned flip) {
  const long long n = thread_number(first_block);
  if (n >= words) return;
  long long row = n;
  const Index x = (Index)split(row, pitch) * 32;
  Loaded<0, 32, GRAIN> loaded;
  loaded.load({image + row * width, (Index)width}, x, CONSTANT, 0);
  unsigned packed = 0;
#pragma unroll
  for (int w = 0; w < 8; w++) packed |= nonzero_bytes(loaded.words[w]) * 0x10204080 >> 28 << 4 * w;
  const Index left = (Index)width - x;
  bits[n] = packed ^ (left < 32 ? flip >> (32 - left) : flip);
}

extern "C" __global__ void __launch_bounds__(256, 2)
    unpack_bits(long long first_block, const unsigned* __restrict__ bits, Pixel* __restrict__ image,
                long long words, long long width, Divisor pitch) {
  const long long n = thread_number(first_block);
  if (n >= words) return;
  long long row = n;
  const Index x = (Index)split(row, pitch) * 32;
  unsigned bytes[8];
#pragma unroll
  for (int w = 0; w < 8; w++) bytes[w] = (bits[n] >> 4 * w & 15) * 0x00204081 & 0x01010101;
  store_run<32, GRAIN>(Row<Pixel>{image + row * width, (Index)width}, x, bytes);
}
