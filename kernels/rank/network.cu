// A rank or majority filter for one small window, by selection networks in registers.
//
// An inner thread makes a tile of TILE_ROWS by TILE_COLUMNS pixels, whose windows lie inside the image
// and share their sorting. It loads GRAIN pixels at a time. Every other pixel has a thread of its own,
// which follows the border's rules. Nothing is in shared memory.
//
// TILE_NETWORK and PIXEL_NETWORK are lists of these steps, whose values are numbered:
//   I(value, layer, row, column)  an input
//   L(value, a, b), H(value, a, b)  the lower and the higher of two values
//   O(place, value)  an output: a pixel of the tile, or one of the ranks of a single pixel
// PIXEL_INPUTS lists the inputs of the latter. It gives the rank INDEX, or for a majority all CELLS.

#include "common/instructions.cuh"
#include "rank/windows.cuh"

// The inner pixels of a plane lie in `rows` by `columns`, from (`top`, `left`). The others are
// numbered through the whole rows above and below them, and then through the `sides`. All the planes
// have so many `tiles`, and so many `outer` pixels.
struct Inner {
  Divisor tiles_across, tiles_down, outer_pixels, sides;
  long long tiles, top, left, rows, columns, outer;
};

#define L(value, a, b) const Key v##value = lower(v##a, v##b);
#define H(value, a, b) const Key v##value = higher(v##a, v##b);

// Equal keys are neighbours once sorted, so the longest run wins.
__device__ inline Key most_frequent(const Key (&sorted)[CELLS], int present, Key own) {
  int run = 0;
  int longest = 0;
  int own_run = 0;
  Key winner = own;
#pragma unroll
  for (int j = 0; j < CELLS; j++) {
    run = j && sorted[j] == sorted[j - (j > 0)] ? run + 1 : 1;
    const int votes = j < present ? run : 0;
    if (votes > longest) winner = sorted[j];
    longest = max(longest, votes);
    if (sorted[j] == own) own_run = max(own_run, votes);
  }
  return own_run == longest ? own : winner;
}

__device__ inline Pixel filter_pixel(const Image& image, const long long* layers, const int* indices,
                                     Index y, Index x, Key own) {
  // Load the window. An absent cell is the highest.
  Key keys[CELLS];
  unsigned absent[(CELLS + 31) / 32] = {};
  bool has_nan = false;
#define I(value, layer, row, column)                                                                  \
  {                                                                                                   \
    const Sample sample = image.at(layers[layer], y + image.geometry.top + row, x + LEFT + column);   \
    keys[value] = sample.is_absent ? HIGHEST : key_of(sample.pixel);                                  \
    absent[value / 32] |= (unsigned)sample.is_absent << value % 32;                                   \
    has_nan |= !sample.is_absent && is_nan(sample.pixel);                                             \
  }
  PIXEL_INPUTS
#undef I
  int present = CELLS;
#pragma unroll
  for (const unsigned word : absent) present -= __popc(word);
  if (!present || has_nan) return has_nan ? NOT_A_NUMBER : pixel_of(own);

#ifndef MAJORITY
  // So many absent cells become the lowest that the wanted value moves to the rank INDEX.
  int lowered = INDEX - indices[CELLS - present];
#pragma unroll
  for (int j = 0; j < CELLS; j++) {
    if ((absent[j / 32] >> j % 32 & 1) && lowered > 0) {
      keys[j] = 0;
      lowered--;
    }
  }
#endif

  Key ranks[CELLS];
#define I(value, layer, row, column) const Key v##value = keys[value];
#define O(place, value) ranks[place] = v##value;
  PIXEL_INPUTS PIXEL_NETWORK
#undef I
#undef O
#ifdef MAJORITY
  return pixel_of(most_frequent(ranks, present, own));
#else
  return pixel_of(ranks[0]);
#endif
}

#ifdef TILE_NETWORK
#if GRAIN == 1
struct Grain {
  Pixel pixel;
  __device__ Word word() const { return pixel; }
  __device__ Pixel get(int) const { return pixel; }
  __device__ void set(int, Pixel value) { pixel = value; }
};
#else
struct alignas(GRAIN * BYTES) Grain {
  Word words[GRAIN / LANES];
  __device__ Word word() const { return words[0]; }
  __device__ Pixel get(int i) const { return element_at<Pixel>(words, i); }
  __device__ void set(int i, Pixel value) { set_element(words, i, value); }
};
#endif

// The grain that holds `column`, of a `row` that is aligned to one.
__device__ inline Grain grain_at(const Pixel* row, int column) {
  return *(const Grain*)(row + (column & -GRAIN));
}

