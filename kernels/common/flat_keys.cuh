// Keys for flat operators.
//
// Pixels are recoded as they are loaded, so that one unsigned minimum serves every dtype, the
// maximum and the NaN rule. A key is
//
//     ((x < 0 ? x ^ mirror : x) ^ flip) + bias
//
// `mirror` puts negative floats in order. `flip` turns the sign bit, and for a maximum all the
// others. `bias` wraps the NaNs above infinity round to the bottom, where they win every minimum.

typedef Word Key;

#if BYTES == 1
// A key holds two bytes, each in a 16-bit lane. Bytes are never floats, so `flip` alone recodes them.
#define PAIRED

__device__ inline Key least(Key a, Key b) { return least_of_pairs(a, b); }

// Any byte but 0 is True.
__device__ inline Pixel cleaned(Pixel pixel, const Rules& rules) {
  return rules.kind == BOOLEAN ? pixel != 0 : pixel;
}

__device__ inline Key encode(Pixel pixel, const Rules& rules) { return (Pixel)(pixel ^ rules.flip); }

__device__ inline Pixel decode(Key key, const Rules& rules) {
  return cleaned((Pixel)(key ^ rules.flip), rules);
}
#else
__device__ inline Key least(Key a, Key b) { return a < b ? a : b; }

__device__ inline Pixel cleaned(Pixel pixel, const Rules&) { return pixel; }

__device__ inline Word mirrored(Pixel x, const Rules& rules) {
  return x ^ (((Word)0 - (x >> (8 * BYTES - 1))) & (Word)rules.mirror);
}

__device__ inline Key encode(Pixel pixel, const Rules& rules) {
  return (Pixel)((mirrored(pixel, rules) ^ (Word)rules.flip) + (Word)rules.bias);
}

__device__ inline Pixel decode(Key key, const Rules& rules) {
  return (Pixel)mirrored((Pixel)((key - (Word)rules.bias) ^ (Word)rules.flip), rules);
}
#endif

// No key loses to this one, in any lane.
__device__ inline Key weakest(const Rules&) { return BYTES == 1 ? 0x00ff00ff : ~(Key)0; }

__device__ inline Key weigh(Key key, Word, const Rules&) { return key; }
