// The best cut of each image's histogram, as `best_cuts` in engines/threshold.py defines and rounds it.
//
// A block owns an image, and a thread a stretch of its bins. Shared memory holds a Stretch for each thread.

#include "common/grid.cuh"
#include "common/integers.cuh"

constexpr int THREADS = 256;

// The pixels of a stretch and the sum of their bins, its first bin that is used, and its best cut.
struct Stretch {
  long long pixels, sum;
  double variance;
  int first, cut;
};

// `below` pixels have a `sum` of places, out of `total` pixels with a `total_sum`.
__device__ inline double variance_of(long long below, long long sum, long long total, long long total_sum) {
  const long long above = total - below;
  const double gap = (double)sum / (double)below - (double)(total_sum - sum) / (double)max(above, 1LL);
  return (double)below * (double)above * (gap * gap);
}

extern "C" __global__ void __launch_bounds__(256, 2)
    find_cuts(long long first_block, const long long* __restrict__ counts, long long* __restrict__ cuts,
              uint8* __restrict__ is_empty, int number) {
  const long long image = block_number(first_block);
  counts += image * number;
  const int each = (number + THREADS - 1) / THREADS;
  const int begin = threadIdx.x * each;
  const int end = min(begin + each, number);
  Stretch* stretches = (Stretch*)shared_memory;
  Stretch& own = stretches[threadIdx.x];

  // Sum up each stretch.
  long long pixels = 0;
  long long sum = 0;
  int first = number;
  for (int bin = begin; bin < end; bin++) {
    pixels += counts[bin];
    sum += counts[bin] * bin;
    if (counts[bin]) first = min(first, bin);
  }
  own.pixels = pixels;
  own.sum = sum;
  own.first = first;
  __syncthreads();

  // Sum up those before this one, and all of them. Places count from the first bin that is used.
  long long total = 0;
  long long total_sum = 0;
  for (int k = 0; k < THREADS; k++) {
    if (k == threadIdx.x) {
      pixels = total;
      sum = total_sum;
    }
    total += stretches[k].pixels;
    total_sum += stretches[k].sum;
    first = min(first, stretches[k].first);
  }
  sum -= pixels * first;
  total_sum -= total * first;

  // A cut after an empty bin is no better than the one before it.
  double best = -1;
  int cut = number - 1;
  for (int bin = begin; bin < end; bin++) {
    if (!counts[bin]) continue;
    pixels += counts[bin];
    sum += counts[bin] * (bin - first);
    const double variance = variance_of(pixels, sum, total, total_sum);
    if (variance > best) {
      best = variance;
      cut = bin;
    }
  }
  own.variance = best;
  own.cut = cut;
  __syncthreads();

  if (threadIdx.x != 0) return;
  for (int k = 1; k < THREADS; k++) {
    if (stretches[k].variance > best) {
      best = stretches[k].variance;
      cut = stretches[k].cut;
    }
  }
  cuts[image] = cut;
  is_empty[image] = total == 0;
}
