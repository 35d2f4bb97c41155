// The min/max filter by any footprint, flat or weighted, by Urbach and Wilkinson's chords.
// The footprint comes as data, so a new one needs no compilation.
//
// A block owns a tile, and each thread keeps OWN of its keys in registers. The two bytes of a key come
// from the upper and the lower half of the tile. The footprint comes in parts that each read one
// plane and fit in shared memory, so its size and rank have no limit. For each part, shared memory
// holds a table of the minima of runs, whose length doubles as the chords get longer. Any chord is
// then the minimum of two runs.

#include "minmax/epilogue.cuh"

constexpr int OWN = 8;

// Planes of `height` rows by `width` elements. A tile is `rows` keys high and 2^`shift` wide.
// The footprint has `parts` parts, and reaches along `depth` axes before those of the planes.
struct Tiles {
  long long height, width;
  int rows, shift, channels, parts, depth;
};

// A part's table begins `top` rows and `left` elements from the tile, and has `size` keys in rows of
// `pitch`. `inverse` is 2^32 / pitch, rounded up. In the list, a Reach for each further axis follows
// each part, innermost first.
struct Part {
  long long top, left, size, pitch, inverse, first_chord, end_chord;
};

struct Reach {
  long long offset, length, inverse;
};

// Chords come shortest first. Those of one weight are reduced together until one `closes` them.
struct __align__(16) Chord {
  int offset, length, closes, weight;
};

// The plane that a part reads for `plane`, or -1 if that lies outside.
__device__ inline long long source_plane(long long plane, const Reach* reaches, int depth, int mode) {
  long long from = plane;
  long long stride = 1;
  for (int axis = 0; axis < depth; axis++) {
    const Reach reach = reaches[axis];
    const Index here = (Index)split(plane, {reach.length, (unsigned long long)reach.inverse});
    const Index there = source(here + (Index)reach.offset, (Index)reach.length, mode);
    if (there < 0) return -1;
    from += (there - here) * stride;
    stride *= reach.length;
  }
  return from;
}

__device__ inline void load_table(Key* table, const Part& part, const Pixel* image, long long plane,
                                  Index top, Index left, const Tiles& tiles, const Rules& rules) {
  const Index height = (Index)tiles.height;
  const Index width = (Index)tiles.width;
  image += plane * height * width;
#pragma unroll 2
  for (int i = threadIdx.x; i < (int)part.size; i += blockDim.x) {
    const int row = __umulhi(i, (unsigned)part.inverse);
    const int column = i - row * (int)part.pitch;
    const Index x = plane < 0 ? -1 : source_element(left + column, width, tiles.channels, rules.mode);
    Pixel pixels[PACKED];
#pragma unroll
    for (int lane = 0; lane < PACKED; lane++) {
      const Index y = source(top + row + lane * tiles.rows, height, rules.mode);
      pixels[lane] = (x | y) < 0 ? (Pixel)rules.fill : image[(long long)y * width + x];
    }
    table[i] = key_of(pixels, rules);
  }
}

// Each key takes in the one `step` after it. Keys read only ahead, so the table can change in place,
// a batch at a time. No chord reads a run that leaves its row, so the last few may hold anything.
__device__ inline void double_runs(Key* table, int size, int step) {
  for (int batch = 0; batch < size - step; batch += OWN * blockDim.x) {
    Key keys[OWN] = {};
#pragma unroll
    for (int j = 0; j < OWN; j++) {
      const int i = batch + threadIdx.x + j * blockDim.x;
      if (i < size - step) keys[j] = least(table[i], table[i + step]);
    }
    __syncthreads();
#pragma unroll
    for (int j = 0; j < OWN; j++) {
      const int i = batch + threadIdx.x + j * blockDim.x;
      if (i < size - step) table[i] = keys[j];
    }
  }
  __syncthreads();
}

extern "C" __global__ void __launch_bounds__(256, 2)
    minmax_chords(long long first_block, const Pixel* __restrict__ image, void* __restrict__ result,
                 const Pixel* __restrict__ other, const long long* __restrict__ parts,
                 const int* __restrict__ chords, const Word* __restrict__ weights, Tiles tiles,
                 Divisor across, Divisor down, Rules rules) {
  long long plane = block_number(first_block);
  const Index left = (Index)split(plane, across) << tiles.shift;
  const Index top = (Index)split(plane, down) * tiles.rows * PACKED;
  const int keys_in_tile = tiles.rows << tiles.shift;
  const int last_column = (1 << tiles.shift) - 1;
  Key* table = (Key*)shared_memory;

  Key best[OWN];
  [[maybe_unused]] Key pending[OWN] = {};
#pragma unroll
  for (int j = 0; j < OWN; j++) best[j] = weakest(rules);

  for (int number = 0; number < tiles.parts; number++) {
    const Part part = *(const Part*)parts;
    const Reach* reaches = (const Reach*)((const Part*)parts + 1);
    parts = (const long long*)(reaches + tiles.depth);
    if (number) __syncthreads();
    load_table(table, part, image, source_plane(plane, reaches, tiles.depth, rules.mode),
               top + (Index)part.top, left + (Index)part.left, tiles, rules);
    __syncthreads();

    const Key* corners[OWN];
#pragma unroll
    for (int j = 0; j < OWN; j++) {
      const int i = min((int)(threadIdx.x + j * blockDim.x), keys_in_tile - 1);
      corners[j] = table + (i >> tiles.shift) * (int)part.pitch + (i & last_column);
    }
    [[maybe_unused]] bool opens = true;
    for (int c = (int)part.first_chord, run = 1; c < (int)part.end_chord; c++) {
      const Chord chord = ((const Chord*)chords)[c];
      for (; 2 * run <= chord.length; run *= 2) double_runs(table, (int)part.size, run * tiles.channels);
      const int second = (chord.length - run) * tiles.channels;
#pragma unroll
      for (int j = 0; j < OWN; j++) {
        Key key = corners[j][chord.offset];
        if (second) key = least(key, corners[j][chord.offset + second]);
#ifdef WEIGHTED
        pending[j] = opens ? key : least(pending[j], key);
#else
        best[j] = least(best[j], key);
#endif
      }
#ifdef WEIGHTED
      if ((opens = chord.closes)) {
        const Word weight = weights[chord.weight];
#pragma unroll
        for (int j = 0; j < OWN; j++) best[j] = least(best[j], weigh(pending[j], weight, rules));
      }
#endif
    }
  }

#pragma unroll
  for (int j = 0; j < OWN; j++) {
    const int i = threadIdx.x + j * blockDim.x;
    const Index x = left + (i & last_column);
#pragma unroll
    for (int lane = 0; lane < PACKED; lane++) {
      const Index y = top + (i >> tiles.shift) + lane * tiles.rows;
      if (i >= keys_in_tile || x >= (Index)tiles.width || y >= (Index)tiles.height) continue;
      put(result, other, (plane * tiles.height + y) * tiles.width + x, pixel_of(best[j], lane, rules), rules);
    }
  }
}
