// The area and the squared diameter of each region's convex hull, as engines/portable/hulls.py defines
// and finds them.
//
// A thread owns every `threads`-th region, and `room` corners in global memory, which are interleaved
// with the other threads'. Nothing is in shared memory.

#include "common/grid.cuh"

struct Corners {
  long long *ys, *xs, pitch;

  __device__ long long& y(long long n) const { return ys[n * pitch]; }
  __device__ long long& x(long long n) const { return xs[n * pitch]; }

  // Adds a point to the chain from `base` to `count`, dropping the corners that it hides.
  __device__ long long add(long long base, long long count, long long new_y, long long new_x) const {
    for (; count > base + 1; count--) {
      const long long y0 = y(count - 2), x0 = x(count - 2);
      if ((x(count - 1) - x0) * (new_y - y0) < (new_x - x0) * (y(count - 1) - y0)) break;
    }
    y(count) = new_y;
    x(count) = new_x;
    return count + 1;
  }
};

// A GPU has no integer division. The quotient is far too small for a double to round it to a whole one.
__device__ inline long long divide_up(long long number, long long by) {
  const long long guess = (long long)((double)number / (double)by);
  return guess + (guess * by < number);
}

extern "C" __global__ void __launch_bounds__(128, 4)
    measure_hulls(long long first_block, const long long* __restrict__ rows, const long long* __restrict__ starts,
                  const long long* __restrict__ stops, const long long* __restrict__ firsts, long long* scratch,
                  double* __restrict__ found, double row_side, double column_side, long long extents,
                  long long regions, long long threads, long long room) {
  const long long thread = thread_number(first_block);
  if (thread >= threads) return;
  const Corners corners = {scratch + thread, scratch + room * threads + thread, threads};
  for (long long region = thread; region < regions; region += threads) {
    const long long begin = firsts[region], stop = region + 1 < regions ? firsts[region + 1] : extents;
    const long long top = rows[begin], bottom = rows[stop - 1], base = 2 * (bottom - top + 1);
    long long area = bottom - top + 1, kept = 0, side = 0;
#pragma unroll 1
    for (int sign = 1; sign >= -1; sign -= 2) {
      long long count = base;
      for (long long n = begin; n < stop; n++) {
        const long long edge = sign > 0 ? starts[n] : 1 - stops[n];
#pragma unroll 1
        for (int half = -1; half <= 1; half++) {
          const long long y = 2 * rows[n] + half;
          long long x = 2 * edge - (half == 0);
          if (count > base && corners.y(count - 1) == y) x = min(x, corners.x(--count));
          count = corners.add(base, count, y, x);
        }
      }
      side = kept;
      for (long long y = top, corner = base; y <= bottom; y++) {
        while (corners.y(corner + 1) < 2 * y) corner++;
        const long long y0 = corners.y(corner), x0 = corners.x(corner);
        const long long rise = corners.y(corner + 1) - y0, run = corners.x(corner + 1) - x0;
        const long long x = divide_up(x0 * rise + run * (2 * y - y0), 2 * rise);
        area -= x;
        kept = corners.add(side, kept, y, x);
      }
    }
    double longest = 0;
    for (long long left = 0; left < side; left++) {
#pragma unroll 1
      for (long long right = side; right < kept; right++) {
        const long long dy = corners.y(left) - corners.y(right), dx = corners.x(left) + corners.x(right);
        const double down = (double)max(dy, -dy) * row_side, across = (double)max(dx, -dx) * column_side;
        const double taller = down + row_side, wider = across + column_side;
        longest = fmax(longest, fmax(taller * taller + across * across, down * down + wider * wider));
      }
    }
    found[region] = (double)area;
    found[regions + region] = longest;
  }
}
