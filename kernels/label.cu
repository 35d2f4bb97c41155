// Connected components by union-find. BYTES, the size of an index within an image, is 4 or 8.
//
// Each thread owns a pixel, and nothing is in shared memory. A parent is never after its child, so a
// component's root is its first pixel; the background's parent is -1. Parents only fall, by atomics,
// so a stale one still leads to the right root, and no thread waits for another.

#include "block.cuh"

#if BYTES == 4
typedef int Index;
#else
typedef long long Index;
#endif

// Runs start as trees of at most this many pixels, which spares most unions along a row.
constexpr int SEGMENT = 32;

// `total` pixels, in images of `size` and rows of `width`.
struct Batch {
  long long total, size, width;
};

// Each of `count` earlier neighbours has a row of `rank` offsets in a table, innermost first, which
// follows the row of the image's lengths. The pixel to the left is not among them: it is one if `runs`.
struct Neighbours {
  int count, rank, runs;
};

__device__ inline Index find(const volatile Index* parents, Index i) {
  for (Index parent = parents[i]; parent != i; parent = parents[i]) i = parent;
  return i;
}

__device__ inline void unite(Index* parents, Index a, Index b) {
  while (true) {
    a = find(parents, a);
    b = find(parents, b);
    if (a == b) return;
    const Index later = max(a, b), earlier = min(a, b);
    // If `later` has just been given another parent, that one must be united too.
    a = atomicMin(parents + later, earlier);
    if (a == later) return;
    b = earlier;
  }
}

extern "C" __global__ void __launch_bounds__(256, 2)
    plant_trees(long long first_block, const unsigned char* __restrict__ image,
                Index* __restrict__ parents, Batch batch, Neighbours neighbours) {
  const long long n = thread_number(first_block);
  if (n >= batch.total) return;
  const Index i = (Index)(n % batch.size);
  const int room = neighbours.runs && image[n] ? (int)(i % (Index)batch.width % SEGMENT) : 0;
  int back = 0;
  while (back < room && image[n - back - 1]) back++;
  parents[n] = image[n] ? i - back : -1;
}

extern "C" __global__ void __launch_bounds__(256, 2)
    unite_trees(long long first_block, const unsigned char* __restrict__ image, Index* parents,
                const Index* __restrict__ table, Batch batch, Neighbours neighbours) {
  const long long n = thread_number(first_block);
  if (n >= batch.total || !image[n]) return;
  const Index i = (Index)(n % batch.size), x = i % (Index)batch.width;
  const unsigned char* pixels = image + (n - i);
  parents += n - i;

  const bool follows = neighbours.runs && x > 0 && pixels[i - 1];
  if (follows && x % SEGMENT == 0) unite(parents, i, i - 1);
  for (int k = 1; k <= neighbours.count; k++) {
    const Index* offsets = table + (long long)k * neighbours.rank;
    Index other = 0, rest = i, stride = 1;
    bool inside = true;
    for (int axis = 0; axis < neighbours.rank && inside; axis++) {
      const Index length = table[axis], here = rest % length;
      inside = offsets[axis] >= -here && offsets[axis] < length - here;
      if (inside) other += (here + offsets[axis]) * stride;
      rest /= length;
      stride *= length;
    }
    if (!inside || !pixels[other]) continue;
    // The two pixels to the left of these have made the same union.
    if (follows && x + offsets[0] > 0 && pixels[other - 1]) continue;
    unite(parents, i, other);
  }
}

// Points every pixel at its root. `tallies` start at 0; a root's becomes 1, or with `sizes` the
// number of its pixels.
extern "C" __global__ void __launch_bounds__(256, 2)
    flatten_trees(long long first_block, Index* parents, Index* tallies, Batch batch, int sizes) {
  const long long n = thread_number(first_block);
  if (n >= batch.total || parents[n] < 0) return;
  const Index i = (Index)(n % batch.size), root = find(parents + (n - i), i);
  parents[n] = root;
  if (sizes) {
#if BYTES == 4
    atomicAdd(tallies + (n - i) + root, 1);
#else
    atomicAdd((unsigned long long*)tallies + (n - i) + root, 1ULL);
#endif
  } else if (root == i) {
    tallies[n] = 1;
  }
}

// Replaces each pixel's root by the root's value, and the background's by 0.
extern "C" __global__ void __launch_bounds__(256, 2)
    read_roots(long long first_block, Index* __restrict__ roots, const Index* __restrict__ values,
               Batch batch) {
  const long long n = thread_number(first_block);
  if (n < batch.total) roots[n] = roots[n] < 0 ? 0 : values[n - n % batch.size + roots[n]];
}
