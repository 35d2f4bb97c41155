// One round of lowering each value to those that its links name, plus `increment`: every tile that is
// due runs to its own convergence.
//
// Shared memory holds a tile's values plus `increment`, with a margin of one pixel, and a thread keeps
// the links of its column. Round 0 reads the caller's values as `start`, and later rounds the result.

#include "common/pixels.cuh"
#include "common/tiles.cuh"

extern "C" __global__ void __launch_bounds__(128, 4)
    relax_round(long long first_block, const Pixel* start, const int* __restrict__ links, Pixel* result,
                long long* due, long long* latest, long long round, Shape shape, Divisor tiles_z,
                Divisor tiles_y, Divisor tiles_x, int increment) {
  if (!is_due(due, block_number(first_block), round)) return;
  const Tile tile(block_number(first_block), shape, tiles_z, tiles_y, tiles_x);

  const Own top(0);
  const long long first = tile.address(top.z, top.y, top.x), stride = tile.column_stride();
  const int count = first < 0 ? 0 : tile.column_length(top);
  unsigned reads[OWN], any_reads = 0;
#pragma unroll
  for (int j = 0; j < OWN; j++) any_reads |= reads[j] = j < count ? links[first + j * stride] : 0;
  if (!__syncthreads_or(any_reads)) {
    for (int j = 0; j < (round ? 0 : count); j++) result[first + j * stride] = start[first + j * stride];
    return;
  }

  Word* padded = (Word*)shared_memory;
  unsigned* changed_faces = (unsigned*)(padded + SIZE);
  for (int i = threadIdx.x; i < SIZE; i += THREADS) {
    const long long at = tile.padded_address(i);
    padded[i] = at < 0 ? ~(Word)0 : start[at] + increment;
  }
  if (threadIdx.x == 0) *changed_faces = 0;
  __syncthreads();

  Word *own = padded + DEEP * PLANE + PITCH + 1 + top.offset(), values[OWN];
#pragma unroll
  for (int j = 0; j < OWN; j++) values[j] = own[j * DOWN] - increment;

  constexpr int UP = DEEP ? 4 : 10, BELOW = 26 - UP;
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
    if (changed || !round) result[at] = (Pixel)values[j];
    if (changed) faces |= faces_of(Own(j));
  }
  wake(tile, faces, changed_faces, due, latest, round, tiles_z.by, tiles_y.by, tiles_x.by);
}
