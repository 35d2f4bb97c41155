// Pixels as raw bits, the words that hold them, and the rules of one launch.
// BYTES, the size of a pixel, is 1, 2, 4 or 8.

#if BYTES == 1
typedef unsigned char Pixel;
#elif BYTES == 2
typedef unsigned short Pixel;
#elif BYTES == 4
typedef unsigned Pixel;
#else
typedef unsigned long long Pixel;
#endif

typedef decltype(Pixel() + 0u) Word;

[[maybe_unused]] constexpr int LANES = sizeof(Word) / BYTES;

enum Mode { CONSTANT, NEAREST, REFLECT, MIRROR, WRAP };
enum Weighting { FLAT, ADD, SCALE, GODEL };
enum Epilogue { NONE, SUBTRACT, SUBTRACT_FROM, CLIP, DIFFERS };
enum Kind { UNSIGNED, SIGNED, BOOLEAN, FLOATING, MEMBERSHIP };

// The first five are words, with their value in every lane. Three of them recode pixels as keys;
// `fill` is the pixel outside the image, and no weighted result passes the pixel `limit`.
struct Rules {
  unsigned long long flip, mirror, bias, fill, limit;
  int mode, weighting, epilogue, kind;
};

template <class To, class From> __device__ inline To bits_as(From bits) {
  To value;
  memcpy(&value, &bits, sizeof value);
  return value;
}

// Element `i` of those, of type T, that `words` hold.
template <class T, class W> __device__ inline T element_at(const W* words, int i) {
  constexpr int EACH = sizeof(W) / sizeof(T);
  return (T)(words[i / EACH] >> i % EACH * 8 * sizeof(T));
}

// That element must have been 0.
template <class T, class W> __device__ inline void set_element(W* words, int i, T value) {
  constexpr int EACH = sizeof(W) / sizeof(T);
  words[i / EACH] += (W)value << i % EACH * 8 * sizeof(T);
}

// 1 in each byte that is not 0.
__device__ inline unsigned nonzero_bytes(unsigned word) {
  return (((word & 0x7f7f7f7f) + 0x7f7f7f7f) | word) >> 7 & 0x01010101;
}
