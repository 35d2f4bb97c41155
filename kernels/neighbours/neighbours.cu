// For each pixel of a region, the sum of the weights of the neighbours that have its LABEL, or with
// `contacts` of those that have another. A thread owns a pixel, and nothing is in shared memory.

#include "common/integers.cuh"
#include "common/neighbours.cuh"

// If there is a `lookup`, its entry for the sum is stored.
extern "C" __global__ void __launch_bounds__(256, 4)
    compare_neighbours(long long first_block, const LABEL* __restrict__ labels, int* __restrict__ sums,
                       const long long* __restrict__ table, const int* __restrict__ weights,
                       const int* __restrict__ lookup, long long pixels, int count, int rank, int contacts) {
  const long long n = thread_number(first_block);
  if (n >= pixels) return;
  const LABEL own = labels[n];
  int sum = 0;
  if (own) {
    const unsigned inside = Neighbours{table, count, rank}.inside(n);
    for (int k = 0; k < count; k++) {
      const LABEL other = inside >> k & 1 ? labels[n + table[k]] : 0;
      if (contacts ? other && other != own : other == own) sum += weights[k];
    }
    if (lookup) sum = lookup[sum];
  }
  sums[n] = sum;
}
