// A stack of planes cut into tiles, one to a block.

#include "block.cuh"
#include "rows.cuh"

// Planes of `height` rows by `width` elements, in `down` by `across` tiles of `rows` by `words`.
struct Tiles {
  long long height, width, down, across;
  int rows, words, channels;
};

struct Place {
  long long plane, top, left;
};

__device__ inline Place locate(const Tiles& tiles, long long tile) {
  const long long band = tile / tiles.across;
  return {band / tiles.down, band % tiles.down * tiles.rows,
          tile % tiles.across * tiles.words * LANES};
}

// The block loads `rows` by `pitch` words from (top, left). Neighbouring threads take neighbouring
// words, so the loads coalesce.
__device__ inline void load_tile(Word* keys, int rows, int pitch, const Pixel* plane, long long top,
                                 long long left, const Tiles& tiles, const Rules& rules) {
  for (int i = threadIdx.x; i < rows * pitch; i += blockDim.x) {
    const Pixel* row = source_row(plane, top + i / pitch, tiles.height, tiles.width, rules.mode);
    keys[i] = load_word(row, left + i % pitch * LANES, tiles.width, tiles.channels, rules);
  }
}

// Writes word number `i` of the tile at `place`, if it lies inside the plane.
__device__ inline void store_in_tile(Pixel* result, int i, Word keys, const Place& place,
                                     const Tiles& tiles, const Rules& rules) {
  const long long y = place.top + i / tiles.words;
  if (y >= tiles.height) return;
  Pixel* row = result + (place.plane * tiles.height + y) * tiles.width;
  store_word(row, place.left + i % tiles.words * LANES, tiles.width, keys, rules);
}
