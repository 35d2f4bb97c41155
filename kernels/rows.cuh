// Moving words between a row of the image and keys, with the border rule.

#include "keys.cuh"

enum Mode { CONSTANT, NEAREST, REFLECT, MIRROR, WRAP };

// The place that index `i` reads on an axis of `length`, or -1 for the fill value.
__device__ inline long long source(long long i, long long length, int mode) {
  if (i >= 0 && i < length) return i;
  if (mode == CONSTANT) return -1;
  if (mode == NEAREST || length == 1) return i < 0 ? 0 : length - 1;
  const long long period = mode == WRAP ? length : mode == REFLECT ? 2 * length : 2 * length - 2;
  long long phase = i % period;
  if (phase < 0) phase += period;
  return phase < length ? phase : period - phase - (mode == REFLECT);
}

// A view's pointer, or an odd width, can put a row anywhere within a word.
__device__ inline bool is_whole_word(const Pixel* row, long long x, long long width) {
  return x >= 0 && x + LANES <= width &&
         (LANES == 1 || (unsigned long long)(row + x) % sizeof(Word) == 0);
}

// The keys of elements x onwards, in a row of `width` elements, `channels` to a pixel.
// A null `row` lies outside the image.
__device__ inline Word load_word(const Pixel* row, long long x, long long width, int channels,
                                 const Rules& rules) {
  const Word fill = from_bits(rules.fill);
  if (!row) return encode(fill, rules);
  if (is_whole_word(row, x, width)) return encode(*(const Word*)(row + x), rules);
  Word pixels = 0;
#pragma unroll 1
  for (int lane = 0; lane < LANES; lane++) {
    long long at = x + lane;
    if (at < 0 || at >= width) {
      if (rules.mode == CONSTANT) {
        at = -1;
      } else {
        const long long pixel = (at < 0 ? at - channels + 1 : at) / channels;
        at += (source(pixel, width / channels, rules.mode) - pixel) * channels;
      }
    }
    pixels = with_lane(pixels, lane, at < 0 ? lane_of(fill, 0) : row[at]);
  }
  return encode(pixels, rules);
}

// Writes the lanes that lie inside the row.
__device__ inline void store_word(Pixel* row, long long x, long long width, Word keys,
                                  const Rules& rules) {
  const Word pixels = decode(keys, rules);
  if (is_whole_word(row, x, width)) {
    *(Word*)(row + x) = pixels;
    return;
  }
  for (int lane = 0; lane < LANES && x + lane < width; lane++) row[x + lane] = lane_of(pixels, lane);
}

// Row `y` of a plane, under the border rule. A null `plane` lies outside the image.
__device__ inline const Pixel* source_row(const Pixel* plane, long long y, long long height,
                                          long long width, int mode) {
  y = source(y, height, mode);
  return plane && y >= 0 ? plane + y * width : nullptr;
}
