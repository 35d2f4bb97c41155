// The min/max filter by a small footprint that is compiled in. No shared memory, and no barrier.
//
// A thread owns a run of KEYS keys, up to 16 bytes of pixels, in every row of a band. It walks down,
// loads that run and its surroundings from each row, and passes them through the network.
//
// Each of FILTERS filters reads elements FROM to TO of the run's row, in HEIGHT rows from its one of TOPS.
// They read those rows in the planes at OFFSETS. Planes with the same cells share their layer in LAYER_OF.
// If MIDDLE is defined, a second filter takes the results of the first in registers, as in an opening, and
// the two count as one. The first then finishes the row that is MIDDLE below the second's.
// Missing pixels are hidden as they load, and stored again over their results. They are those that
// NODATA_VALUE describes, or if NODATA_MASK is defined, those in the `nodata_mask`.

#include "minmax/epilogue.cuh"
#include "minmax/nodata.cuh"
#include "minmax/network.cuh"

constexpr int PIXELS = KEYS * PACKED;

#ifdef MIDDLE
// The filter whose results are stored.
constexpr int LAST = 1;

// A result of the first filter as key `i` of the second, for which the outside has its own fill.
__device__ inline Key hand_on(Key result, int i, int x, int width, bool has_row) {
  auto is_inside = [&](int element) {
    const bool is_own = GRAIN == PIXELS * BYTES && element >= 0 && element < PIXELS;
    return has_row && (is_own || within(x + element, width));
  };
  const Rules first = rules_of(0);
  const Rules second = rules_of(1);
#ifdef PAIRED
  const Word inside = (is_inside(i) ? 0xff : 0) | (is_inside(i + KEYS) ? 0xff0000 : 0);
  const Word fill = (Word)(second.fill ^ second.flip) & 0x00ff00ff;
  return ((result ^ (Word)(first.flip ^ second.flip)) & inside) | (fill & ~inside);
#else
  return encode(is_inside(i) ? decode(result, first) : (Pixel)second.fill, second);
#endif
}

template <class A, class B> struct Overloads : A, B {
  using A::operator();
  using B::operator();
};
#else
constexpr int LAST = 0;
#endif

// Copies the missing pixels of the run at `x`, in the row that `to` names.
__device__ inline void restore(const Pixel* image, const unsigned char* nodata_mask, Pixel* result,
                               const Destination& to, Index x) {
  Loaded<0, PIXELS, GRAIN> own;
  Word found = 0;
#ifdef NODATA_VALUE
  own.load({image + to.offset, to.width}, x, CONSTANT, 0);
#pragma unroll
  for (Word word : own.words) found |= NodataValue{NODATA_VALUE}.hidden(word, ~word) ^ word;
  if (!found) return;
  auto is_missing = [&](int i) { return NodataValue{NODATA_VALUE}.has(element_at<Pixel>(own.words, i)); };
#else
  NodataMask<0, PIXELS, GRAIN> marks;
  marks.load({nodata_mask + to.offset, to.width}, x, CONSTANT, 0);
#pragma unroll
  for (unsigned word : marks.words) found |= word;
  if (!found) return;
  own.load({image + to.offset, to.width}, x, CONSTANT, 0);
  auto is_missing = [&](int i) { return marks.has(i); };
#endif
#pragma unroll
  for (int i = 0; i < PIXELS; i++) {
    if (is_missing(i) && x + i < to.width) result[to.offset + x + i] = element_at<Pixel>(own.words, i);
  }
}

