// The sliding minimum over a long line, by van Herk and Gil-Werman's method: a window is a suffix
// of one run and a prefix of a later one, so the cost hardly depends on its length.
//
// The array is (outer, length, inner), and the line runs along the middle axis.

#include "block.cuh"
#include "rows.cuh"

// The line covers `extent` offsets from `start`.
struct Line {
  long long outer, length, inner;
  int start, extent;
};

// A strip is `words` wide and yields `chunks` chunks of results. There are `along` by `across`
// strips in a slice of the outer axis. If the inner axis is too short to fill words, the strip is
// `transposed`: it is `inner` words wide, and its lanes hold LANES different slices.
struct Strips {
  long long along, across;
  int words, chunks, transposed;
};

constexpr int CHUNK = 16;

// Where word number `i` of a strip is kept. Each chunk is followed by a row for its minimum, which
// also puts the chunks of a warp's threads in different banks.
__device__ inline int slot(int i, int words) { return i + i / (CHUNK * words) * words; }

__device__ inline Word gather_lane(const Word (&words)[LANES], int lane) {
  Word gathered = 0;
#pragma unroll
  for (int i = 0; i < LANES; i++) gathered = with_lane(gathered, i, lane_of(words[i], lane));
  return gathered;
}

// Loads `count` words from element `first` of LANES slices. Each slice is read a word at a time,
// and the square of pixels is turned in registers.
__device__ inline void load_transposed(Word* keys, int count, const Pixel* image, long long slice,
                                       long long first, const Line& line, const Rules& rules) {
  const long long width = line.length * line.inner;
  const int skew = (int)(first & (LANES - 1)), words = (int)line.inner;
  for (int i = threadIdx.x * LANES - skew; i < count; i += blockDim.x * LANES) {
    Word square[LANES];
#pragma unroll
    for (int lane = 0; lane < LANES; lane++) {
      const Pixel* row = slice + lane < line.outer ? image + (slice + lane) * width : nullptr;
      square[lane] = load_word(row, first + i, width, words, rules);
    }
#pragma unroll
    for (int lane = 0; lane < LANES; lane++) {
      if (i + lane >= 0 && i + lane < count) keys[slot(i + lane, words)] = gather_lane(square, lane);
    }
  }
}

__device__ inline void store_transposed(const Word* keys, int count, Pixel* result, long long slice,
                                        long long first, const Line& line, const Rules& rules) {
  const long long width = line.length * line.inner;
  for (int i = threadIdx.x * LANES; i < count; i += blockDim.x * LANES) {
    Word square[LANES];
#pragma unroll
    for (int lane = 0; lane < LANES; lane++) square[lane] = keys[slot(i + lane, (int)line.inner)];
#pragma unroll
    for (int lane = 0; lane < LANES; lane++) {
      if (slice + lane >= line.outer) break;
      store_word(result + (slice + lane) * width, first + i, width, gather_lane(square, lane), rules);
    }
  }
}

// The CHUNK results from the chunk that begins at `own`. Each is a suffix of that chunk, the run
// that all their windows share, and a prefix of what follows that run.
__device__ inline void slide_chunk(Word (&best)[CHUNK], const Word* own, int words, int extent) {
  best[CHUNK - 1] = own[(CHUNK - 1) * words];
#pragma unroll
  for (int i = CHUNK - 2; i >= 0; i--) best[i] = least(best[i + 1], own[i * words]);

  Word run = best[CHUNK - 1];
  const int whole = extent / CHUNK;
  for (int c = 1; c < whole; c++) run = least(run, own[(c * (CHUNK + 1) + CHUNK) * words]);
  for (int i = whole * CHUNK; i < extent; i++) run = least(run, own[(i + whole) * words]);
#pragma unroll
  for (int i = 0; i < CHUNK; i++) {
    const int last = extent - 1 + i;
    if (i) run = least(run, own[(last + last / CHUNK) * words]);
    best[i] = least(best[i], run);
  }
}

