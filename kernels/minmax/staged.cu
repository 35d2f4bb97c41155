// The min/max filter by a compiled-in footprint that is too wide or too deep for rolling.cu.
//
// COLUMNS threads share a strip of a band, and each owns one column of it. They walk down. Shared
// memory holds the current row as keys, with its margin, so that each pixel is recoded only once. It
// holds the last row too, which spares a second barrier. The two bytes of a key come from two bands.
//
// The footprint reads elements FROM to TO of a thread's row, in HEIGHT rows from TOP. It reads the
// planes at OFFSETS, and those with the same cells are merged into one of LAYERS, named in LAYER_OF.

#include "minmax/epilogue.cuh"
#include "minmax/network.cuh"

constexpr int THREADS = 128;
constexpr int STRIPS = THREADS / COLUMNS;
constexpr int PITCH = COLUMNS + TO - FROM - 1;
constexpr int LOADS = (PITCH + COLUMNS - 1) / COLUMNS;

// A thread's held keys. Where registers are short, the first PARKED follow the rows in shared memory.
struct Held {
  Key own[HELD - PARKED + 1];

  __device__ Key& operator[](int i) {
    Key* parked = (Key*)shared_memory + 2 * STRIPS * LAYERS * PITCH + threadIdx.x;
    return i < PARKED ? parked[i * THREADS] : own[i - PARKED];
  }
};

// Volumes are `depth` planes deep.
extern "C" __global__ void __launch_bounds__(128, BLOCKS)
    minmax_staged(long long first_block, const Pixel* __restrict__ image, void* __restrict__ result,
                 const Pixel* __restrict__ other, Bands bands, Divisor across, Divisor down,
                 Divisor depth) {
  constexpr int offsets[] = {OFFSETS}, layer_of[] = {LAYER_OF}, PLANES = sizeof offsets / sizeof(int);
  const Rules rules = rules_of(0);
  const int strip = threadIdx.x / COLUMNS;
  const int column = threadIdx.x % COLUMNS;
  const int width = bands.width;
  long long plane = block_number(first_block) * STRIPS + strip;
  const int x = (int)split(plane, across) * COLUMNS + column;
  const int top = (int)split(plane, down) * bands.rows * PACKED;
  const bool stores = plane < bands.planes && x < width;
  plane = min(plane, bands.planes - 1);  // A spare strip must still come to the barriers.
  const long long area = (long long)bands.height * width;
  const long long start = plane * area;

  // An outside plane or column is -1.
  int columns[LOADS], planes[PLANES];
  const int z = (int)split(plane, depth);
#pragma unroll
  for (int p = 0; p < PLANES; p++) planes[p] = offsets[p] ? source(z + offsets[p], (int)depth.by, rules.mode) : z;
#pragma unroll
  for (int i = 0; i < LOADS; i++) columns[i] = source_element(x + FROM + i * COLUMNS, width, CHANNELS, rules.mode);
  const Pixel* volume = image + (start - z * area);

  Held held;
#pragma unroll
  for (int i = 0; i < HELD; i++) held[i] = 0;
#pragma unroll 1
  for (int step = 1 - HEIGHT; step < bands.rows; step++) {
    Key* staged = (Key*)shared_memory + (2 * strip + (step & 1)) * LAYERS * PITCH + column;
    int rows[PACKED];
#pragma unroll
    for (int lane = 0; lane < PACKED; lane++) {
      rows[lane] = source(top + lane * bands.rows + step + TOP + HEIGHT - 1, bands.height, rules.mode);
    }
    bool delicate = false;
#pragma unroll
    for (int i = 0; i < LOADS; i++) {
      if (column + i * COLUMNS >= PITCH) break;
      Key merged[LAYERS];
#pragma unroll
      for (int p = 0; p < PLANES; p++) {
        Pixel pixels[PACKED];
#pragma unroll
        for (int lane = 0; lane < PACKED; lane++) {
          const bool outside = rules.mode == CONSTANT && ((offsets[p] ? planes[p] : 0) | rows[lane] | columns[i]) < 0;
          const Pixel* in_first_plane = volume + ((long long)rows[lane] * width + columns[i]);
          pixels[lane] = outside ? (Pixel)rules.fill : in_first_plane[planes[p] * area];
        }
        delicate |= is_delicate(pixels[0]);
        const bool opens = p == 0 || layer_of[p] != layer_of[p - 1];
        merged[layer_of[p]] = opens ? key_of(pixels, rules) : least(merged[layer_of[p]], key_of(pixels, rules));
      }
#pragma unroll
      for (int layer = 0; layer < LAYERS; layer++) staged[layer * PITCH + i * COLUMNS] = merged[layer];
    }
#ifdef DIVIDES
    delicate = __syncthreads_or(delicate);
#else
    __syncthreads();
#endif

    Key done;
    advance(&done, held, delicate, [&](int i, int layer, int) { return staged[layer * PITCH + i - FROM]; });
    if (step < 0 || !stores) continue;
#pragma unroll
    for (int lane = 0; lane < PACKED; lane++) {
      const int y = top + lane * bands.rows + step;
      if (y < bands.height) put(result, other, start + x + (long long)y * width, pixel_of(done, lane, rules), rules);
    }
  }
}
