// One level of the search for each pixel's nearest feature along one axis.
//
// The place of the nearest feature never moves back as a pixel moves on. So each level serves every
// `step`-th pixel of a line, and looks only between what the level before found for the two pixels
// around it, which are RADIX steps apart. That bounds a level's work by RADIX reads a pixel on any image.
//
// In `find_nearest` a thread owns one pixel of a level, and `found` keeps a place for every RADIX-th pixel.
// The last level, whose step is 1, stores the OUTCOME. Nothing is in shared memory.
//
// The SOURCE is costs, or a bool image whose features are `sought`, or else the labels themselves. LABEL is
// their type, if there are any. EXACT is 1 if the metric is Euclidean and all costs are whole numbers that a
// Cost holds, so that nothing is ever rounded.

#include "common/grid.cuh"
#include "distance/costs.cuh"

enum Metric { EUCLIDEAN, TAXICAB, CHESSBOARD };
enum Outcome { COSTS, DISTANCE, WITHIN_LIMIT, LABELS };
enum Source { FROM_COSTS, FROM_BOOLS, FROM_LABELS };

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
  int is_first, sought;
};

__device__ inline Cost cost_at(const void* source, const Label* labels, long long at, const Level& level) {
  if (SOURCE == FROM_COSTS) return ((const Cost*)source)[at];
  const bool is_feature = SOURCE == FROM_LABELS ? labels[at] != 0 : (((const uint8*)source)[at] != 0) == level.sought;
  return is_feature ? 0 : infinity();
}

__device__ inline Cost toll_of(Cost gap, Cost weight) {
  return weight * (METRIC == EUCLIDEAN ? gap * gap : gap < 0 ? -gap : gap);
}

__device__ inline Cost combine(Cost toll, Cost cost) { return METRIC == CHESSBOARD ? greater(toll, cost) : toll + cost; }

// The candidates for the pixels after the level before's pixel `k`, which lie `step` places of `found` apart.
struct Span {
  Index low, high;

  __device__ Span(const Index* found, Index k, Index step, const Level& level, long long inner)
      : low(0), high((Index)level.length - 1) {
    if (level.is_first) return;
    const Index before = found[k * step * inner];
    const Index after = (k + 1) * step < level.kept ? found[(k + 1) * step * inner] : high;
    // Rounding may have put the two out of order.
    low = min(before, after);
    high = max(before, after);
  }
};

extern "C" __global__ void __launch_bounds__(256, 4)
    find_nearest(long long first_block, const void* __restrict__ source, const Label* __restrict__ labels,
                 Index* found, Cost weight, Cost limit, Level level, Divisor inner, Divisor places) {
  long long line = thread_number(first_block);
  if (line >= level.threads) return;
  const long long x = split(line, inner);
  const Index k = (Index)split(line, places);
  const Index place = k * (Index)level.step;
  if (!level.is_first && k % RADIX == 0) return;
  found += line * level.kept * inner.by + x;
  const Span span(found, k / RADIX, (Index)level.step, level, inner.by);

  // Without a feature within the limit, the pixel's own place divides the line just as well.
  const Index middle = max(span.low, min(place, span.high));
  const long long start = (line * level.length + middle) * inner.by + x;
  Cost best = limit;
  Index nearest = -1;
  Label name = 0;
  // Outwards, while a candidate so far off could still win. Of equal ones, the earliest does.
#pragma unroll
  for (int way = -1; way <= 1; way += 2) {
    const Index end = way < 0 ? span.low - 1 : span.high + 1;
    long long at = way < 0 ? start : start + inner.by;
    Cost gap = (Cost)(way < 0 ? middle - place : middle + 1 - place);
#pragma unroll 1
    for (Index j = way < 0 ? middle : middle + 1; j != end; j += way, at += way * inner.by, gap += way) {
      const Cost toll = toll_of(gap, weight);
      if (toll > best) break;
      const Cost cost = combine(toll, cost_at(source, labels, at, level));
      const Label label = LABELLED ? labels[at] : 0;
      if (cost < best || (cost == best && (nearest < 0 || label < name || (way < 0 && label == name)))) {
        best = cost;
        nearest = j;
        name = label;
      }
    }
  }
  found[place / RADIX * inner.by] = nearest < 0 ? middle : nearest;
}

// The last level. A thread owns RADIX pixels, which share their candidates.
extern "C" __global__ void __launch_bounds__(256, 2)
    store_nearest(long long first_block, const void* __restrict__ source, const Label* __restrict__ labels,
                  const Index* __restrict__ found, void* __restrict__ result, Label* __restrict__ new_labels,
                  float scale, Cost weight, Cost limit, Level level, Divisor inner, Divisor places) {
  long long line = thread_number(first_block);
  if (line >= level.threads) return;
  const long long x = split(line, inner);
  const Index k = (Index)split(line, places);
  const Index place = k * RADIX;
  const Span span(found + line * level.kept * inner.by + x, k, 1, level, inner.by);
  const long long start = line * level.length * inner.by + x;

  Cost best[RADIX], gap = (Cost)(span.low - place);
  Label names[RADIX] = {};
#pragma unroll
  for (int i = 0; i < RADIX; i++) best[i] = infinity();
  long long at = start + span.low * inner.by;
#pragma unroll 1
  for (Index j = span.low; j <= span.high; j++, at += inner.by, gap += 1) {
    const Cost own = cost_at(source, labels, at, level);
    const Label label = LABELLED ? labels[at] : 0;
    if (own > limit) continue;
    // Less the toll of i, which is the same for every candidate, the cost is linear in i.
    const Cost at_first = toll_of(gap, weight) + own;
    const Cost slope = -2 * weight * gap;
#pragma unroll
    for (int i = 0; i < RADIX; i++) {
      const Cost cost = EXACT ? multiply_add(slope, (Cost)i, at_first) : combine(toll_of(gap - i, weight), own);
      if (LABELLED && (cost < best[i] || (cost == best[i] && label < names[i]))) names[i] = label;
      best[i] = lesser(best[i], cost);
    }
  }

  at = start + place * inner.by;
#pragma unroll
  for (int i = 0; i < RADIX; i++, at += inner.by) {
    if (place + i >= level.length) break;
    if (EXACT) best[i] = multiply_add(weight, (Cost)(i * i), best[i]);
    const bool is_near = best[i] <= limit;
    if (LABELLED) new_labels[at] = is_near ? names[i] : 0;
    if (OUTCOME == COSTS) ((Cost*)result)[at] = is_near ? best[i] : infinity();
    if (OUTCOME == DISTANCE) ((float*)result)[at] = times(scale, METRIC == EUCLIDEAN ? root_of(best[i]) : as_float(best[i]));
    if (OUTCOME == WITHIN_LIMIT) ((uint8*)result)[at] = is_near == level.sought;
  }
}
