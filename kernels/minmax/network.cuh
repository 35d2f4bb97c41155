// A footprint that is compiled in, as a network of minima that takes one row of the image at a time.
//
// Each row offers a term to each of the HEIGHT results that see it. The unfinished results are
// `held` in registers from row to row. gpumorph/engines/cuda/minmax/networks.py designs the network, and
// passes it as lists of numbers, which vanish when the loops below are unrolled:
//
//   NODES    an operation and three numbers for each value, which refer only to earlier values
//   OUTPUTS  the values that are the RESULTS finished keys, and then the HELD keys for the next row
//   WEIGHTS  the bits of each weight
//   RULES    the Rules of each filter in the network: one, or two for a gradient or an opening

#include "common/keys.cuh"

enum Operation {
  READ,   // key `a` of this row, in layer `b`
  RECALL, // held key `a`
  LEAST,  // the lesser of values `a` and `b`
  WEIGH,  // value `a` under weight `b`
  HAND_ON, // value `a`, a result of the first filter, as key `b` of the row that the second reads
};

struct Node {
  int operation, a, b, filter;
};

__device__ inline Rules rules_of(int filter) {
  constexpr Rules rules[] = {RULES};
  return rules[filter];
}

// DIVIDES is defined for a fuzzy erosion of float32 in the product logic, with no weight under 2^-60.
// A true division is long, and there are two short ways to the same quotient:
//
// - A product with the rounded reciprocal, corrected once by its exact remainder (Brisebarre, Muller
//   and Raina's division by a constant). The remainder underflows for a dividend under 2^-100.
// - A product in float64, whose error is less than any quotient's distance from a rounding boundary.
//   It is slow on most GPUs, so it takes only the rows that hold such a dividend.
#ifdef DIVIDES
// Whether the first way may fail for a pixel. Those outside [0, 1] go the second way too.
__device__ inline bool is_delicate(Pixel pixel) {
  constexpr Pixel TINY = (127 - 100) << 23;
  constexpr Pixel ONE = 127 << 23;
  return pixel - TINY > ONE - TINY && pixel != 0;
}

template <bool CAREFUL> __device__ inline Key weigh_known(Key key, Word bits, const Rules& rules) {
  if (rules.flip) return weigh(key, bits, rules);
  const float weight = bits_as<float>(bits), reciprocal = 1 / weight;
  if (CAREFUL) return from_double(to_double(key) * (1.0 / weight));
  const float guess = times(key, reciprocal);
  return fused(fused(guess, -weight, key), reciprocal, guess);
}
#else
__device__ inline bool is_delicate(Pixel) { return false; }

template <bool> __device__ inline Key weigh_known(Key key, Word bits, const Rules& rules) {
  return weigh(key, bits, rules);
}
#endif

constexpr Node nodes[] = {NODES};
constexpr int NODE_COUNT = sizeof nodes / sizeof(Node);
[[maybe_unused]] constexpr Word weights[] = {WEIGHTS};

// Computes values BEGIN to END. An unrolled loop would do the same, but takes far longer to compile.
template <int BEGIN, int END, bool CAREFUL, class Held, class Read>
__device__ __forceinline__ void compute(Key* values, Held& held, const Read& read) {
  constexpr Node node = nodes[BEGIN];
  if constexpr (END - BEGIN > 1) {
    compute<BEGIN, (BEGIN + END) / 2, CAREFUL>(values, held, read);
    compute<(BEGIN + END) / 2, END, CAREFUL>(values, held, read);
  } else if constexpr (node.operation == READ) {
    values[BEGIN] = read(node.a, node.b, node.filter);
  } else if constexpr (node.operation == RECALL) {
    values[BEGIN] = held[node.a];
  } else if constexpr (node.operation == LEAST) {
    values[BEGIN] = least(values[node.a], values[node.b]);
  } else if constexpr (node.operation == HAND_ON) {
    values[BEGIN] = read(values[node.a], node.b);
  } else {
    constexpr Word weight = weights[node.b];
    values[BEGIN] = weigh_known<CAREFUL>(values[node.a], weight, rules_of(node.filter));
  }
}

template <bool CAREFUL, class Held, class Read>
__device__ inline void evaluate(Key* results, Held& held, Read read) {
  constexpr int places[] = {OUTPUTS};
  Key values[NODE_COUNT];
  compute<0, NODE_COUNT, CAREFUL>(values, held, read);
#pragma unroll
  for (int i = 0; i < RESULTS; i++) results[i] = values[places[i]];
#pragma unroll
  for (int i = 0; i < HELD; i++) held[i] = values[places[RESULTS + i]];
}

// Takes in a row, whose keys come from `read(key, layer, filter)`, and completes the oldest results.
// In a chain of two filters, `read(result, key)` hands a result of the first on to the second.
template <class Held, class Read>
__device__ inline void advance(Key* results, Held& held, bool delicate, Read read) {
#ifdef DIVIDES
  if (delicate) return evaluate<true>(results, held, read);
#endif
  evaluate<false>(results, held, read);
}

// Planes of `height` rows by `width` elements, cut into bands of `rows`.
struct Bands {
  long long planes;
  int height, width, rows;
};
