// The min/max filter by a long line that runs down the columns. A thread owns a word's column.

#include "minmax/line.cuh"

constexpr int CHUNK = 16;
constexpr int KEYS = LANES / PACKED;
constexpr int WARP = 32;

// Copies of an epilogue or of a ragged store are slow to compile, so the suffixes move up past a short loop.
#if defined(HAS_EPILOGUE) || GRAIN < 4
constexpr int UNROLLED = 2;
#else
constexpr int UNROLLED = CHUNK;
#endif

struct Keys {
  Key keys[KEYS];
};

__device__ inline Keys least(Keys a, const Keys& b) {
#pragma unroll
  for (int k = 0; k < KEYS; k++) a.keys[k] = least(a.keys[k], b.keys[k]);
  return a;
}

// A word's column, which begins at element `offset` of the batch. `room` elements of its rows remain.
struct Column {
  long long offset;
  Index room, length, inner;

  __device__ Column(long long slice, Index x, const Line& line)
      : offset(slice * line.length * line.inner + x), room(GRAIN < sizeof(Word) ? (Index)line.inner - x : LANES),
        length((Index)line.length), inner((Index)line.inner) {}

  __device__ Keys read(const Pixel* image, Index y, const Rules& rules) const {
    Loaded<0, LANES, GRAIN> loaded = {(Word)rules.fill};
    y = source(y, length, rules.mode);
    if (y >= 0) loaded.load({image + offset + (long long)y * inner, room}, 0, CONSTANT, 0);
    Keys read;
#pragma unroll
    for (int k = 0; k < KEYS; k++) read.keys[k] = key_at<KEYS>(loaded.words, k, rules);
    return read;
  }

  __device__ void write(void* result, const Pixel* other, Index y, const Keys& best, const Rules& rules) const {
    Word word;
    decode_run<KEYS>(&word, best.keys, rules);
    put_run<LANES, GRAIN>(result, other, {offset + (long long)y * inner, room}, 0, &word, rules);
  }
};

// For a line of at least CHUNK. Each warp owns a chunk of rows, below that of the warp before, and
// keeps its suffixes in registers. Shared memory holds the minimum of each chunk that the block reads.
extern "C" __global__ void __launch_bounds__(256, 2)
    minmax_down(long long first_block, const Pixel* __restrict__ image, void* __restrict__ result,
               const Pixel* __restrict__ other, Line line, Divisor across, Divisor down, Rules given) {
  const Rules rules = known(given);
  const int warp = threadIdx.x / WARP;
  const int warps = blockDim.x / WARP;
  const int whole = line.extent / CHUNK;
  long long slice = block_number(first_block) * WARP + threadIdx.x % WARP;
  const Index x = (Index)split(slice, across) * LANES;
  const Index top = ((Index)split(slice, down) * warps + warp) * CHUNK;
  const Index first = top + line.start;
  const Column column(min(slice, line.outer - 1), x, line);
  Keys* minima = (Keys*)shared_memory + threadIdx.x;

  Keys suffixes[CHUNK];
#pragma unroll
  for (int i = CHUNK - 1; i >= 0; i--) {
    suffixes[i] = column.read(image, first + i, rules);
    if (i < CHUNK - 1) suffixes[i] = least(suffixes[i], suffixes[i + 1]);
  }
  *minima = suffixes[0];
  for (int c = warps; warp + c < warps + whole - 1; c += warps) {
    Keys minimum = column.read(image, first + c * CHUNK, rules);
#pragma unroll 5
    for (int i = 1; i < CHUNK; i++) minimum = least(minimum, column.read(image, first + c * CHUNK + i, rules));
    minima[c * WARP] = minimum;
  }
  __syncthreads();
  if (slice >= line.outer || top >= column.length) return;

  Keys run = suffixes[CHUNK - 1];
  for (int c = 1; c < whole; c++) run = least(run, minima[c * WARP]);
#pragma unroll 1
  for (int i = whole * CHUNK; i < line.extent; i++) run = least(run, column.read(image, first + i, rules));
#pragma unroll 1
  for (Index y = top; y < top + CHUNK; y += UNROLLED) {
#pragma unroll
    for (int i = 0; i < UNROLLED; i++) {
      run = least(run, column.read(image, y + i + line.start + line.extent - 1, rules));
      if (y + i < column.length) column.write(result, other, y + i, least(suffixes[i], run), rules);
    }
#pragma unroll
    for (int i = UNROLLED; i < CHUNK; i++) suffixes[i - UNROLLED] = suffixes[i];
  }
}

// For a line too long for that. A chunk is as long as the line, and its thread keeps the suffixes
// in `spare`, which is like the image, until their prefixes arrive.
extern "C" __global__ void __launch_bounds__(256, 2)
    minmax_far(long long first_block, const Pixel* __restrict__ image, void* __restrict__ result,
              const Pixel* __restrict__ other, Pixel* spare, Line line, Divisor across, Divisor down,
              Rules given) {
  const Rules rules = known(given);
  long long slice = thread_number(first_block);
  const Index x = (Index)split(slice, across) * LANES;
  const Index top = (Index)split(slice, down) * line.extent;
  if (slice >= line.outer) return;
  const Column column(slice, x, line);
  Rules unfinished = rules;
  unfinished.epilogue = NONE;

  const Keys last = column.read(image, top + line.start + line.extent - 1, rules);
  Keys suffix = last;
  Keys prefix = last;
  for (Index y = top + line.extent - 1; y >= top; y--) {
    suffix = least(suffix, column.read(image, y + line.start, rules));
    if (y < column.length) column.write(spare, nullptr, y, suffix, unfinished);
  }
  for (Index y = top; y < top + line.extent && y < column.length; y++) {
    prefix = least(prefix, column.read(image, y + line.start + line.extent - 1, rules));
    column.write(result, other, y, least(prefix, column.read(spare, y, rules)), rules);
  }
}
