// A step of a path. Distances and costs are floats that are not negative, so their bits are in order.

#include "common/instructions.cuh"
#include "common/pixels.cuh"

[[maybe_unused]] constexpr unsigned UNREACHED = 0x7f800000;

// The bits of a neighbour's `distance` plus the step from there.
__device__ inline unsigned by_way_of(unsigned distance, float cost, float other_cost, float length) {
  const float step = times(times(plus(cost, other_cost), 0.5f), length);
  return bits_as<unsigned>(plus(bits_as<float>(distance), step));
}
