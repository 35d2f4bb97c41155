// Connected components, by union-find over the forest of runs that plant.cu leaves.
//
// Each thread owns a word, until the last step, in which it owns a few pixels. Only `add_sizes` uses shared
// memory, for a tally. A component's root is its first pixel.

#include "common/integers.cuh"
#include "common/slots.cuh"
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
    long long rest = place.row;
    long long rows_away = 0;
    long long stride = 1;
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
      const int bit = pop(touching);
      const int other = bit + skew;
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

// Points each run of word `n` to its root, and calls `visit(root, bits)` with the root's place in the batch and
// the run's bits in the word. Returns how many of the runs are roots.
template <class Visit>
__device__ inline int flatten(long long n, unsigned word, Index* forest, const Batch& batch, const Divisor& pitch,
                              const Divisor& rows, Visit visit) {
  const Place place = locate(n, batch, pitch, rows);
  const long long image = place.image * batch.size;
  int roots = 0;
  for (unsigned starts = run_starts(word, batch); starts;) {
    const int bit = pop(starts);
    const Index root = point_to_root(forest + image, place.first + bit);
    roots += root == place.first + bit;
    // Adding its first bit carries right through a run, and clears it.
    visit(image + root, batch.runs ? word & ~(word + (1u << bit)) : 1u << bit);
  }
  return roots;
}

// The next three kernels each flatten the trees. This one leaves the number of roots in each word.
extern "C" __global__ void __launch_bounds__(256, 2)
    count_roots(long long first_block, const unsigned* __restrict__ bits, Index* forest,
                unsigned char* __restrict__ counts, Batch batch, Divisor pitch, Divisor rows) {
  const long long n = thread_number(first_block);
  if (n >= batch.words) return;
  counts[n] = flatten(n, bits[n], forest, batch, pitch, rows, [](long long, unsigned) {});
}

// A root's value becomes 1 if its component holds any of the `seeds`, which are packed too.
extern "C" __global__ void __launch_bounds__(256, 2)
    mark_seeded(long long first_block, const unsigned* __restrict__ bits, Index* forest, Index* values,
                const unsigned* __restrict__ seeds, Batch batch, Divisor pitch, Divisor rows) {
  const long long n = thread_number(first_block);
  if (n >= batch.words) return;
  flatten(n, bits[n], forest, batch, pitch, rows, [&](long long root, unsigned run) {
    if (seeds[n] & run && !values[root]) values[root] = 1;
  });
}

// A root's value becomes the size of its component. Any `counts` are filled as by `count_roots`.
extern "C" __global__ void __launch_bounds__(256, 2)
    add_sizes(long long first_block, const unsigned* __restrict__ bits, Index* forest, Index* values,
              unsigned char* __restrict__ counts, Batch batch, Divisor pitch, Divisor rows) {
  auto& tally = *(Tally<256>*)shared_memory;
  Unsigned* sizes = (Unsigned*)values;
  tally.clear();
  const long long n = thread_number(first_block);
  if (n < batch.words) {
    // Runs that follow each other often share their root, and are then added at once.
    long long last_root = 0;
    unsigned pixels = 0;
    const int roots = flatten(n, bits[n], forest, batch, pitch, rows, [&](long long root, unsigned run) {
      if (root != last_root && pixels) {
        tally.add(sizes, last_root, pixels);
        pixels = 0;
      }
      last_root = root;
      pixels += __popc(run);
    });
    if (pixels) tally.add(sizes, last_root, pixels);
    if (counts) counts[n] = roots;
  }
  tally.flush(sizes);
}

