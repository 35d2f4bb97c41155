// The pixel type, the word in which keys are held, and the rules of one launch.

// The first five are words, with their value in every lane. `fill` is the pixel outside the image,
// and no result passes the pixel `limit`.
struct Rules {
  unsigned long long flip, mirror, bias, fill, limit;
  int mode, weighting;
};

#ifdef WEIGHTED
#include "weighted_keys.cuh"
#else
#include "flat_keys.cuh"
#endif

[[maybe_unused]] constexpr int LANES = sizeof(Word) / sizeof(Pixel);

#if !defined(WEIGHTED) && BYTES < 4
__device__ inline Pixel lane_of(Word word, int lane) { return (Pixel)(word >> 8 * BYTES * lane); }

// `word` must hold 0 in that lane.
__device__ inline Word with_lane(Word word, int lane, Pixel value) {
  return word | (Word)value << 8 * BYTES * lane;
}

// The word that begins at key number `at`, which need not begin a word of `keys`.
__device__ inline Word word_at(const Word* keys, unsigned at) {
  const Word* first = keys + at / LANES;
  return at % LANES ? __funnelshift_r(first[0], first[1], at % LANES * 8 * BYTES) : first[0];
}
#else
__device__ inline Pixel lane_of(Word word, int) { return word; }
__device__ inline Word with_lane(Word, int, Pixel value) { return value; }
__device__ inline Word word_at(const Word* keys, unsigned at) { return keys[at]; }
#endif
