// Keys for flat operators. BYTES, the size of a pixel, is 1, 2, 4 or 8.
//
// Pixels are recoded as they are loaded, so that one unsigned minimum serves every dtype, the
// maximum and the NaN rule. Narrow keys are packed several to a word. A key is
//
//     ((x < 0 ? x ^ mirror : x) ^ flip) + bias
//
// `mirror` puts negative floats in order. `flip` turns the sign bit, and for a maximum all the
// others. `bias` wraps the NaNs above infinity round to the bottom, where they win every minimum.
// Bytes are never floats, so there `mirror` is instead a cap, which turns any True into 1.

#if BYTES == 1
typedef unsigned char Pixel;
typedef unsigned Word;
#elif BYTES == 2
typedef unsigned short Pixel;
typedef unsigned Word;
#elif BYTES == 4
typedef unsigned Pixel;
typedef unsigned Word;
#else
typedef unsigned long long Pixel;
typedef unsigned long long Word;
#endif

__device__ inline Word from_bits(unsigned long long bits) { return (Word)bits; }

#if BYTES == 1
__device__ inline Word least(Word a, Word b) { return __vminu4(a, b); }

__device__ inline Word encode(Word pixels, const Rules& rules) {
  return __vminu4(pixels, (Word)rules.mirror) ^ (Word)rules.flip;
}

__device__ inline Word decode(Word keys, const Rules& rules) { return keys ^ (Word)rules.flip; }
#else
#if BYTES == 2
__device__ inline Word least(Word a, Word b) { return __vminu2(a, b); }
__device__ inline Word plus(Word a, Word b) { return __vadd2(a, b); }
__device__ inline Word minus(Word a, Word b) { return __vsub2(a, b); }
__device__ inline Word negative_lanes(Word x) { return (x >> 15 & 0x10001u) * 0xffffu; }
#else
__device__ inline Word least(Word a, Word b) { return a < b ? a : b; }
__device__ inline Word plus(Word a, Word b) { return a + b; }
__device__ inline Word minus(Word a, Word b) { return a - b; }
__device__ inline Word negative_lanes(Word x) { return (Word)0 - (x >> (8 * BYTES - 1)); }
#endif

__device__ inline Word encode(Word pixels, const Rules& rules) {
  const Word ordered = pixels ^ (negative_lanes(pixels) & (Word)rules.mirror);
  return plus(ordered ^ (Word)rules.flip, (Word)rules.bias);
}

__device__ inline Word decode(Word keys, const Rules& rules) {
  const Word ordered = minus(keys, (Word)rules.bias) ^ (Word)rules.flip;
  return ordered ^ (negative_lanes(ordered) & (Word)rules.mirror);
}
#endif

__device__ inline Word weigh(Word keys, Word, const Rules&) { return keys; }
