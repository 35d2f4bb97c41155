// The histogram of each image, in the bins of engines/threshold.py.
//
// A block counts its part of an image in shared memory, and then adds those counts to the image's. FEW_BINS each
// have a count there, and more must claim one. A thread adds equal pixels that follow each other at once.

#include "common/slots.cuh"
#include "threshold/values.cuh"

constexpr int FEW_BINS = 256;

// A plain conversion would flush a subnormal float32.
template <class T> __device__ inline double widened(T value) { return (double)value; }
__device__ inline double widened(float value) { return to_double(value); }

__device__ inline unsigned bits_of(float value) {
  unsigned bits;
  memcpy(&bits, &value, sizeof bits);
  return bits;
}

// Floats are compared by their bits, since a plain comparison would flush subnormals too.
template <class T> __device__ inline bool are_same(T a, T b) { return a == b; }
__device__ inline bool are_same(float a, float b) { return bits_of(a) == bits_of(b); }

// The bins from `low`. A `width` of 0 gives each level a bin.
struct Bins {
  Value low;
  double width;
  bool has_width;
  // The inverse of the width, or 0 if float32 cannot be trusted with it.
  float scale;

  __device__ Bins(Value low, double width)
      : low(low), width(width), has_width(width != 0), scale(width > 1e-30 && width < 1e30 ? (float)(1 / width) : 0) {}

  __device__ int bin_of(Value level) const {
    constexpr bool IS_FLOAT = Value(0.5) != 0;
    if (!has_width) return IS_FLOAT ? 0 : (int)(level - low);
    if constexpr (IS_FLOAT && sizeof(Value) == 4) {
      // Most cards are slow at float64. This estimate is out by less than 1e-4, so it decides unless it is near an
      // edge between two bins.
      const float estimate = (level - low) * scale;
      const int below = (int)(estimate - 1e-3f);
      const int above = (int)(estimate + 1e-3f);
      if (scale != 0 && below == above) return min(below, FEW_BINS - 1);
    }
    return (int)fmin((widened(level) - widened(low)) / width, FEW_BINS - 1.0);
  }
};

// Each image has `size` pixels in `parts` blocks, and a `number` of counts. `missing` may be null.
extern "C" __global__ void __launch_bounds__(256, 4)
    count_bins(long long first_block, const Value* __restrict__ pixels, const uint8* __restrict__ missing,
               const Value* __restrict__ lows, const double* __restrict__ widths, uint64* counts, long long size,
               int number, Divisor parts) {
  const Part part(block_number(first_block), size, parts);
  const Bins bins(lows[part.image], widths[part.image]);
  counts += part.image * number;
  auto& tally = *(Tally<1024>*)shared_memory;
  tally.clear();

  Value last = 0;
  unsigned repeats = 0;
  auto add_repeats = [&] {
    if (!repeats || !is_finite(last)) return;
    if (number == FEW_BINS) {
      atomicAdd(tally.counts + bins.bin_of(last), repeats);
    } else {
      tally.add(counts, bins.bin_of(last), repeats);
    }
  };
  for (int i = threadIdx.x; i < part.length; i += THREADS) {
    if (missing && missing[part.first + i]) continue;
    const Value level = pixels[part.first + i];
    if (!are_same(level, last)) {
      add_repeats();
      last = level;
      repeats = 0;
    }
    repeats++;
  }
  add_repeats();

  tally.flush(counts);
  if (number == FEW_BINS && tally.counts[threadIdx.x]) atomicAdd(counts + threadIdx.x, (uint64)tally.counts[threadIdx.x]);
}
