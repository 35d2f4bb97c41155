// One round of lowering each value to those that its links name, plus `increment`: every tile that is
// due runs to its own convergence.
//
// Shared memory holds a tile's values with a margin of one pixel, and a thread keeps the links of its
// column. Round 0 reads the caller's values as `start`, and later rounds the result.

#include "pixels.cuh"
#include "tiles.cuh"

extern "C" __global__ void __launch_bounds__(128, 4)
    relax_round(long long first_block, const Pixel* start, const int* __restrict__ links, Pixel* result,
                long long* due, long long* latest, long long round, Shape shape, Divisor tiles_z,
                Divisor tiles_y, Divisor tiles_x, unsigned neighbours, int increment) {
  if (!is_due(due, block_number(first_block), round)) return;
  const Tile tile(block_number(first_block), shape, tiles_z, tiles_y, tiles_x);

  Word* padded = (Word*)shared_memory;
  unsigned* changed_faces = (unsigned*)(padded + SIZE);
  for (int i = threadIdx.x; i < SIZE; i += THREADS) {
    const long long at = tile.padded_address(i);
    padded[i] = at < 0 ? ~(Word)0 - increment : start[at];
  }
  if (threadIdx.x == 0) *changed_faces = 0;
  __syncthreads();

  Word *own = padded + DEEP * PLANE + PITCH + 1 + Own(0).offset(), values[OWN];
  unsigned reads[OWN], changed = 0;
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    const Own pixel(j);
    const long long at = tile.address(pixel.z, pixel.y, pixel.x);
    reads[j] = at < 0 ? 0 : links[at];
    values[j] = own[j * DOWN];
  }

  constexpr int UP = DEEP ? 4 : 10, BELOW = 26 - UP;
  for (unsigned fell = 1; __syncthreads_or(fell);) {
    fell = 0;
    auto offer = [&](int j, int d, Word value) {
      if ((reads[j] & 1u << d) && value + increment < values[j]) {
        values[j] = value + increment;
        fell |= 1 << j;
      }
    };
#pragma unroll
    for (int d = DEEP ? 0 : 9; d < (DEEP ? 27 : 18); d++) {
      if (d == 13 || !has(neighbours, d - 13)) continue;
#pragma unroll
      for (int i = 0; i < OWN; i++) {
        // Values cross a thread's own column at once.
        const int j = d == BELOW ? OWN - 1 - i : i;
        const bool is_own = i > 0 && (d == UP || d == BELOW);
        offer(j, d, is_own ? values[d == UP ? max(j - 1, 0) : min(j + 1, OWN - 1)] : own[j * DOWN + offset_of(d)]);
      }
    }
    __syncthreads();
#pragma unroll
    for (int j = 0; j < OWN; j++) own[j * DOWN] = values[j];
    changed |= fell;
  }

  unsigned faces = 0;
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    if (round && !(changed >> j & 1)) continue;
    const Own pixel(j);
    const long long at = tile.address(pixel.z, pixel.y, pixel.x);
    if (at >= 0) result[at] = (Pixel)values[j];
    if (changed >> j & 1) faces |= faces_of(pixel);
  }
  wake(tile, faces, changed_faces, due, latest, round, tiles_z.by, tiles_y.by, tiles_x.by);
}
