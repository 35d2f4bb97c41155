// A rank or majority filter for any window, by passes over it that count. A thread owns a pixel, and
// nothing is in shared memory. Each of the `cells` is a layer, a row, a column and a count.

#include "rank/windows.cuh"

struct alignas(16) Cell {
  int layer, row, column, count;
};

// Of a window's keys: how many are at most some limit and how many equal it, the greatest of those,
// and the least of the others.
struct Tally {
  int at_most, equal;
  Key lower, upper;
  bool has_nan;
};

struct Window {
  const Image& image;
  const long long* planes;
  const Cell* cells;
  int cell_count;
  Index top, left;

  __device__ Tally tally(Key limit) const {
    Tally found = {0, 0, 0, HIGHEST, false};
    for (int n = 0; n < cell_count; n++) {
      const Cell cell = cells[n];
      const Sample sample = image.at(planes[cell.layer], top + cell.row, left + cell.column);
      if (sample.is_absent) continue;
      const Key key = key_of(sample.pixel);
      found.has_nan |= is_nan(sample.pixel);
      if (key == limit) found.equal += cell.count;
      if (key <= limit) {
        found.at_most += cell.count;
        found.lower = max(found.lower, key);
      } else {
        found.upper = min(found.upper, key);
      }
    }
    return found;
  }
};

#ifdef MAJORITY
// Go through the classes from the lowest, until those that are left cannot win.
__device__ inline Key most_frequent(const Window& window, int present, Key own) {
  Key winner = own;
  int most = window.tally(own).equal;
  if (2 * most >= present) return own;
  Key key = 0;
  for (int left = present; left > most;) {
    const Tally found = window.tally(key);
    if (found.equal > most) {
      winner = key;
      most = found.equal;
    }
    left = present - found.at_most;
    key = found.upper;
  }
  return winner;
}
#else
// Halve the range of keys, and shrink each half to the keys that it holds.
__device__ inline Key at_index(const Window& window, int index, Key high) {
  Key low = 0;
  while (low < high) {
    const Tally found = window.tally(low + (high - low) / 2);
    if (found.at_most > index) {
      high = found.lower;
    } else {
      low = found.upper;
    }
  }
  return high;
}
#endif

extern "C" __global__ void __launch_bounds__(256, 2)
    rank_by_counting(long long first_block, const Pixel* __restrict__ pixels,
                     const unsigned char* __restrict__ missing, Pixel* __restrict__ result,
                     const long long* __restrict__ planes, const int* __restrict__ indices,
                     const int* __restrict__ cells, int cell_count, Geometry geometry) {
  const long long n = thread_number(first_block);
  long long plane = n;
  const Index x = split(plane, geometry.width);
  const Index y = split(plane, geometry.height);
  if (plane >= geometry.planes) return;
  const Image image = {pixels, missing, geometry};
  const long long* layers = planes + plane * geometry.layers;
  const Window window = {image, layers, (const Cell*)cells, cell_count, y + geometry.top, x + geometry.left};

  const Tally all = window.tally(HIGHEST);
  Key key = key_of(pixels[n]);
#ifdef MAJORITY
  key = most_frequent(window, all.at_most, key);
#else
  if (all.at_most) key = at_index(window, indices[geometry.total - all.at_most], all.lower);
#endif
  result[n] = all.has_nan ? NOT_A_NUMBER : pixel_of(key);
}
