// Keys for non-flat and fuzzy operators. WEIGHTED is a signed integer type, float or double.
//
// Weights need arithmetic, so a key is the pixel's number, negated for a maximum. Negation is exact,
// and the caller leaves integers room for it.

typedef long long Int64;
typedef WEIGHTED Number;
typedef decltype(Number() + Number()) Key;

constexpr bool WHOLE = (Number)0.5 == 0;

__device__ inline Key least(Key a, Key b) { return least_or_nan(a, b); }

__device__ inline Pixel cleaned(Pixel pixel, const Rules&) { return pixel; }

// A float is negated by its sign bit, because a minus sign would flush a subnormal.
__device__ inline Key negated(Key key) {
  return WHOLE ? -key : bits_as<Key>(bits_as<Word>(key) ^ (Word)1 << (8 * sizeof(Word) - 1));
}

__device__ inline Key encode(Pixel pixel, const Rules& rules) {
  const Key number = bits_as<Number>(pixel);
  return rules.flip ? negated(number) : number;
}

__device__ inline Key weakest(const Rules& rules) { return encode((Pixel)rules.limit, rules); }

// Subtracting from 0 gives no -0.0, as negation would.
__device__ inline Pixel decode(Key key, const Rules& rules) {
  key = least(key, weakest(rules));
  return bits_as<Pixel>((Number)(rules.flip ? minus((Key)0, key) : key));
}

__device__ inline Key weigh(Key key, Word bits, const Rules& rules) {
  const Key weight = bits_as<Number>(bits);
  if (WHOLE || rules.weighting == ADD) return minus(key, weight);
  if (rules.weighting == SCALE) return rules.flip ? times(key, weight) : over(key, weight);
  if (rules.flip) return if_at_most(key, negated(weight), negated(weight), key);
  return if_at_most(weight, key, (Key)1, key);
}