// For a line of at least CHUNK. A block owns a strip, which shared memory holds with its margins.
// Each thread owns one word's column in one chunk.
extern "C" __global__ void __launch_bounds__(512, 1)
    slide_line(long long first_block, const Pixel* __restrict__ image, Pixel* __restrict__ result,
               Line line, Strips strips, Rules rules) {
  const long long number = block_number(first_block), band = number / strips.across;
  const int words = strips.words, rows = strips.chunks * CHUNK, loaded = rows + line.extent - 1;
  const long long left = number % strips.across * words * LANES, top = band % strips.along * rows;
  const long long slice = band / strips.along * (strips.transposed ? LANES : 1);
  Word* keys = (Word*)shared_memory;

  if (strips.transposed) {
    load_transposed(keys, loaded * words, image, slice, (top + line.start) * words, line, rules);
  } else {
    const Pixel* plane = image + slice * line.length * line.inner;
    for (int i = threadIdx.x; i < loaded * words; i += blockDim.x) {
      const long long y = top + line.start + i / words;
      const Pixel* row = source_row(plane, y, line.length, line.inner, rules.mode);
      keys[slot(i, words)] = load_word(row, left + i % words * LANES, line.inner, 1, rules);
    }
  }
  __syncthreads();

  for (int i = threadIdx.x; i < loaded / CHUNK * words; i += blockDim.x) {
    Word* chunk = keys + i / words * (CHUNK + 1) * words + i % words;
    Word minimum = chunk[0];
#pragma unroll
    for (int row = 1; row < CHUNK; row++) minimum = least(minimum, chunk[row * words]);
    chunk[CHUNK * words] = minimum;
  }
  __syncthreads();

  const int thread = threadIdx.x;
  const bool busy = thread < strips.chunks * words;
  Word* own = keys + thread / words * (CHUNK + 1) * words + thread % words;
  Word best[CHUNK] = {};
  if (busy) slide_chunk(best, own, words, line.extent);
  __syncthreads();

  // The results go back through shared memory, so that their stores coalesce too.
  if (busy) {
#pragma unroll
    for (int i = 0; i < CHUNK; i++) own[i * words] = best[i];
  }
  __syncthreads();

  if (strips.transposed) {
    store_transposed(keys, rows * words, result, slice, top * words, line, rules);
    return;
  }
  for (int i = threadIdx.x; i < rows * words && top + i / words < line.length; i += blockDim.x) {
    Pixel* row = result + (slice * line.length + top + i / words) * line.inner;
    store_word(row, left + i % words * LANES, line.inner, keys[slot(i, words)], rules);
  }
}

// For a line too long for shared memory. Each thread owns one word's column in a run of `extent`
// results, and keeps their suffix minima in the result itself until their prefixes arrive.
extern "C" __global__ void __launch_bounds__(256, 2)
    slide_long_line(long long first_block, const Pixel* __restrict__ image, Pixel* result,
                    Line line, Rules rules) {
  const long long across = (line.inner + LANES - 1) / LANES;
  const long long along = (line.length + line.extent - 1) / line.extent;
  const long long number = thread_number(first_block), band = number / across;
  if (band / along >= line.outer) return;
  const long long x = number % across * LANES, top = band % along * line.extent;
  const long long offset = band / along * line.length * line.inner;
  auto read = [&](long long y) {
    const Pixel* row = source_row(image + offset, y, line.length, line.inner, rules.mode);
    return load_word(row, x, line.inner, 1, rules);
  };

  Word suffix = ~(Word)0, prefix = ~(Word)0;
  for (long long y = top + line.extent - 1; y >= top; y--) {
    suffix = least(suffix, read(y + line.start));
    if (y < line.length) store_word(result + offset + y * line.inner, x, line.inner, suffix, rules);
  }
  for (long long y = top + 1; y < top + line.extent && y < line.length; y++) {
    Pixel* row = result + offset + y * line.inner;
    prefix = least(prefix, read(y + line.start + line.extent - 1));
    store_word(row, x, line.inner, least(prefix, load_word(row, x, line.inner, 1, rules)), rules);
  }
}
