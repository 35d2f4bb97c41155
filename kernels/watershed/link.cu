// A watershed's links: for each pixel, a bit for each direction that it reads (see tiles.cuh).
//
// Shared memory holds a tile's levels as keys, and then its steps, each with a margin of one pixel.

#include "common/integers.cuh"
#include "common/keys.cuh"
#include "common/tiles.cuh"

// Steps count in COUNTER. To count them, a pixel that is `unreached` reads the `neighbours` of its own
// level. For `labelling`, one that has been reached reads those with the least level and then steps.
extern "C" __global__ void __launch_bounds__(128, 4)
    link_pixels(long long first_block, const Pixel* __restrict__ image, const COUNTER* __restrict__ counts,
                int* __restrict__ links, long long unreached, int labelling, Shape shape, Divisor tiles_z,
                Divisor tiles_y, Divisor tiles_x, unsigned neighbours, Rules rules) {
  const Tile tile(block_number(first_block), shape, tiles_z, tiles_y, tiles_x);
  Key* levels = (Key*)shared_memory;
  COUNTER* steps = (COUNTER*)(levels + SIZE);
  const COUNTER wall = (COUNTER)unreached + 1;
  for (int i = threadIdx.x; i < SIZE; i += THREADS) {
    const long long at = tile.padded_address(i);
    Pixel pixel = at < 0 ? 0 : cleaned(image[at], rules);
    if (rules.kind == FLOATING && (Pixel)(pixel << 1) == 0) pixel = 0;  // -0.0 is no lower than 0.
    levels[i] = at < 0 ? ~(Key)0 : encode(pixel, rules);
    steps[i] = at < 0 ? wall : counts[at];
  }
  __syncthreads();

  const Own top(0);
  const long long first = tile.address(top.z, top.y, top.x);
  const int length = first < 0 ? 0 : tile.column_length(top);
#pragma unroll 1
  for (int j = 0; j < length; j++) {
    const int i = DEEP * PLANE + PITCH + 1 + top.offset() + j * DOWN;
    Key lowest = levels[i];
    COUNTER fewest = steps[i];
    const bool reads = labelling ? fewest > 0 && fewest < wall - 1 : fewest == wall - 1;
    int bits = 0;
    int& link = links[first + j * tile.column_stride()];
    if (!reads) {
      link = 0;
      continue;
    }
#pragma unroll
    for (int d = DEEP ? 0 : 9; d < (DEEP ? 27 : 18); d++) {
      if (d == 13 || !has(neighbours, d - 13)) continue;
      const Key level = levels[i + offset_of(d)];
      const COUNTER count = steps[i + offset_of(d)];
      if (labelling && (level < lowest || (level == lowest && count < fewest))) {
        lowest = level;
        fewest = count;
        bits = 0;
      }
      if (level == lowest && (labelling ? count == fewest : count < wall)) bits |= 1 << d;
    }
    link = bits;
  }
}
