// One axis of the distances within regions, as `region_distances` in engines/operations/distances.py explains.
//
// A thread owns a pixel. Nothing is in shared memory.

#include "common/grid.cuh"
#include "distance/costs.cuh"

// A pixel's cost is that of going past the end of its run, which is so many `steps` away, or any `earlier` cost if
// that is less. It goes to `costs`, or else its root goes to `distances`.
extern "C" __global__ void __launch_bounds__(256, 4)
    limit_costs(long long first_block, const LABEL* __restrict__ labels, const Cost* __restrict__ steps,
                const Cost* __restrict__ earlier, Cost* __restrict__ costs, float* __restrict__ distances,
                Cost weight, long long pixels) {
  const long long n = thread_number(first_block);
  if (n >= pixels) return;
  Cost cost = steps[n] < infinity() ? (steps[n] + 1) * (steps[n] + 1) * weight : infinity();
  if (earlier) {
    cost = lesser(cost, earlier[n]);
  } else if (!labels[n]) {
    cost = 0;
  }
  if (costs) {
    costs[n] = cost;
  } else {
    distances[n] = root_of(cost);
  }
}
