// The costs of a search for the nearest feature. COST is float, double, int32 or int64.
//
// Whole costs stand in for double wherever they can, since most cards run that at 1/32 to 1/64 of their rate.
// They are below 2^30 or 2^46.

#include "common/instructions.cuh"
#include "common/integers.cuh"

typedef COST Cost;
constexpr bool IS_WHOLE = Cost(0.5) == 0;

__device__ inline float float_of_bits(unsigned bits) {
  float value;
  memcpy(&value, &bits, sizeof value);
  return value;
}

// The cost of no feature. Any cost may be added to it.
__device__ inline Cost infinity() {
  if constexpr (IS_WHOLE) {
    return (Cost)(1LL << (8 * sizeof(Cost) - 2));
  } else {
    return float_of_bits(0x7f800000);
  }
}

// a * b + c, in one instruction.
template <class T> __device__ inline T multiply_add(T a, T b, T c) { return a * b + c; }
__device__ inline float multiply_add(float a, float b, float c) { return fma(a, b, c); }
__device__ inline double multiply_add(double a, double b, double c) { return fma(a, b, c); }

template <class T> __device__ inline T lesser(T a, T b) { return min(a, b); }
__device__ inline float lesser(float a, float b) { return fmin(a, b); }
__device__ inline double lesser(double a, double b) { return fmin(a, b); }

template <class T> __device__ inline T greater(T a, T b) { return max(a, b); }
__device__ inline float greater(float a, float b) { return fmax(a, b); }
__device__ inline double greater(double a, double b) { return fmax(a, b); }

// The nearest float. With a tiny spacing, costs are doubles and a distance may be a subnormal float.
__device__ inline float as_float(float cost) { return cost; }
__device__ inline float as_float(double cost) { return from_double(cost); }
template <class Whole> __device__ inline float as_float(Whole cost) {
  if (cost >= infinity()) return float_of_bits(0x7f800000);
  // A conversion from 64 bits would take the slow lanes too. Each half is exact, and their sum is rounded once.
  return fma((float)(int)(cost >> 24), 16777216.0f, (float)(int)(cost & 0xffffff));
}

// The float that is nearest to the square root.
__device__ inline float root_of(float cost) { return sqrt(cost); }
__device__ inline float root_of(double cost) { return from_double(sqrt(cost)); }
template <class Whole> __device__ inline float root_of(Whole cost) {
  const float root = sqrt(as_float(cost));
  if (cost < 1 << 24 || cost >= infinity()) return root;

  // The cost was rounded, so the root may be one float out. Compare the cost with the squares of the midpoints on
  // either side, in units of half the gap between floats.
  unsigned bits;
  memcpy(&bits, &root, sizeof bits);
  const unsigned halves = 2 * ((bits & 0x7fffff) | 0x800000);
  const uint64 scaled = (uint64)cost << 2 * (151 - (bits >> 23));
  if (scaled > (uint64)(halves + 1) * (halves + 1)) return float_of_bits(bits + 1);
  if (scaled < (uint64)(halves - 1) * (halves - 1)) return float_of_bits(bits - 1);
  return root;
}
