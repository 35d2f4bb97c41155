// The sums, minima or maxima of the segments of a row, in an order that never changes.
//
// A pyramid holds the row's blocks of RADIX values, then their blocks, and so on. A thread owns a block
// or a segment, and reads under 2 * RADIX values of each level. Nothing is in shared memory.

#include "common/grid.cuh"
#include "common/instructions.cuh"
#include "common/integers.cuh"

enum Reduction { ADD, MINIMUM, MAXIMUM };
constexpr int RADIX = 32;
typedef float float32;
typedef double float64;
typedef VALUE Value;
typedef TOTAL Total;

// NaN wins a minimum and a maximum.
__device__ inline Total combine(Total a, Total b) {
  if (REDUCTION == ADD) return a + b;
  if (a != a || b != b) return a != a ? a : b;
  return REDUCTION == MINIMUM ? if_at_most(b, a, b, a) : if_at_most(a, b, b, a);
}

// A plain conversion would flush a subnormal float32. Those are summed in float64.
template <class T> __device__ inline Total as_total(T value) { return (Total)value; }
__device__ inline Total as_total(float value) { return sizeof(Total) == 8 ? (Total)to_double(value) : (Total)value; }

// Fills `count` places of the pyramid from `to`, with blocks of it from `from`, or if that is -1 of the row.
extern "C" __global__ void __launch_bounds__(256, 2)
    reduce_blocks(long long first_block, const Value* __restrict__ row, Total* pyramid, long long from,
                long long to, long long count) {
  const long long n = thread_number(first_block);
  if (n >= count) return;
  auto read = [&](int i) { return from < 0 ? as_total(row[n * RADIX + i]) : pyramid[from + n * RADIX + i]; };
  Total total = read(0);
  for (int i = 1; i < RADIX; i++) total = combine(total, read(i));
  pyramid[to + n] = total;
}

// The row has `size` values, and `count` segments that are not empty begin at `firsts`.
extern "C" __global__ void __launch_bounds__(256, 2)
    reduce_segments(long long first_block, const Value* __restrict__ row, const Total* __restrict__ pyramid,
                  const long long* __restrict__ firsts, Total* __restrict__ totals, long long size,
                  long long count) {
  const long long n = thread_number(first_block);
  if (n >= count) return;
  unsigned long long first = firsts[n];
  unsigned long long end = n + 1 < count ? firsts[n + 1] : size;
  Total total = as_total(row[first++]);
  for (long long base = -1; first < end; first /= RADIX, end /= RADIX) {
    auto take = [&](long long i) { total = combine(total, base < 0 ? as_total(row[i]) : pyramid[base + i]); };
    while (first < end && first % RADIX) take(first++);
    while (first < end && end % RADIX) take(--end);
    base = base < 0 ? 0 : base + size;
    size /= RADIX;
  }
  totals[n] = total;
}
