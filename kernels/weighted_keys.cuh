// Keys for non-flat and fuzzy operators. WEIGHTED is a signed integer type, float or double.
//
// Weights need arithmetic, so a key is the pixel itself, negated for a maximum. Negation is exact,
// and the caller leaves integers room for it.

typedef long long Int64;
typedef WEIGHTED Pixel;
typedef WEIGHTED Word;

enum Weighting { ADD = 1, SCALE = 2, GODEL = 3 };

__device__ inline Word from_bits(unsigned long long bits) {
  Word value;
  memcpy(&value, &bits, sizeof value);
  return value;
}

// NaN always wins.
__device__ inline Word least(Word a, Word b) { return a < b || a != a ? a : b; }

__device__ inline Word encode(Word pixel, const Rules& rules) {
  return rules.flip ? (Word)-pixel : pixel;
}

// Subtracting from 0 gives no -0.0, as negation would.
__device__ inline Word decode(Word key, const Rules& rules) {
  return rules.flip ? (Word)(0 - key) : key;
}

__device__ inline Word weigh(Word key, Word weight, const Rules& rules) {
  const bool maximum = rules.flip != 0;
  if (rules.weighting == ADD) return key - weight;
  // A true division: a product with the reciprocal would round differently.
  if (rules.weighting == SCALE) return maximum ? key * weight : key / weight;
  if (maximum) return key < -weight ? (Word)-weight : key;
  return weight <= key ? (Word)1 : key;
}
