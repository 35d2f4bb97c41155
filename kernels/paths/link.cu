// Each open pixel's links: the directions from which a step gives just its distance. A thread owns a
// pixel, and nothing is in shared memory.

#include "common/neighbours.cuh"
#include "paths/steps.cuh"

extern "C" __global__ void __launch_bounds__(256, 4)
    link_paths(long long first_block, const unsigned char* __restrict__ is_open,
               const unsigned* __restrict__ distances, const float* __restrict__ costs, int* __restrict__ links,
               const long long* __restrict__ table, const float* __restrict__ lengths,
               const int* __restrict__ directions, long long pixels, int count, int rank) {
  const long long n = thread_number(first_block);
  if (n >= pixels) return;
  int linked = 0;
  if (is_open[n]) {
    const unsigned inside = Neighbours{table, count, rank}.inside(n);
    for (int k = 0; k < count; k++) {
      if (!(inside >> k & 1)) continue;
      const long long other = n + table[k];
      if (by_way_of(distances[other], costs[n], costs[other], lengths[k]) == distances[n]) linked |= directions[k];
    }
  }
  links[n] = linked;
}