// `ranks` is the running sum of the counts of roots. A root's value becomes its number in its image.
extern "C" __global__ void __launch_bounds__(256, 2)
    number_roots(long long first_block, const unsigned* __restrict__ bits, const Index* __restrict__ parents,
                 Index* __restrict__ values, const long long* __restrict__ ranks,
                 Index* __restrict__ totals, Batch batch, Divisor pitch, Divisor rows) {
  const long long n = thread_number(first_block);
  if (n >= batch.words) return;
  const Place place = locate(n, batch, pitch, rows);
  const long long each = rows.by * pitch.by;
  const long long first_word = place.image * each;
  Index number = (Index)((n ? ranks[n - 1] : 0) - (first_word ? ranks[first_word - 1] : 0));
  for (unsigned starts = run_starts(bits[n], batch); starts;) {
    const Index i = place.first + pop(starts);
    if (parents[place.image * batch.size + i] == i) values[place.image * batch.size + i] = ++number;
  }
  if (n == first_word + each - 1) totals[place.image] = number;
}

// The keys by which components are sorted, of which the last counts most. A group is an image's label.
enum SortKey { MINUS_SIZE, LABEL, IMAGE };

// Lists the `count` roots in raster order: their `places` in the batch, and a row of `keys` for each SortKey.
extern "C" __global__ void __launch_bounds__(256, 2)
    list_roots(long long first_block, const unsigned* __restrict__ bits, const Index* __restrict__ parents,
               const Index* __restrict__ sizes, const void* __restrict__ image, const long long* __restrict__ ranks,
               long long* __restrict__ places, long long* __restrict__ keys, long long count, Batch batch,
               Divisor pitch, Divisor rows) {
  const long long n = thread_number(first_block);
  if (n >= batch.words) return;
  const Place place = locate(n, batch, pitch, rows);
  long long rank = n ? ranks[n - 1] : 0;
  for (unsigned starts = run_starts(bits[n], batch); starts;) {
    const Index i = place.first + pop(starts);
    const long long at = place.image * batch.size + i;
    if (parents[at] != i) continue;
    places[rank] = at;
    keys[MINUS_SIZE * count + rank] = -sizes[at];
#ifdef VALUE
    keys[LABEL * count + rank] = ((const VALUE*)image)[at];
#else
    keys[LABEL * count + rank] = 1;
#endif
    keys[IMAGE * count + rank] = place.image;
    rank++;
  }
}

// A thread owns a place in the sorted `order` of those roots. The root's value becomes 1 if it is among the
// first `most` of its group, and otherwise 0.
extern "C" __global__ void __launch_bounds__(256, 2)
    mark_largest(long long first_block, Index* __restrict__ values, const long long* __restrict__ places,
                 const long long* __restrict__ keys, const long long* __restrict__ order, long long count,
                 long long most) {
  const long long n = thread_number(first_block);
  if (n >= count) return;
  auto differs = [&](SortKey key) { return keys[key * count + order[n]] != keys[key * count + order[n - most]]; };
  values[places[order[n]]] = n < most || differs(LABEL) || differs(IMAGE);
}

// Each pixel gets the value of its root in `labels`, or else whether that is at least `min_size`, XOR
// `flip`, in `kept`. The background's value is 0. A thread owns a group of pixels in one word.
extern "C" __global__ void __launch_bounds__(256, 2)
    read_roots(long long first_block, const unsigned* __restrict__ bits, const Index* __restrict__ parents,
               const Index* __restrict__ values, Index* __restrict__ labels,
               unsigned char* __restrict__ kept, long long min_size, int flip, Batch batch, Divisor pitch,
               Divisor rows) {
  constexpr int GROUP = 4;
  constexpr int GROUPS = 32 / GROUP;
  const long long n = block_number(first_block) * (blockDim.x / GROUPS) + threadIdx.x / GROUPS;
  if (n >= batch.words) return;
  const Place place = locate(n, batch, pitch, rows);
  const int first = threadIdx.x % GROUPS * GROUP;
  const int end = (int)min(batch.width - 32 * place.column, (long long)(first + GROUP));
  const long long image = place.image * batch.size;
  const long long at = image + place.first;
  const unsigned word = bits[n];
  const unsigned starts = run_starts(word, batch);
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
