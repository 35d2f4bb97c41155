// The area, the squared diameter and the width of each region's convex hull, as engines/portable/hulls.py defines
// and finds them.
//
// A thread owns a region, and room in global memory for 6 corners for each row that it spans, and 6 more. Nothing
// is in shared memory.

#include "common/grid.cuh"

struct Corners {
  long long* pairs;

  __device__ long long& y(long long n) const { return pairs[2 * n]; }
  __device__ long long& x(long long n) const { return pairs[2 * n + 1]; }

  // Adds a point to the chain from `base` to `count`, dropping the corners that it hides.
  __device__ long long add(long long base, long long count, long long new_y, long long new_x) const {
    for (; count > base + 1; count--) {
      const long long y0 = y(count - 2);
      const long long x0 = x(count - 2);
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

// Finds the left side of the hull of the diamonds, as a chain of corners from `base`, in half pixels. If `sign`
// is -1, it is that of the mirror image. The region has the extents from `begin` to `end`. Returns the chain's end.
__device__ inline long long wrap_diamonds(const Corners& corners, long long base, int sign, const long long* rows,
                                     const long long* starts, const long long* stops, long long begin,
                                     long long end) {
  long long count = base;
  for (long long n = begin; n < end; n++) {
    const long long edge = sign > 0 ? starts[n] : 1 - stops[n];
#pragma unroll 1
    for (int half = -1; half <= 1; half++) {
      const long long y = 2 * rows[n] + half;
      long long x = 2 * edge - (half == 0);
      if (count > base && corners.y(count - 1) == y) x = min(x, corners.x(--count));
      count = corners.add(base, count, y, x);
    }
  }
  return count;
}

// The least of `width` and those across each edge of one side, to the furthest corner of the mirrored other.
__device__ inline double narrowest(const Corners& corners, long long begin, long long end, long long other_begin,
                                   long long other_end, double row_side, double column_side, double width) {
#pragma unroll 1
  for (long long edge = begin; edge + 1 < end; edge++) {
    const long long rise = corners.y(edge + 1) - corners.y(edge);
    const long long run = corners.x(edge + 1) - corners.x(edge);
    long long furthest = 0;
#pragma unroll 1
    for (long long n = other_begin; n < other_end; n++) {
      furthest = max(furthest, (-corners.x(n) - corners.x(edge)) * rise - (corners.y(n) - corners.y(edge)) * run);
    }
    const double down = (double)rise * row_side;
    const double across = (double)run * column_side;
    width = fmin(width, (double)furthest * row_side * column_side / (2 * sqrt(down * down + across * across)));
  }
  return width;
}

// The longest squared distance from a corner on the left, before `side`, to a mirrored one on the right.
__device__ inline double squared_diameter(const Corners& corners, long long side, long long count, double row_side,
                                          double column_side) {
  double longest = 0;
  for (long long left = 0; left < side; left++) {
#pragma unroll 1
    for (long long right = side; right < count; right++) {
      const long long dy = corners.y(left) - corners.y(right);
      const long long dx = corners.x(left) + corners.x(right);
      const double down = (double)max(dy, -dy) * row_side;
      const double across = (double)max(dx, -dx) * column_side;
      const double taller = down + row_side;
      const double wider = across + column_side;
      longest = fmax(longest, fmax(taller * taller + across * across, down * down + wider * wider));
    }
  }
  return longest;
}

// Measures `count` regions from `first_region`, of all `regions`. A region's room in `scratch` begins at its entry
// of `rooms`, less that of the first.
extern "C" __global__ void __launch_bounds__(128, 4)
    measure_hulls(long long first_block, const long long* __restrict__ rows, const long long* __restrict__ starts,
                  const long long* __restrict__ stops, const long long* __restrict__ firsts,
                  const long long* __restrict__ rooms, long long* scratch, double* __restrict__ found,
                  double row_side, double column_side, long long extents, long long regions, long long count,
                  long long first_region) {
  if (thread_number(first_block) >= count) return;
  const long long region = first_region + thread_number(first_block);
  const Corners corners = {scratch + 2 * (rooms[region] - rooms[first_region])};
  const long long begin = firsts[region];
  const long long end = region + 1 < regions ? firsts[region + 1] : extents;
  const long long top = rows[begin];
  const long long bottom = rows[end - 1];

  // The diamonds' corners are at the back of the room, and those of the hull's pixels gather at the front.
  const long long back = 2 * (bottom - top + 1);
  long long base = back;
  long long last = back;
  long long area = bottom - top + 1;
  long long kept = 0;
  long long side = 0;
#pragma unroll 1
  for (int sign = 1; sign >= -1; sign -= 2) {
    base = last;
    last = wrap_diamonds(corners, base, sign, rows, starts, stops, begin, end);
    side = kept;
    // Find each row's first pixel within that side.
    for (long long y = top, corner = base; y <= bottom; y++) {
      while (corners.y(corner + 1) < 2 * y) corner++;
      const long long y0 = corners.y(corner);
      const long long x0 = corners.x(corner);
      const long long rise = corners.y(corner + 1) - y0;
      const long long run = corners.x(corner + 1) - x0;
      const long long x = divide_up(x0 * rise + run * (2 * y - y0), 2 * rise);
      area -= x;
      kept = corners.add(side, kept, y, x);
    }
  }
  found[region] = (double)area;
  found[regions + region] = squared_diameter(corners, side, kept, row_side, column_side);
  const double height = (double)(bottom - top + 1) * row_side;
  const double width = narrowest(corners, back, base, base, last, row_side, column_side, height);
  found[2 * regions + region] = narrowest(corners, base, last, back, base, row_side, column_side, width);
}
