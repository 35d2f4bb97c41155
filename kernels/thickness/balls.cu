// The largest ball over each pixel, by a search of a pyramid of the squared radii, which are of the type COST.
//
// A node of the pyramid holds the greatest of its CHILDREN, and which of them that is. A thread owns a node or a
// pixel, and nothing is in shared memory. It passes over a node that is no larger than what it has, or too far
// away, and goes to the largest child first. So one huge ball is found at once, and no list of balls is made.

#include "common/grid.cuh"

// Each level has a row of `levels`: where its nodes begin, and its depth, height and width. Level 0 is the image.
struct Level {
  long long start, depth, height, width;

  __device__ bool holds(Index z, Index y, Index x) const { return z < depth && y < height && x < width; }

  __device__ long long at(long long image, Index z, Index y, Index x) const {
    return start + ((image * depth + z) * height + y) * width + x;
  }
};

struct Sides {
  Divisor depth, height, width;
  long long images;
};

extern "C" __global__ void __launch_bounds__(256, 4)
    pool_squares(long long first_block, const COST* __restrict__ squares, COST* pyramid,
                 unsigned char* __restrict__ largest, const long long* __restrict__ levels, Sides sides, int level) {
  const Level below = ((const Level*)levels)[level - 1];
  const long long node = levels[4 * level] + thread_number(first_block);
  long long image = thread_number(first_block);
  const Index x = split(image, sides.width);
  const Index y = split(image, sides.height);
  const Index z = split(image, sides.depth);
  if (image >= sides.images) return;
  COST best = -1;
  int best_child = 0;
  for (int child = 0; child < CHILDREN; child++) {
    const Index cz = 2 * z + (child >> 2);
    const Index cy = 2 * y + (child >> 1 & 1);
    const Index cx = 2 * x + (child & 1);
    if (!below.holds(cz, cy, cx)) continue;
    const COST square = (level == 1 ? squares : pyramid)[below.at(image, cz, cy, cx)];
    if (square > best) best_child = child;
    if (square > best) best = square;
  }
  pyramid[node] = best;
  largest[node] = best_child;
}

// The squared steps from `place` to the nearest pixel of a `node` of this `level`, along one axis.
__device__ inline COST squared_gap(Index place, Index node, int level) {
  const Index first = node << level;
  const COST gap = max(max(first - place, place - first - (((Index)1 << level) - 1)), (Index)0);
  return gap * gap;
}

extern "C" __global__ void __launch_bounds__(256, 2)
    search_balls(long long first_block, const COST* __restrict__ squares, const COST* __restrict__ pyramid,
                 const unsigned char* __restrict__ largest, const long long* __restrict__ levels,
                 COST* __restrict__ result, const COST* __restrict__ weights, Sides sides, int top) {
  const long long n = thread_number(first_block);
  long long image = n;
  const Index own_x = split(image, sides.width);
  const Index own_y = split(image, sides.height);
  const Index own_z = split(image, sides.depth);
  if (image >= sides.images) return;
  const COST shrink = weights[3];
  COST best = squares[n];
  Index z = 0;
  Index y = 0;
  Index x = 0;
  for (int level = top; best > 0;) {
    // Take this node's ball, or go down to its largest child.
    const Level own = ((const Level*)levels)[level];
    const COST square = own.holds(z, y, x) ? (level ? pyramid : squares)[own.at(image, z, y, x)] : 0;
    const COST gap = weights[0] * squared_gap(own_z, z, level) + weights[1] * squared_gap(own_y, y, level) +
                     weights[2] * squared_gap(own_x, x, level);
    int child = -1;
    if (square > best && gap < square * shrink) {
      if (level) child = largest[own.at(image, z, y, x)];
      if (!level) best = square;
    }

    // Otherwise climb until a sibling is left. Their order is the largest one's number XOR 0, 1, 2 and so on.
    while (child < 0 && level < top) {
      const int last = (z & 1) << 2 | (y & 1) << 1 | (x & 1);
      z >>= 1;
      y >>= 1;
      x >>= 1;
      level++;
      const int first = largest[((const Level*)levels)[level].at(image, z, y, x)];
      if ((last ^ first) + 1 < CHILDREN) child = first ^ ((last ^ first) + 1);
    }
    if (child < 0) break;
    z = 2 * z + (child >> 2);
    y = 2 * y + (child >> 1 & 1);
    x = 2 * x + (child & 1);
    level--;
  }
  result[n] = best;
}
