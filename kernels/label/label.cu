// Connected components, by union-find over the forest of runs that plant.cu leaves.
//
// Each thread owns a word, until the last step, in which it owns a few pixels. Nothing is in shared memory. A
// component's root is its first pixel.

#include "common/integers.cuh"
#include "common/union_find.cuh"
#include "label/forest.cuh"

// `table` has the length and its inverse for each of `depth` axes before the last, innermost first.
// Then, for each of `count` earlier neighbours, it has the offset along the last axis and along those.
// With a type VALUE, each pixel is a run, and only those that are equal in `image` join.
extern "C" __global__ void __launch_bounds__(256, 2)
    unite_trees(long long first_block, const unsigned* __restrict__ bits, Index* parents,
                const void* __restrict__ image, const long long* __restrict__ table, int depth, int count,
                Batch batch, Divisor pitch, Divisor rows) {
  const long long n = thread_number(first_block);
  if (n >= batch.words || !bits[n]) return;
  const unsigned word = bits[n];
  const Place place = locate(n, batch, pitch, rows);
  parents += place.image * batch.size;

  const long long* offsets = table + 2 * depth;
  for (int k = 0; k < count; k++, offsets += depth + 1) {
    long long rest = place.row, rows_away = 0, stride = 1;
    bool inside = true;
    for (int axis = 0; axis < depth; axis++) {
      const Divisor length = {table[2 * axis], (unsigned long long)table[2 * axis + 1]};
      const long long there = split(rest, length) + offsets[1 + axis];
      inside &= there >= 0 && there < length.by;
      rows_away += offsets[1 + axis] * stride;
      stride *= length.by;
    }
    if (!inside) continue;

    // The neighbours of this word's pixels begin at bit `skew` of `low`, and go on in `high`.
    const long long column = place.column + (offsets[0] >> 5);
    const unsigned* row = bits + (n - place.column + rows_away * pitch.by);
    const unsigned low = column >= 0 && column < pitch.by ? row[column] : 0;
    const unsigned high = column >= -1 && column + 1 < pitch.by ? row[column + 1] : 0;
    const int skew = (int)offsets[0] & 31;
    const Index first = (Index)((place.row + rows_away) * batch.width + 32 * column);
    // One union serves a whole stretch in which two runs touch.
    for (unsigned touching = run_starts(word & __funnelshift_r(low, high, skew), batch); touching;) {
      const int bit = pop(touching), other = bit + skew;
      const Index a = place.first + run_start(word, bit, batch);
      const Index b = first + (other & 32) + run_start(other < 32 ? low : high, other & 31, batch);
#ifdef VALUE
      const VALUE* values = (const VALUE*)image + place.image * batch.size;
      if (values[a] != values[b]) continue;
#endif
      if (a != b) unite(parents, a, b);
    }
  }
}

// Shortens the paths to the roots. Then it adds each run's length to its root's value or, if there are
// `counts`, leaves there the number of roots in each word. With `seeds`, which are packed too, a run adds
// 1 if it holds any, and otherwise nothing.
extern "C" __global__ void __launch_bounds__(256, 2)
    flatten_trees(long long first_block, const unsigned* __restrict__ bits, Index* forest, Index* values,
                  unsigned char* __restrict__ counts, const unsigned* __restrict__ seeds, Batch batch,
                  Divisor pitch, Divisor rows) {
  const long long n = thread_number(first_block);
  if (n >= batch.words) return;
  const unsigned word = bits[n];
  const Place place = locate(n, batch, pitch, rows);
  volatile Index* parents = forest + place.image * batch.size;
  int roots = 0;
  for (unsigned starts = run_starts(word, batch); starts;) {
    const int bit = pop(starts);
    const Index i = place.first + bit;
    const Index root = point_to_root(parents, i);
    roots += root == i;
    if (counts) continue;
    const unsigned background = ~(word >> bit);
    Index length = !batch.runs ? 1 : background ? __ffs(background) - 1 : 32;
    if (seeds) {
      if (!(seeds[n] >> bit << (32 - length))) continue;
      length = 1;
    }
#ifdef WIDE
    atomicAdd((unsigned long long*)values + place.image * batch.size + root, (unsigned long long)length);
#else
    atomicAdd(values + place.image * batch.size + root, length);
#endif
  }
  if (counts) counts[n] = roots;
}

// `ranks` is the running sum of those counts. A root's value becomes its number in its image.
extern "C" __global__ void __launch_bounds__(256, 2)
    number_roots(long long first_block, const unsigned* __restrict__ bits, const Index* __restrict__ parents,
                 Index* __restrict__ values, const long long* __restrict__ ranks,
                 Index* __restrict__ totals, Batch batch, Divisor pitch, Divisor rows) {
  const long long n = thread_number(first_block);
  if (n >= batch.words) return;
  const Place place = locate(n, batch, pitch, rows);
  const long long each = rows.by * pitch.by, first_word = place.image * each;
  Index number = (Index)((n ? ranks[n - 1] : 0) - (first_word ? ranks[first_word - 1] : 0));
  for (unsigned starts = run_starts(bits[n], batch); starts;) {
    const Index i = place.first + pop(starts);
    if (parents[place.image * batch.size + i] == i) values[place.image * batch.size + i] = ++number;
  }
  if (n == first_word + each - 1) totals[place.image] = number;
}

// Each pixel gets the value of its root in `labels`, or else whether that is at least `min_size`, XOR
// `flip`, in `kept`. The background's value is 0. A thread owns a group of pixels in one word.
extern "C" __global__ void __launch_bounds__(256, 2)
    read_roots(long long first_block, const unsigned* __restrict__ bits, const Index* __restrict__ parents,
               const Index* __restrict__ values, Index* __restrict__ labels,
               unsigned char* __restrict__ kept, long long min_size, int flip, Batch batch, Divisor pitch,
               Divisor rows) {
  constexpr int GROUP = 4, GROUPS = 32 / GROUP;
  const long long n = block_number(first_block) * (blockDim.x / GROUPS) + threadIdx.x / GROUPS;
  if (n >= batch.words) return;
  const Place place = locate(n, batch, pitch, rows);
  const int first = threadIdx.x % GROUPS * GROUP;
  const int end = (int)min(batch.width - 32 * place.column, (long long)(first + GROUP));
  const long long image = place.image * batch.size, at = image + place.first;
  const unsigned word = bits[n], starts = run_starts(word, batch);
  Index value = 0;
#pragma unroll
  for (int j = 0; j < GROUP; j++) {
    const int bit = first + j;
    if (bit >= end) break;
    if (!(word >> bit & 1)) {
      value = 0;
    } else if (!j || starts >> bit & 1) {
      value = values[image + parents[at + (j ? bit : run_start(word, bit, batch))]];
    }
    if (labels) {
      labels[at + bit] = value;
    } else {
      kept[at + bit] = (value >= min_size) ^ flip;
    }
  }
}
