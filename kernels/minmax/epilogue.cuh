// What becomes of a result before it is stored: the Epilogue of gpumorph/plans/minmax.py.

#include "common/keys.cuh"
#include "common/runs.cuh"

// The float that a pixel's bits stand for, and back. A half is worked on as a float.
#if BYTES == 2
__device__ inline float as_real(Pixel pixel) { return from_half(pixel); }
__device__ inline Pixel as_pixel(float real) { return to_half(real); }
#elif BYTES == 4
__device__ inline float as_real(Pixel pixel) { return bits_as<float>(pixel); }
__device__ inline Pixel as_pixel(float real) { return bits_as<Pixel>(real); }
#elif BYTES == 8
__device__ inline double as_real(Pixel pixel) { return bits_as<double>(pixel); }
__device__ inline Pixel as_pixel(double real) { return bits_as<Pixel>(real); }
#endif

__device__ inline Pixel difference(Pixel a, Pixel b, const Rules& rules) {
#if BYTES > 1
  if (rules.kind >= FLOATING) {
    const auto gap = minus(as_real(a), as_real(b));
    const decltype(gap) zero = 0, one = 1;
    if (rules.kind == FLOATING) return as_pixel(gap);
    return as_pixel(if_at_most(gap, zero, zero, if_at_most(one, gap, one, gap)));
  }
#endif
  // With their sign bits turned, signed numbers are as far apart as before, and in unsigned order.
  const Word sign = (Word)(rules.kind == SIGNED) << (8 * BYTES - 1);
  const Word x = a ^ sign;
  const Word y = b ^ sign;
  if (!sign) return (Pixel)(max(x, y) - y);
  return (Pixel)(x >= y ? min(x - y, sign - 1) : 0 - min(y - x, sign));
}

__device__ inline bool differ(Pixel a, Pixel b, const Rules& rules) {
#if BYTES > 1
  if (rules.kind >= FLOATING) {
    const auto x = as_real(a), y = as_real(b);
    const decltype(x) no = 0, yes = 1;
    return if_at_most(x, y, if_at_most(y, x, no, yes), yes) != no;
  }
#endif
  return a != b;
}

// After DIFFERS this is 0 or 1, and is stored as a byte.
__device__ inline Pixel apply_epilogue(Pixel result, Pixel other, const Rules& rules) {
  other = cleaned(other, rules);
  if (rules.epilogue == DIFFERS) return differ(result, other, rules);
  if (rules.epilogue == CLIP) return encode(result, rules) < encode(other, rules) ? other : result;
  const bool from = rules.epilogue == SUBTRACT_FROM;
  return difference(from ? other : result, from ? result : other, rules);
}

// Applies the epilogue to, and stores, element `at` of the batch.
__device__ inline void put(void* result, const Pixel* other, long long at, Pixel pixel,
                           const Rules& rules) {
  if (rules.epilogue) pixel = apply_epilogue(pixel, other[at], rules);
  if (rules.epilogue == DIFFERS) {
    ((unsigned char*)result)[at] = (unsigned char)pixel;
  } else {
    ((Pixel*)result)[at] = pixel;
  }
}

// The minima of four pairs of unsigned bytes.
__device__ inline unsigned least_of_bytes(unsigned a, unsigned b) {
  const unsigned odd = least_of_pairs(__byte_perm(a, 0, 0x4341), __byte_perm(b, 0, 0x4341));
  return least_of_pairs(a & 0x00ff00ff, b & 0x00ff00ff) + odd * 256;
}

// The row of a batch that begins at its element `offset`.
struct Destination {
  long long offset;
  Index width;
  int stride = 1;
};

// Applies the epilogue to the COUNT pixels in `words` and `others`, and stores them from element `x`.
template <int COUNT, int ALIGN>
__device__ inline void put_with_epilogue(void* result, const Destination& to, Index x, const Word* words,
                                  const Word* others, const Rules& rules) {
  Word finished[COUNT / LANES] = {};
  const Row<Pixel> row = {(Pixel*)result + to.offset, to.width, 1, to.stride};
#if BYTES == 1
  if (rules.kind != SIGNED && rules.epilogue <= SUBTRACT_FROM) {
#pragma unroll
    for (int w = 0; w < COUNT / 4; w++) {
      const Word a = words[w];
      const Word b = rules.kind == BOOLEAN ? nonzero_bytes(others[w]) : others[w];
      finished[w] = (rules.epilogue == SUBTRACT ? a : b) - least_of_bytes(a, b);
    }
    return store_run<COUNT, ALIGN>(row, x, finished);
  }
#endif
  unsigned differs[(COUNT + 3) / 4] = {};
#pragma unroll
  for (int i = 0; i < COUNT; i++) {
    const Pixel pixel = apply_epilogue(element_at<Pixel>(words, i), element_at<Pixel>(others, i), rules);
    set_element(finished, i, pixel);
    set_element(differs, i, (unsigned char)pixel);
  }
  if (BYTES > 1 && rules.epilogue == DIFFERS) {
    const Row<unsigned char> bytes = {(unsigned char*)result + to.offset, to.width, 1, to.stride};
    store_run<COUNT, ALIGN / BYTES>(bytes, x, differs);
  } else {
    store_run<COUNT, ALIGN>(row, x, finished);
  }
}

// The same with the image `other`, if there is any epilogue.
template <int COUNT, int ALIGN>
__device__ inline void put_run(void* result, const Pixel* other, const Destination& to, Index x,
                               const Word* words, const Rules& rules) {
  if (rules.epilogue) {
    Loaded<0, COUNT, ALIGN> others;
    others.load({other + to.offset, to.width, 1, to.stride}, x, CONSTANT, 0);
    put_with_epilogue<COUNT, ALIGN>(result, to, x, words, others.words, rules);
  } else {
    store_run<COUNT, ALIGN>(Row<Pixel>{(Pixel*)result + to.offset, to.width, 1, to.stride}, x, words);
  }
}
