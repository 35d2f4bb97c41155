// A table of regions, with no sort of the pixels. Labels have the type LABEL, and 0 is the background.
//
// `find_regions` lists each region once, and the host sorts that list. `start_rows` puts the table in that
// order, and `add_strips` adds the pixels to it. All sums are of integers, so their order does not matter.
// Nothing is in shared memory.

#include "common/grid.cuh"
#include "common/integers.cuh"

typedef unsigned long long Count;
constexpr long long GREATEST = 0x7fffffffffffffffLL;

// Whether no earlier neighbour has this pixel's label. That holds for the first pixel of every region.
__device__ inline bool is_top(const LABEL* pixel, long long z, long long y, long long x, long long height,
                              long long width) {
  const LABEL label = *pixel;
  if (!label || (x && pixel[-1] == label) || (z && pixel[-height * width] == label)) return false;
  return !y || (pixel[-width] != label && (x + 1 == width || pixel[1 - width] != label));
}

// A thread owns a pixel. Without `slots`, it adds to `count` if it is a top, which bounds the regions. With
// them, a top enters a hash table of `last_slot` + 1 slots, as 1 more than its place. The first of each
// region to do so takes the next row of `images` and `names`.
extern "C" __global__ void __launch_bounds__(256, 2)
    find_regions(long long first_block, const LABEL* __restrict__ labels, Count* count, Count* slots,
                 long long last_slot, long long* __restrict__ images, LABEL* __restrict__ names,
                 long long pixels, Divisor depth, Divisor height, Divisor width) {
  const long long n = thread_number(first_block), size = depth.by * height.by * width.by;
  if (n >= pixels) return;
  long long image = n;
  const long long x = split(image, width), y = split(image, height), z = split(image, depth);
  if (!is_top(labels + n, z, y, x, height.by, width.by)) return;
  if (slots) {
    Count slot = ((Count)labels[n] + (Count)image * 0xD1B54A32D192ED03ULL) * 0x9E3779B97F4A7C15ULL;
    slot = (slot ^ slot >> 32) * 0x9E3779B97F4A7C15ULL;
    slot ^= slot >> 32;
    // The table is never full, unless another stream changes the labels. That must not hang the GPU.
    for (const Count end = slot + last_slot + 1; slot != end; slot++) {
      const long long other = (long long)atomicCAS(slots + (slot & last_slot), (Count)0, (Count)n + 1) - 1;
      if (other < 0) break;
      if (labels[other] == labels[n] && (Count)(other - image * size) < (Count)size) return;
    }
  }
  const Count row = atomicAdd(count, (Count)1);
  if (!slots) return;
  images[row] = image;
  names[row] = labels[n];
}

// A table has `rows` numbers for each column. These are the columns of the geometry, of which each axis has
// one SUM, START and STOP, and those of an intensity.
enum { IMAGE, AREA, SUM, START = SUM + 3, STOP = START + 3, MOMENT = STOP + 3, INTENSITIES = MOMENT + 6 };
enum { TOTAL, LEAST, MOST, VALID, EACH_INTENSITY };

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

// One row of the columns that are added to.
struct Cells {
  long long *first, rows;

  __device__ void add(int column, long long value) const {
    if (value) atomicAdd((Count*)first + column * rows, (Count)value);
  }

  __device__ void widen(int low, long long least, int high, long long most) const {
    atomicMin(first + low * rows, least);
    atomicMax(first + high * rows, most);
  }
};

// A thread owns a `strip` of up to 64 pixels down one column, and adds each run in it to its region's row of
// `columns`. With a type LEVEL it adds the `levels` that are not `missing`, and otherwise the geometry.
extern "C" __global__ void __launch_bounds__(256, 2)
    add_strips(long long first_block, const LABEL* __restrict__ labels, const long long* __restrict__ images,
               const LABEL* __restrict__ names, long long rows, long long* columns,
               const void* __restrict__ levels, const unsigned char* __restrict__ missing, int has_moments,
               int strip, long long threads, long long height, Divisor depth, Divisor strips, Divisor width) {
  long long image = thread_number(first_block);
  if (image >= threads) return;
  const long long x = split(image, width), top = split(image, strips) * strip;
  const long long first = (image * height + top) * width.by + x, z = split(image, depth);
  const int length = (int)min(height - top, (long long)strip);
  for (int begin = 0, end = 1; begin < length; begin = end++) {
    const LABEL label = labels[first + begin * width.by];
    while (end < length && labels[first + end * width.by] == label) end++;
    if (!label) continue;

    long long row = 0;
    for (long long beyond = rows; row + 1 < beyond;) {
      const long long middle = (row + beyond) >> 1;
      const bool is_later = images[middle] == image ? names[middle] > label : images[middle] > image;
      (is_later ? beyond : row) = middle;
    }
    const Cells cells = {columns + row, rows};
#ifdef LEVEL
    long long total = 0, least = GREATEST, most = ~GREATEST, valid = 0;
    for (int i = begin; i < end; i++) {
      if (missing && missing[first + i * width.by]) continue;
      const long long level = ((const LEVEL*)levels)[first + i * width.by];
      total += level, least = min(least, level), most = max(most, level), valid++;
    }
    cells.add(TOTAL, total);
    cells.widen(LEAST, least, MOST, most);
    if (missing) cells.add(VALID, valid);
#else
    const long long n = end - begin, y = top + begin, pairs = n * (n - 1) >> 1;
    const long long sums[] = {z * n, y * n + pairs, x * n};
    cells.add(AREA, n);
    for (int axis = 0; axis < 3; axis++) cells.add(SUM + axis, sums[axis]);
    cells.widen(START, z, STOP, z + 1);
    cells.widen(START + 1, y, STOP + 1, y + n);
    cells.widen(START + 2, x, STOP + 2, x + 1);
    if (!has_moments) continue;
    const long long squares = y * (y * n + 2 * pairs) + (int)(pairs * (2 * n - 1)) / 3;
    const long long moments[] = {z * sums[0], z * sums[1], z * sums[2], squares, x * sums[1], x * sums[2]};
    for (int k = 0; k < 6; k++) cells.add(MOMENT + k, moments[k]);
#endif
  }
}
