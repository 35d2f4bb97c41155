// What the rank filters share: pixels as unsigned keys in the same order, and reading a window.
//
// The array is a stack of planes, and a window has layers, each of which lies in one plane. KIND is
// the pixels' Kind, and MAJORITY is defined for a majority filter.

#include "common/borders.cuh"

typedef Word Key;

[[maybe_unused]] constexpr int BITS = 8 * BYTES;
[[maybe_unused]] constexpr Key SIGN = (Key)1 << (BITS - 1);
[[maybe_unused]] constexpr Key HIGHEST = SIGN - 1 + SIGN;
// The bits of an infinity, if the pixels are floats.
[[maybe_unused]] constexpr Key INFINITE = BYTES == 2 ? 0x7c00 : BYTES == 4 ? 0x7f800000 : (Key)(0x7ffull << 52);

__device__ inline Key key_of(Key pixel) {
  if (KIND == BOOLEAN) return pixel != 0;
  if (KIND == SIGNED) return pixel ^ SIGN;
  if (KIND == FLOATING) return pixel ^ (pixel & SIGN ? HIGHEST : SIGN);
  return pixel;
}

__device__ inline Pixel pixel_of(Key key) {
  if (KIND == SIGNED) return key ^ SIGN;
  if (KIND == FLOATING) return key ^ (key & SIGN ? SIGN : HIGHEST);
  return key;
}

__device__ inline bool is_nan(Key pixel) { return KIND == FLOATING && (pixel & (SIGN - 1)) > INFINITE; }

[[maybe_unused]] constexpr Pixel NOT_A_NUMBER = (Pixel)(SIGN - 1);

// A window's box begins `top` rows and `left` columns from its pixel, and it holds `total` values.
// With `ignores`, the outside is absent, and otherwise it holds `fill` in mode CONSTANT.
struct Geometry {
  Divisor width, height;
  long long planes;
  unsigned long long fill;
  int top, left, layers, total, mode, ignores;
};

struct Sample {
  Pixel pixel;
  bool is_absent;
};

struct Image {
  const Pixel* __restrict__ pixels;
  const unsigned char* __restrict__ missing;
  const Geometry& geometry;

  // The pixel at a row and a column that may lie outside. So does a negative `plane`.
  __device__ Sample at(long long plane, Index y, Index x) const {
    const Index row = source(y, (Index)geometry.height.by, geometry.mode);
    const Index column = source(x, (Index)geometry.width.by, geometry.mode);
    if (plane < 0 || row < 0 || column < 0) return {(Pixel)geometry.fill, geometry.ignores != 0};
    const long long index = (plane * geometry.height.by + row) * geometry.width.by + column;
    return {pixels[index], missing && missing[index]};
  }
};
