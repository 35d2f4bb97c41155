// Hiding missing pixels from a slide, and putting them back.
//
// A thread owns 16 bytes of pixels, and a mark with a bit for each of them that is missing. So only the
// first pass reads the whole image, and later ones touch just the gaps. Nothing is in shared memory.

#include "minmax/nodata.cuh"

constexpr int COUNT = 16 / BYTES;

// The missing pixels are those with a flag, if there are any `flags`.
extern "C" __global__ void __launch_bounds__(256, 4)
    hide_gaps(long long first_block, const Pixel* __restrict__ image, const unsigned char* __restrict__ flags,
              Pixel* __restrict__ hidden, unsigned short* __restrict__ marks, long long size, NodataValue gaps,
              unsigned long long filler) {
  const long long run = thread_number(first_block), at = run * COUNT;
  if (at >= size) return;
  const Index count = (Index)min(size - at, (long long)COUNT);
  Loaded<0, COUNT, GRAIN> loaded;
  loaded.load({image + at, count}, 0, CONSTANT, 0);

  Word words[COUNT / LANES] = {};
  unsigned mark = 0;
#pragma unroll
  for (int i = 0; i < COUNT; i++) {
    const Pixel pixel = element_at<Pixel>(loaded.words, i);
    const bool missing = i < count && (flags ? flags[at + i] : gaps.has(pixel));
    mark |= missing << i;
    set_element(words, i, missing ? (Pixel)filler : pixel);
  }
  store_run<COUNT, GRAIN>(Row<Pixel>{hidden + at, count}, 0, words);
  marks[run] = mark;
}

// The marked pixels of `result` become those of `image`, or if there is none, `filler`.
extern "C" __global__ void __launch_bounds__(256, 4)
    fill_gaps(long long first_block, const unsigned short* __restrict__ marks, const Pixel* __restrict__ image,
              Pixel* __restrict__ result, long long size, unsigned long long filler) {
  const long long run = thread_number(first_block), at = run * COUNT;
  const unsigned mark = at < size ? marks[run] : 0;
  if (!mark) return;
#pragma unroll
  for (int i = 0; i < COUNT; i++) {
    if (mark >> i & 1) result[at + i] = image ? image[at + i] : (Pixel)filler;
  }
}
