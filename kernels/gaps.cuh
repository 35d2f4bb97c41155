// Missing pixels that are known by their value.
//
// A pixel is missing if its bits under `mask` lie from `low` to `low + span`. That covers one number,
// both zeros, or every NaN.

#include "pixels.cuh"

struct Gaps {
  unsigned long long mask, low, span;

  __device__ bool has(Pixel pixel) const { return (Pixel)((pixel & mask) - low) <= (Pixel)span; }

  // `word`, with the lanes of `filler` in place of its missing pixels.
  __device__ Word hidden(Word word, Word filler) const {
#if BYTES == 1
    const Word kept = nonzero_bytes(word ^ (Word)low * 0x01010101) * 255;
#else
    Word kept = 0;
#pragma unroll
    for (int i = 0; i < LANES; i++) set_element(&kept, i, (Pixel)(has(element_at<Pixel>(&word, i)) ? 0 : ~0ull));
#endif
    return (word & kept) | (filler & ~kept);
  }
};
