// A table of regions, with no sort of the pixels. Labels have the type LABEL, and 0 is the background.
//
// `count_tops` bounds the number of regions, `find_regions` lists each once, and the host sorts that list.
// `start_rows` puts the table in that order, and `add_strips` adds the pixels to it. All sums are of integers,
// so their order does not matter.

#include "common/slots.cuh"
#include "regions/strips.cuh"

typedef unsigned long long Count;
constexpr long long GREATEST = 0x7fffffffffffffffLL;

// Whether no earlier neighbour has the label of pixel `n`. That holds for the first pixel of every region.
__device__ inline bool is_top(const LABEL* labels, long long n, long long& image, const Divisor& depth,
                              const Divisor& height, const Divisor& width) {
  const LABEL* pixel = labels + n;
  const LABEL label = *pixel;
  if (!label) return false;
  image = n;
  const long long x = split(image, width);
  const long long y = split(image, height);
  const long long z = split(image, depth);
  if (x && pixel[-1] == label) return false;
  if (z && pixel[-height.by * width.by] == label) return false;
  return !y || (pixel[-width.by] != label && (x + 1 == width.by || pixel[1 - width.by] != label));
}

// A thread owns a pixel. Shared memory holds the block's count of tops.
extern "C" __global__ void __launch_bounds__(256, 2)
    count_tops(long long first_block, const LABEL* __restrict__ labels, Count* count, long long pixels,
               Divisor depth, Divisor height, Divisor width) {
  unsigned* own = (unsigned*)shared_memory;
  if (threadIdx.x == 0) *own = 0;
  __syncthreads();
  const long long n = thread_number(first_block);
  long long image;
  if (n < pixels && is_top(labels, n, image, depth, height, width)) atomicAdd(own, 1u);
  __syncthreads();
  if (threadIdx.x == 0 && *own) atomicAdd(count, (Count)*own);
}

// A thread owns a pixel. A top enters a hash table of `last_entry` + 1 `entries`, as 1 more than its place. The
// first of each region to do so takes the next row of `images` and `names`.
extern "C" __global__ void __launch_bounds__(256, 2)
    find_regions(long long first_block, const LABEL* __restrict__ labels, Count* count, Count* entries,
                 long long last_entry, long long* __restrict__ images, LABEL* __restrict__ names,
                 long long pixels, Divisor depth, Divisor height, Divisor width) {
  const long long n = thread_number(first_block);
  const long long size = depth.by * height.by * width.by;
  long long image;
  if (n >= pixels || !is_top(labels, n, image, depth, height, width)) return;
  Count hash = ((Count)labels[n] + (Count)image * 0xD1B54A32D192ED03ULL) * 0x9E3779B97F4A7C15ULL;
  hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15ULL;
  hash ^= hash >> 32;
  // The table is never full, unless another stream changes the labels. That must not hang the GPU.
  for (const Count end = hash + last_entry + 1; hash != end; hash++) {
    // An entry never changes once it is taken, so a plain read spares a region's later tops their atomics.
    Count* entry = entries + (hash & last_entry);
    const Count seen = *entry;
    const long long other = (long long)(seen ? seen : atomicCAS(entry, (Count)0, (Count)n + 1)) - 1;
    if (other < 0) break;
    if (labels[other] == labels[n] && (Count)(other - image * size) < (Count)size) return;
  }
  const Count row = atomicAdd(count, (Count)1);
  images[row] = image;
  names[row] = labels[n];
}

// A table has `rows` numbers for each column. After IMAGE come the columns of the geometry, of which each axis
// has one SUM, START and STOP, and then those of each intensity. Either kind has its sums first, then its
// minima, and then as many maxima.
enum { IMAGE, AREA, SUM, MOMENT = SUM + 3, START = MOMENT + 6, STOP = START + 3, INTENSITIES = STOP + 3 };
enum { TOTAL, VALID, LEAST, MOST, EACH_INTENSITY };

// A thread owns a row. The table has `columns`, and is 0 at first.
extern "C" __global__ void __launch_bounds__(256, 2)
    start_rows(long long first_block, const long long* __restrict__ order, const long long* __restrict__ images,
               const LABEL* __restrict__ names, long long* __restrict__ table, LABEL* __restrict__ sorted,
               long long rows, int columns) {
  const long long row = thread_number(first_block);
  if (row >= rows) return;
  sorted[row] = names[order[row]];
  table[IMAGE * rows + row] = images[order[row]];
  for (int axis = 0; axis < 3; axis++) table[(START + axis) * rows + row] = GREATEST;
  for (int first = INTENSITIES; first < columns; first += EACH_INTENSITY) {
    table[(first + LEAST) * rows + row] = GREATEST;
    table[(first + MOST) * rows + row] = ~GREATEST;
  }
}

// With a type LEVEL, `add_strips` adds an intensity, and otherwise the geometry. Shared memory has quick atomics
// only for 32 bits, so an Extreme is no wider than it must be.
#ifdef LEVEL
constexpr int SUMS = LEAST;
constexpr int RANGES = 1;
typedef decltype(+LEVEL()) Extreme;
#else
constexpr int SUMS = START - AREA;
constexpr int RANGES = 3;
typedef int Extreme;
#endif

// What some pixels of one region add to its row.
struct Part {
  long long sums[SUMS];
  Extreme least[RANGES], most[RANGES];

