// The least and the greatest value in each part of an image. Further launches take those for their images,
// until each has one part.
//
// Shared memory holds each thread's two extremes, while they are halved to one pair.

#include "threshold/values.cuh"

__device__ inline Value lesser(Value a, Value b) { return if_at_most(a, b, a, b); }
__device__ inline Value greater(Value a, Value b) { return if_at_most(a, b, b, a); }

// The bits of the lowest and the highest Value.
struct Limits {
  unsigned long long bottom, top;
};

// At first, `lows` and `highs` are both the pixels. `missing` may be null.
extern "C" __global__ void __launch_bounds__(256, 4)
    find_extremes(long long first_block, const Value* __restrict__ lows, const Value* __restrict__ highs,
                  const uint8* __restrict__ missing, Value* __restrict__ new_lows, Value* __restrict__ new_highs,
                  Limits limits, long long size, Divisor parts) {
  const Part part(block_number(first_block), size, parts);
  Value low, high;
  memcpy(&low, &limits.top, sizeof low);
  memcpy(&high, &limits.bottom, sizeof high);
#pragma unroll 4
  for (long long at = part.first + threadIdx.x; at < part.first + part.length; at += THREADS) {
    if (missing && missing[at]) continue;
    if (is_finite(lows[at])) low = lesser(low, lows[at]);
    if (is_finite(highs[at])) high = greater(high, highs[at]);
  }

  Value* own = (Value*)shared_memory + 2 * threadIdx.x;
  for (int half = THREADS / 2; half; half /= 2) {
    if (threadIdx.x >= half && threadIdx.x < 2 * half) {
      own[0] = low;
      own[1] = high;
    }
    __syncthreads();
    if (threadIdx.x < half) {
      low = lesser(low, own[2 * half]);
      high = greater(high, own[2 * half + 1]);
    }
  }
  if (threadIdx.x == 0) {
    new_lows[block_number(first_block)] = low;
    new_highs[block_number(first_block)] = high;
  }
}
