// One level of the search for each pixel's nearest feature along one axis.
//
// The place of the nearest feature never moves back as a pixel moves on. So each level serves every
// `step`-th pixel of a line, and looks only between what the level before found for the two pixels
// around it, which are RADIX steps apart. That bounds a level's work by RADIX reads a pixel on any image.
//
// A thread owns one pixel of a level, and nothing is in shared memory. `found` keeps a place for every
// RADIX-th pixel. The LAST level, whose step is 1, stores the OUTCOME in its place.
//
// COST is float or double. The SOURCE is costs, or a bool image whose features are `sought`, or else the
// labels themselves. LABEL is their type, if there are any.

#include "grid.cuh"
#include "integers.cuh"

enum Metric { EUCLIDEAN, TAXICAB, CHESSBOARD };
enum Outcome { COSTS, DISTANCE, SPREAD, LABELS };
enum Source { FROM_COSTS, FROM_BOOLS, FROM_LABELS };

typedef COST Cost;

#ifdef LABEL
typedef LABEL Label;
constexpr bool LABELLED = true;
#else
typedef uint8 Label;
constexpr bool LABELLED = false;
#endif

// `threads` serve lines of `length` pixels. Each line has `kept` places in `found`.
struct Level {
  long long threads, length, step, kept;
  double weight, limit;
  int is_first, sought;
};

__device__ inline Cost infinity() {
  const unsigned bits = 0x7f800000;
  float value;
  memcpy(&value, &bits, sizeof value);
  return value;
}

extern "C" __global__ void __launch_bounds__(256, 4)
    find_nearest(long long first_block, const void* __restrict__ source, const Label* __restrict__ labels,
                 Index* found, void* __restrict__ result, Label* __restrict__ new_labels, Level level,
                 Divisor inner, Divisor places) {
  long long line = thread_number(first_block);
  if (line >= level.threads) return;
  const long long x = split(line, inner);
  const Index length = (Index)level.length, step = LAST ? 1 : (Index)level.step;
  const Index k = (Index)split(line, places), place = k * step;
  const long long start = line * level.length * inner.by + x;
  found += line * level.kept * inner.by + x;

  Index low = 0, high = length - 1;
  if (!level.is_first) {
    if (!LAST && k % RADIX == 0) return;
    const Index before = k / RADIX * step;
    low = found[before * inner.by];
    if (before + step < level.kept) high = found[(before + step) * inner.by];
    // Rounding may have put the two out of order.
    if (high < low) {
      const Index other = low;
      low = high;
      high = other;
    }
  }

  // Without a feature within the limit, the pixel's own place divides the line just as well.
  const Index middle = max(low, min(place, high));
  const Cost weight = (Cost)level.weight;
  Cost best = (Cost)level.limit;
  Index nearest = -1;
  Label name = 0;
  // Returns whether a candidate this far off could still win. Of equal ones, the earliest does.
  auto consider = [&](Index j, long long at, bool is_earlier) {
    const Cost gap = (Cost)(j < place ? place - j : j - place);
    Cost cost = weight * (METRIC == EUCLIDEAN ? gap * gap : gap);
    if (cost > best) return false;
    if (SOURCE == FROM_COSTS) {
      const Cost own = ((const Cost*)source)[at];
      cost = METRIC != CHESSBOARD ? cost + own : cost > own ? cost : own;
      if (cost > best) return true;
    } else if (SOURCE == FROM_LABELS ? labels[at] == 0 : (((const uint8*)source)[at] != 0) != level.sought) {
      return true;
    }
    const Label label = LABELLED ? labels[at] : 0;
    if (cost < best || nearest < 0 || label < name || (is_earlier && label == name)) {
      best = cost;
      nearest = j;
      name = label;
    }
    return true;
  };
  long long at = start + middle * inner.by;
#pragma unroll 1
  for (Index j = middle; j >= low && consider(j, at, true); j--) at -= inner.by;
  at = start + (middle + 1) * inner.by;
#pragma unroll 1
  for (Index j = middle + 1; j <= high && consider(j, at, false); j++) at += inner.by;

  if (!LAST) {
    found[place / RADIX * inner.by] = nearest < 0 ? middle : nearest;
    return;
  }
  at = start + place * inner.by;
  if (nearest < 0) best = infinity();
  if (LABELLED) new_labels[at] = name;
  if (OUTCOME == COSTS) ((Cost*)result)[at] = best;
  if (OUTCOME == DISTANCE) ((float*)result)[at] = (float)(METRIC == EUCLIDEAN ? sqrt(best) : best);
  if (OUTCOME == SPREAD) ((uint8*)result)[at] = (nearest >= 0) == level.sought;
}
