// Packing a bool image into `words` words, and back. A thread owns a word.

#include "common/bits.cuh"

extern "C" __global__ void __launch_bounds__(256, 2)
    pack_bits(long long first_block, const Pixel* __restrict__ image, unsigned* __restrict__ bits,
              long long words, long long width, Divisor pitch, unsigned flip) {
  const long long n = thread_number(first_block);
  if (n < words) bits[n] = packed_word(image, n, width, pitch, flip);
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
