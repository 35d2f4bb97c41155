// The sliding minimum over a small box: both separable passes in one trip through memory.
//
// A block owns a tile. Shared memory holds the tile with its margins, and then its minima down the
// columns. Each thread owns every blockDim.x-th word, in each of the three steps.

#include "tiles.cuh"

// The box begins `top` rows and `left + skew` elements from its pixel; `left` is whole words.
// A tile with its margins is `pitch` words wide.
struct Box {
  int top, left, skew, height, width, pitch;
};

extern "C" __global__ void __launch_bounds__(256, 2)
    slide_box(long long first_block, const Pixel* __restrict__ image, Pixel* __restrict__ result,
              Tiles tiles, Box box, Rules rules) {
  const Place place = locate(tiles, block_number(first_block));
  const int loaded_rows = tiles.rows + box.height - 1;
  Word* loaded = (Word*)shared_memory;
  load_tile(loaded, loaded_rows, box.pitch, image + place.plane * tiles.height * tiles.width,
            place.top + box.top, place.left + box.left, tiles, rules);
  __syncthreads();

  Word* columns = loaded;
  if (box.height > 1) {
    columns += loaded_rows * box.pitch;
    for (int i = threadIdx.x; i < tiles.rows * box.pitch; i += blockDim.x) {
      Word best = loaded[i];
      for (int dy = 1; dy < box.height; dy++) best = least(best, loaded[i + dy * box.pitch]);
      columns[i] = best;
    }
    __syncthreads();
  }

  for (int i = threadIdx.x; i < tiles.rows * tiles.words; i += blockDim.x) {
    const int first = (i / tiles.words * box.pitch + i % tiles.words) * LANES + box.skew;
    Word best = word_at(columns, first);
    for (int dx = 1; dx < box.width; dx++) {
      best = least(best, word_at(columns, first + dx * tiles.channels));
    }
    store_in_tile(result, i, best, place, tiles, rules);
  }
}
