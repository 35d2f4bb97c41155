// One round of lowering each distance to a neighbour's plus the step from there: every tile that is
// due runs to its own convergence.
//
// Shared memory holds a tile's distances and then its costs, each with a margin of one pixel. Round 0
// reads the caller's distances as `start`, and later rounds the result.

#include "common/tiles.cuh"
#include "paths/steps.cuh"

// The length of a step along each set of axes, the bits of the longest distance that is kept, and a bit
// for each direction in which a step may go.
struct Steps {
  float x, y, yx, z, zx, zy, zyx;
  unsigned limit, directions;
};

__device__ inline float length_of(const Steps& steps, int d) {
  const bool along_y = d / 3 % 3 != 1;
  const bool along_x = d % 3 != 1;
  if (d / 9 == 1) return along_y ? (along_x ? steps.yx : steps.y) : steps.x;
  return along_y ? (along_x ? steps.zyx : steps.zy) : (along_x ? steps.zx : steps.z);
}

// Runs one tile to convergence, and returns the faces on which this thread's pixels changed.
// `*changed_faces` becomes 0. In the first round every pixel is stored, and later only those that changed.
__device__ inline unsigned converge(const Tile& tile, const unsigned* start, const float* __restrict__ costs,
                                    unsigned* result, unsigned* changed_faces, bool is_first_round,
                                    const Steps& steps) {
  // Load the tile. The outside is a wall.
  if (threadIdx.x == 0) *changed_faces = 0;
  unsigned* padded = (unsigned*)shared_memory;
  float* padded_costs = (float*)(padded + SIZE);
  bool is_reached = false;
  for (int i = threadIdx.x; i < SIZE; i += THREADS) {
    const long long at = tile.padded_address(i);
    const unsigned distance = at < 0 ? UNREACHED : start[at];
    padded[i] = distance;
    padded_costs[i] = at < 0 ? bits_as<float>(UNREACHED) : costs[at];
    is_reached |= distance < UNREACHED;
  }
  const bool has_work = __syncthreads_or(is_reached);

  const Own top(0);
  const int corner = DEEP * PLANE + PITCH + 1 + top.offset();
  unsigned* own = padded + corner;
  const float* cost = padded_costs + corner;
  unsigned values[OWN];
#pragma unroll
  for (int j = 0; j < OWN; j++) values[j] = own[j * DOWN];

  constexpr int UP = DEEP ? 4 : 10;
  for (bool fell = has_work; __syncthreads_or(fell);) {
    unsigned lowest[OWN];
#pragma unroll
    for (int j = 0; j < OWN; j++) lowest[j] = values[j];
#pragma unroll 1
    for (int d = DEEP ? 0 : 9; d < (DEEP ? 27 : 18); d++) {
      if (!(steps.directions >> d & 1)) continue;
      const float length = length_of(steps, d);
      const int offset = offset_of(d);
#pragma unroll
      for (int j = 0; j < OWN; j++) {
        const int there = j * DOWN + offset;
        lowest[j] = min(lowest[j], by_way_of(own[there], cost[j * DOWN], cost[there], length));
      }
    }
    // Distances cross a thread's own column at once.
    if (steps.directions >> UP & 1) {
      const float length = length_of(steps, UP);
#pragma unroll
      for (int j = 1; j < OWN; j++) {
        lowest[j] = min(lowest[j], by_way_of(lowest[j - 1], cost[j * DOWN], cost[(j - 1) * DOWN], length));
      }
#pragma unroll
      for (int j = OWN - 2; j >= 0; j--) {
        lowest[j] = min(lowest[j], by_way_of(lowest[j + 1], cost[j * DOWN], cost[(j + 1) * DOWN], length));
      }
    }
    __syncthreads();
    fell = false;
#pragma unroll
    for (int j = 0; j < OWN; j++) {
      if (lowest[j] == values[j] || lowest[j] > steps.limit) continue;
      own[j * DOWN] = values[j] = lowest[j];
      fell = true;
    }
  }

  // Store the column.
  const long long first = tile.address(top.z, top.y, top.x);
  const int count = first < 0 ? 0 : tile.column_length(top);
  unsigned faces = 0;
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    if (j >= count) break;
    const long long at = first + j * tile.column_stride();
    const bool changed = start[at] != values[j];
    if (changed || is_first_round) result[at] = values[j];
    if (changed) faces |= faces_of(Own(j));
  }
  return faces;
}

extern "C" __global__ void __launch_bounds__(128, 4)
    shorten_round(long long first_block, const unsigned* start, const float* __restrict__ costs, unsigned* result,
                  long long* lists, Round round, Shape shape, Divisor tiles_z, Divisor tiles_y, Divisor tiles_x,
                  Steps steps) {
  const DueTiles due = {lists, round};
  unsigned* changed_faces = (unsigned*)shared_memory + 2 * SIZE;
  due.for_each(block_number(first_block), [&](long long number) {
    const Tile tile(number, shape, tiles_z, tiles_y, tiles_x);
    const unsigned faces = converge(tile, start, costs, result, changed_faces, round.number == 0, steps);
    wake(tile, faces, changed_faces, due, tiles_z.by, tiles_y.by, tiles_x.by);
  });
}
