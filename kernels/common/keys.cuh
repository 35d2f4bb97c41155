// Keys: what pixels become in registers and in shared memory, so that the least is the one wanted.

#include "common/instructions.cuh"
#include "common/pixels.cuh"

#ifdef WEIGHTED
#include "common/weighted_keys.cuh"
#else
#include "common/flat_keys.cuh"
#endif

#ifdef PAIRED
// The pixels in a key.
[[maybe_unused]] constexpr int PACKED = 2;

__device__ inline Key key_of(const Pixel (&pixels)[PACKED], const Rules& rules) {
  return (pixels[0] + pixels[1] * 0x10000u) ^ ((Word)rules.flip & 0x00ff00ff);
}

__device__ inline Pixel pixel_of(Key key, int lane, const Rules& rules) {
  return decode(key >> 16 * lane, rules);
}

// Key `i` of a run of pixels in `words`, which makes COUNT results. It holds pixels `i` and
// `i + COUNT`, so that a step sideways is only another register. Keys 2n and 2n + 1 share a permutation.
template <int COUNT> __device__ inline Key key_at(const Word* words, int i, const Rules& rules) {
  const int low = i & ~1;
  const int high = low + COUNT;
  const Word four = __byte_perm(words[low / 4] ^ (Word)rules.flip, words[high / 4] ^ (Word)rules.flip,
                                (low & 2 ? 0x32 : 0x10) | (high & 2 ? 0x7600 : 0x5400));
  return __byte_perm(four, 0, i & 1 ? 0x4341 : 0x4240);
}

// The inverse, for a whole run.
template <int COUNT>
__device__ inline void decode_run(Word* words, const Key* keys, const Rules& rules) {
#pragma unroll
  for (int w = 0; w < COUNT / 2; w++) {
    const int low = 4 * w;
    const int high = low + 2;
    const Word word = __byte_perm(keys[low % COUNT] + keys[low % COUNT + 1] * 256,
                                  keys[high % COUNT] + keys[high % COUNT + 1] * 256,
                                  (low < COUNT ? 0x10 : 0x32) | (high < COUNT ? 0x5400 : 0x7600));
    words[w] = word ^ (Word)rules.flip;
    if (rules.kind == BOOLEAN) words[w] = nonzero_bytes(words[w]);
  }
}
#else
[[maybe_unused]] constexpr int PACKED = 1;

__device__ inline Key key_of(const Pixel (&pixels)[PACKED], const Rules& rules) {
  return encode(pixels[0], rules);
}

__device__ inline Pixel pixel_of(Key key, int, const Rules& rules) { return decode(key, rules); }

template <int COUNT> __device__ inline Key key_at(const Word* words, int i, const Rules& rules) {
  return encode(element_at<Pixel>(words, i), rules);
}

template <int COUNT>
__device__ inline void decode_run(Word* words, const Key* keys, const Rules& rules) {
#pragma unroll
  for (int i = 0; i < COUNT; i++) {
    if (i % LANES == 0) words[i / LANES] = 0;
    set_element(words, i, decode(keys[i], rules));
  }
}
#endif