  // `cells` is the row's number in the first column that is added to.
  __device__ void add_to(long long* cells, long long rows) const {
    for (int k = 0; k < SUMS; k++) {
      if (sums[k]) atomicAdd((Count*)cells + k * rows, (Count)sums[k]);
    }
    for (int k = 0; k < RANGES; k++) {
      atomicMin(cells + (SUMS + k) * rows, (long long)least[k]);
      atomicMax(cells + (SUMS + RANGES + k) * rows, (long long)most[k]);
    }
  }
};

constexpr int SLOTS = 64;
constexpr bool IS_SIGNED = (Extreme)-1 < (Extreme)1;
constexpr Extreme HIGHEST = (Extreme)(~0ull >> (64 - 8 * sizeof(Extreme) + IS_SIGNED));
constexpr Extreme LOWEST = ~HIGHEST;

// The parts that a block has gathered, by their rows. Each sum is kept as two halves.
struct Gathered {
  Slots<SLOTS> slots;
  Extreme least[RANGES][SLOTS], most[RANGES][SLOTS];
  unsigned low[SUMS][SLOTS], high[SUMS][SLOTS];

  __device__ void clear(int slot) {
    slots.owners[slot] = 0;
    for (int k = 0; k < SUMS; k++) low[k][slot] = high[k][slot] = 0;
    for (int k = 0; k < RANGES; k++) {
      least[k][slot] = HIGHEST;
      most[k][slot] = LOWEST;
    }
  }

  __device__ void add(int slot, const Part& part) {
    for (int k = 0; k < SUMS; k++) {
      if (!part.sums[k]) continue;
      const unsigned added = (unsigned)part.sums[k];
      const bool carries = atomicAdd(&low[k][slot], added) + added < added;
      const unsigned upper = (unsigned)(part.sums[k] >> 32) + carries;
      if (upper) atomicAdd(&high[k][slot], upper);
    }
    for (int k = 0; k < RANGES; k++) {
      atomicMin(&least[k][slot], part.least[k]);
      atomicMax(&most[k][slot], part.most[k]);
    }
  }

  __device__ Part part(int slot) const {
    Part part;
    for (int k = 0; k < SUMS; k++) part.sums[k] = (long long)((Count)high[k][slot] << 32 | low[k][slot]);
    for (int k = 0; k < RANGES; k++) {
      part.least[k] = least[k][slot];
      part.most[k] = most[k][slot];
    }
    return part;
  }
};

#ifdef LEVEL
// The levels of a run that are not `missing`. They are counted only if some may be.
__device__ inline Part intensity_of(const Strip& strip, int begin, int end, const LEVEL* __restrict__ levels,
                                    const uint8* __restrict__ missing) {
  Part part = {{0, 0}, {HIGHEST}, {LOWEST}};
  for (int i = begin; i < end; i++) {
    if (missing && missing[strip.at(i)]) continue;
    const Extreme level = levels[strip.at(i)];
    part.sums[TOTAL] = (long long)((Count)part.sums[TOTAL] + (Count)level);
    part.sums[VALID] += missing != nullptr;
    part.least[0] = min(part.least[0], level);
    part.most[0] = max(part.most[0], level);
  }
  return part;
}
#else
// The area, the sums of places and of their products, and the box of a run.
__device__ inline Part geometry_of(const Strip& strip, int begin, int end, bool has_moments) {
  const long long z = strip.z;
  const long long y = strip.top + begin;
  const long long x = strip.x;
  const long long n = end - begin;
  const long long pairs = n * (n - 1) >> 1;
  const long long ys = y * n + pairs;
  Part part = {{n, z * n, ys, x * n}, {(int)z, (int)y, (int)x}, {(int)z + 1, (int)(y + n), (int)x + 1}};
  if (has_moments) {
    const long long squares = y * (y * n + 2 * pairs) + (int)(pairs * (2 * n - 1)) / 3;
    const long long moments[] = {z * z * n, z * ys, z * x * n, squares, x * ys, x * x * n};
    for (int k = 0; k < 6; k++) part.sums[MOMENT - AREA + k] = moments[k];
  }
  return part;
}
#endif

// A thread owns a strip of up to 64 pixels, and adds each run in it to its region's row of `columns`. Shared
// memory holds what the block has gathered.
extern "C" __global__ void __launch_bounds__(256, 2)
    add_strips(long long first_block, const LABEL* __restrict__ labels, const long long* __restrict__ images,
               const LABEL* __restrict__ names, long long rows, long long* columns,
               const void* __restrict__ levels, const uint8* __restrict__ missing, int has_moments, Strips strips,
               Divisor depth, Divisor down, Divisor width) {
  Gathered& gathered = *(Gathered*)shared_memory;
  if (threadIdx.x < SLOTS) gathered.clear(threadIdx.x);
  __syncthreads();

  const long long n = thread_number(first_block);
  if (n < strips.count) {
    const Keys keys = {images, names, rows};
    const Strip strip(n, strips, depth, down, width);
    strip.for_each_run(labels, [&](LABEL label, int begin, int end) {
      if (!label) return;
#ifdef LEVEL
      const Part part = intensity_of(strip, begin, end, (const LEVEL*)levels, missing);
#else
      const Part part = geometry_of(strip, begin, end, has_moments);
#endif
      const long long row = keys.row_of(strip.image, label);
      const int slot = gathered.slots.claim(row);
      if (slot >= 0) {
        gathered.add(slot, part);
      } else {
        part.add_to(columns + row, rows);
      }
    });
  }

  __syncthreads();
  if (threadIdx.x < SLOTS && gathered.slots.is_taken(threadIdx.x)) {
    gathered.part(threadIdx.x).add_to(columns + gathered.slots.key(threadIdx.x), rows);
  }
}