extern "C" __global__ void __launch_bounds__(128, BLOCKS)
    minmax_rolling(long long first_block, const Pixel* __restrict__ image, void* __restrict__ result,
                  const Pixel* __restrict__ other, Bands bands, Divisor across, Divisor down, Divisor depth,
                  const unsigned char* __restrict__ nodata_mask) {
  constexpr int tops[] = {TOPS}, offsets[] = {OFFSETS}, layer_of[] = {LAYER_OF};
  constexpr int PLANES = sizeof offsets / sizeof(int);
  long long plane = thread_number(first_block);
  const int x = (int)split(plane, across) * PIXELS;
  const int top = (int)split(plane, down) * bands.rows;
  if (plane >= bands.planes) return;
  const int end = min(top + bands.rows, bands.height);
  const int width = bands.width;
  long long volume = plane;
  long long starts[PLANES];
  const int z = (int)split(volume, depth);
  int widths[PLANES];
#pragma unroll
  for (int p = 0; p < PLANES; p++) {
    const int from = offsets[p] ? source(z + offsets[p], (int)depth.by, rules_of(0).mode) : z;
    starts[p] = (plane + (from - z)) * bands.height * width;
    widths[p] = offsets[p] && from < 0 ? 0 : width;
  }
  Destination to = {(plane * bands.height + top - (HEIGHT - 1)) * width, width};

  typedef Loaded<FROM, TO, GRAIN> Surroundings;
  Key held[HELD + 1] = {};
#pragma unroll 1
  for (int y = top - (HEIGHT - 1); y < end; y++, to.offset += width) {
    Surroundings loaded[FILTERS * PLANES];
    bool delicate = false;
#pragma unroll
    for (int n = 0; n < FILTERS * PLANES; n++) {
      const int filter = n / PLANES;
      const long long start = starts[n % PLANES];
      const Rules rules = rules_of(filter);
      const int from = source(y + tops[filter] + HEIGHT - 1, bands.height, rules.mode);
      const int present = rules.mode == CONSTANT && from < 0 ? 0 : widths[n % PLANES];
      const long long row = (long long)from * width;
      loaded[n].load({image + start + row, present, CHANNELS}, x, rules.mode, rules.fill);
#ifdef NODATA_VALUE
#pragma unroll
      for (Word& word : loaded[n].words) word = NodataValue{NODATA_VALUE}.hidden(word, (Word)rules.limit);
#elif defined(NODATA_MASK)
      NodataMask<FROM, TO, GRAIN> marks;
      marks.load({nodata_mask + start + row, present, CHANNELS}, x, rules.mode, 0);
      marks.hide(loaded[n], (Word)rules.limit);
#endif
#pragma unroll
      for (int i = FROM; i < TO; i++) {
        delicate |= is_delicate(element_at<Pixel>(loaded[n].words, i - Surroundings::FIRST));
      }
    }

    Key results[RESULTS];
    auto read = [&](int i, int layer, int filter) {
      Key lowest = {};
#pragma unroll
      for (int p = 0; p < PLANES; p++) {
        if (layer_of[p] != layer) continue;
        const Key key = key_at<KEYS>(loaded[filter * PLANES + p].words, i - Surroundings::FIRST, rules_of(filter));
        lowest = p && layer_of[p ? p - 1 : 0] == layer ? least(lowest, key) : key;
      }
      return lowest;
    };
#ifdef MIDDLE
    auto pass = [&](Key key, int i) { return hand_on(key, i, x, width, within(y + MIDDLE, bands.height)); };
    advance(results, held, delicate, Overloads<decltype(read), decltype(pass)>{read, pass});
#else
    advance(results, held, delicate, read);
#endif
    if (y < top) continue;

    Word words[FILTERS][PIXELS / LANES];
#pragma unroll
    for (int filter = 0; filter < FILTERS; filter++) {
      decode_run<KEYS>(words[filter], results + filter * KEYS, rules_of(filter + LAST));
    }
    if (FILTERS == 1) {
      put_run<PIXELS, GRAIN>(result, other, to, x, words[0], rules_of(LAST));
    } else {
      put_with_epilogue<PIXELS, GRAIN>(result, to, x, words[0], words[FILTERS - 1], rules_of(0));
    }
#if defined(NODATA_VALUE) || defined(NODATA_MASK)
    restore(image, nodata_mask, (Pixel*)result, to, x);
#endif
  }
}
