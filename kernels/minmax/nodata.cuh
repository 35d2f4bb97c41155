// Missing pixels, which are known by their value or by a mask.

#include "common/runs.cuh"

// A pixel is missing if its bits under `mask` lie from `low` to `low + span`. That covers one number,
// both zeros, or every NaN.
struct NodataValue {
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

// The nodata mask of the pixels in a Loaded<BEGIN, END, ALIGN>. A byte that is not 0 marks a missing one.
template <int BEGIN, int END, int ALIGN> struct NodataMask : Loaded<BEGIN, END, ALIGN / BYTES, unsigned char> {
  typedef Loaded<BEGIN, END, ALIGN> Pixels;

  __device__ bool has(int i) const { return element_at<unsigned char>(this->words, i - NodataMask::FIRST); }

  // Puts the lanes of `filler` in place of the missing pixels.
  __device__ void hide(Pixels& pixels, Word filler) const {
#pragma unroll
    for (int w = 0; w < Pixels::WORDS; w++) {
#if BYTES == 1
      const Word lost = nonzero_bytes(this->words[w]) * 255;
#else
      Word lost = 0;
#pragma unroll
      for (int lane = 0; lane < LANES; lane++) {
        const int i = Pixels::FIRST + w * LANES + lane;
        if (BEGIN <= i && i < END) set_element(&lost, lane, (Pixel)(has(i) ? ~0ull : 0));
      }
#endif
      pixels.words[w] = (pixels.words[w] & ~lost) | (filler & lost);
    }
  }
};
