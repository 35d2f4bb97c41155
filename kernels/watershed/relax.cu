// One round of lowering each value to those that its links name, plus `increment`: every tile that is
// due runs to its own convergence.
//
// Shared memory holds a tile's values plus `increment`, with a margin of one pixel, and a thread keeps
// the links of its column. Round 0 reads the caller's values as `start`, and later rounds the result.

#include "common/pixels.cuh"
#include "common/tiles.cuh"

// Runs one tile to convergence, and returns the faces on which this thread's pixels changed. `*changed_faces`
// becomes 0. In the first round every pixel is stored, and later only those that changed.
__device__ inline unsigned converge(const Tile& tile, const Pixel* start, const int* __restrict__ links,
                                    Pixel* result, unsigned* changed_faces, bool is_first_round, int increment) {
  if (threadIdx.x == 0) *changed_faces = 0;
  const Own top(0);
  const long long first = tile.address(top.z, top.y, top.x);
  const long long stride = tile.column_stride();
  const int count = first < 0 ? 0 : tile.column_length(top);
  unsigned reads[OWN], any_reads = 0;
#pragma unroll
  for (int j = 0; j < OWN; j++) any_reads |= reads[j] = j < count ? links[first + j * stride] : 0;
  if (!__syncthreads_or(any_reads)) {
    for (int j = 0; j < (is_first_round ? count : 0); j++) result[first + j * stride] = start[first + j * stride];
    return 0;
  }

  Word* padded = (Word*)shared_memory;
  for (int i = threadIdx.x; i < SIZE; i += THREADS) {
    const long long at = tile.padded_address(i);
    padded[i] = at < 0 ? ~(Word)0 : start[at] + increment;
  }
  __syncthreads();

  Word *own = padded + DEEP * PLANE + PITCH + 1 + top.offset(), values[OWN];
#pragma unroll
  for (int j = 0; j < OWN; j++) values[j] = own[j * DOWN] - increment;

  constexpr int UP = DEEP ? 4 : 10;
  constexpr int BELOW = 26 - UP;
  for (Word fell = 1; __syncthreads_or(fell != 0);) {
    Word lowest[OWN];
#pragma unroll
    for (int j = 0; j < OWN; j++) lowest[j] = values[j];
#pragma unroll
    for (int d = DEEP ? 0 : 9; d < (DEEP ? 27 : 18); d++) {
      if (d == 13 || d == UP || d == BELOW || !(any_reads & 1u << d)) continue;
#pragma unroll
      for (int j = 0; j < OWN; j++) {
        const Word offered = own[j * DOWN + offset_of(d)];
        if (reads[j] & 1u << d) lowest[j] = min(lowest[j], offered);
      }
    }
    // Values cross a thread's own column at once.
#pragma unroll
    for (int j = 0; j < OWN; j++) {
      if (reads[j] & 1u << UP) lowest[j] = min(lowest[j], j ? lowest[j - 1] + increment : own[-DOWN]);
    }
    fell = 0;
#pragma unroll
    for (int j = OWN - 1; j >= 0; j--) {
      const Word offered = j < OWN - 1 ? lowest[j + 1] + increment : own[OWN * DOWN];
      if (reads[j] & 1u << BELOW) lowest[j] = min(lowest[j], offered);
      fell |= lowest[j] ^ values[j];
    }
    __syncthreads();
#pragma unroll
    for (int j = 0; j < OWN; j++) own[j * DOWN] = (values[j] = lowest[j]) + increment;
  }

  unsigned faces = 0;
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    if (j >= count) break;
    const long long at = first + j * stride;
    const bool changed = start[at] != (Pixel)values[j];
    if (changed || is_first_round) result[at] = (Pixel)values[j];
    if (changed) faces |= faces_of(Own(j));
  }
  return faces;
}

extern "C" __global__ void __launch_bounds__(128, 4)
    relax_round(long long first_block, const Pixel* start, const int* __restrict__ links, Pixel* result,
                long long* lists, Round round, Shape shape, Divisor tiles_z, Divisor tiles_y, Divisor tiles_x,
                int increment) {
  const DueTiles due = {lists, round};
  unsigned* changed_faces = (unsigned*)((Word*)shared_memory + SIZE);
  due.for_each(block_number(first_block), [&](long long number) {
    const Tile tile(number, shape, tiles_z, tiles_y, tiles_x);
    const unsigned faces = converge(tile, start, links, result, changed_faces, round.number == 0, increment);
    wake(tile, faces, changed_faces, due, tiles_z.by, tiles_y.by, tiles_x.by);
  });
}