#if BYTES == 1
// A key holds two bytes, so one network makes both the upper and the lower half of the tile.
constexpr int HALF = TILE_ROWS / 2;
#undef L
#undef H
#define L(value, a, b) const Key v##value = least_of_pairs(v##a, v##b);
#define H(value, a, b) const Key v##value = greatest_of_pairs(v##a, v##b);

__device__ inline Key load_key(const Pixel* row, long long width, int column, Key&) {
  const int lane = column & (GRAIN - 1);
  const Word above = grain_at(row, column).word();
  const Word below = grain_at(row + HALF * width, column).word();
  const Key pair = __byte_perm(above, below, 0x0400 + 0x0101 * lane) & 0x00ff00ff;
  return KIND == BOOLEAN ? least_of_pairs(pair, 0x00010001) : KIND == SIGNED ? pair ^ 0x00800080 : pair;
}

__device__ inline void store_key(Grain* stored, int place, Key pair) {
  const int below = place + HALF * TILE_COLUMNS;
  stored[place / GRAIN].set(place % GRAIN, pixel_of(pair));
  stored[below / GRAIN].set(below % GRAIN, pixel_of(pair >> 16));
}
#else
// `largest` keeps the greatest magnitude of a float.
__device__ inline Key load_key(const Pixel* row, long long, int column, Key& largest) {
  const Key pixel = grain_at(row, column).get(column & (GRAIN - 1));
  if (KIND == FLOATING) largest = max(largest, pixel & (SIGN - 1));
  return key_of(pixel);
}

__device__ inline void store_key(Grain* stored, int place, Key key) {
  stored[place / GRAIN].set(place % GRAIN, pixel_of(key));
}
#endif

// Returns false, with nothing stored, if a layer lies outside or the tile holds NaN.
__device__ inline bool filter_tile(const Image& image, const long long* layers, Index y, Index x,
                                   Pixel* __restrict__ corner) {
  const long long width = image.geometry.width.by;
  const Pixel* starts[LAYERS];
#pragma unroll
  for (int layer = 0; layer < LAYERS; layer++) {
    if (layers[layer] < 0) return false;
    const long long row = layers[layer] * image.geometry.height.by + y + image.geometry.top;
    starts[layer] = image.pixels + row * width + x;
  }

  Key largest = 0;
  Grain stored[TILE_ROWS * TILE_COLUMNS / GRAIN] = {};
#define I(value, layer, row, column) \
  const Key v##value = load_key(starts[layer] + row * width, width, LEFT + column, largest);
#define O(place, value) store_key(stored, place, v##value);
  TILE_NETWORK
  if (is_nan(largest)) return false;

#pragma unroll
  for (int place = 0; place < TILE_ROWS * TILE_COLUMNS; place += GRAIN) {
    *(Grain*)(corner + place / TILE_COLUMNS * width + place % TILE_COLUMNS) = stored[place / GRAIN];
  }
  return true;
}
#endif

extern "C" __global__ void __launch_bounds__(128, 2)
    rank_by_network(long long first_block, const Pixel* __restrict__ pixels,
                    const unsigned char* __restrict__ missing, Pixel* __restrict__ result,
                    const long long* __restrict__ planes, const int* __restrict__ indices, Inner inner,
                    Geometry geometry) {
  const Image image = {pixels, missing, geometry};
  const long long width = geometry.width.by;
  long long plane = thread_number(first_block);
  const bool is_inner = plane < inner.tiles;

  // Find the thread's first pixel.
  Index y;
  Index x;
  if (is_inner) {
    x = inner.left + split(plane, inner.tiles_across) * TILE_COLUMNS;
    y = inner.top + split(plane, inner.tiles_down) * TILE_ROWS;
  } else {
    plane -= inner.tiles;
    if (plane >= inner.outer) return;
    long long number = split(plane, inner.outer_pixels);
    const long long in_whole_rows = (geometry.height.by - inner.rows) * width;
    if (number < in_whole_rows) {
      x = split(number, geometry.width);
      y = number < inner.top ? number : number + inner.rows;
    } else {
      number -= in_whole_rows;
      x = split(number, inner.sides);
      x += x < inner.left ? 0 : inner.columns;
      y = inner.top + number;
    }
  }
  const long long* layers = planes + plane * LAYERS;
  const long long first = (plane * geometry.height.by + y) * width + x;

#ifdef TILE_NETWORK
  if (is_inner && filter_tile(image, layers, y, x, result + first)) return;
#endif
#pragma unroll 1
  for (int place = 0; place < (is_inner ? TILE_ROWS * TILE_COLUMNS : 1); place++) {
    const int row = place / TILE_COLUMNS;
    const int column = place % TILE_COLUMNS;
    const long long n = first + row * width + column;
    result[n] = filter_pixel(image, layers, indices, y + row, x + column, key_of(pixels[n]));
  }
}
