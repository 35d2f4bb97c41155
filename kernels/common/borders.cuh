// What lies outside the image, in each border mode.

#include "common/grid.cuh"
#include "common/pixels.cuh"

// The place that `i` reads on an axis of `length`, or -1 for the fill value. Plans clip their windows
// to within one period of the image. What lies further out is read only for results that are dropped.
__device__ inline Index source(Index i, Index length, int mode) {
  if (within(i, length)) return i;
  if (mode == CONSTANT) return -1;
  if (mode != NEAREST) {
    const Index period = mode == WRAP ? length : mode == REFLECT ? 2 * length : 2 * length - 2;
    i += i < 0 ? period : i < period ? 0 : -period;
    if (i >= length) i = period - i - (mode == REFLECT);
  }
  return max(min(i, length - 1), (Index)0);
}

// The pixel of element `i`, when a pixel has 1 to 4 `channels`.
__device__ inline Index column_of(Index i, int channels) {
  return channels == 3 ? (i < 0 ? i - 2 : i) / 3 : i >> channels / 2;
}

// The same as `source`, in a row of `width` elements.
__device__ inline Index source_element(Index i, Index width, int channels, int mode) {
  if (within(i, width)) return i;
  if (mode == CONSTANT) return -1;
  const Index column = column_of(i, channels);
  return i + (source(column, column_of(width, channels), mode) - column) * channels;
}
