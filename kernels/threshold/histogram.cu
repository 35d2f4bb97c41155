// The histogram of each image of VALUEs, in the bins of engines/threshold.py.
//
// A block owns up to PIXELS pixels of one image. If there are FEW_BINS, it counts them in shared memory,
// and then adds those counts to the image's. More bins are counted in global memory at once.

#include "common/grid.cuh"
#include "common/instructions.cuh"
#include "common/integers.cuh"

constexpr int FEW_BINS = 256, PIXELS = 8192;

typedef float float32;
typedef double float64;
typedef VALUE Value;

// A plain conversion would flush a subnormal float32.
template <class T> __device__ inline double widened(T value) { return (double)value; }
__device__ inline double widened(float value) { return to_double(value); }

// Each image has `size` pixels in `parts` blocks, and `bins` counts. `missing` may be null.
extern "C" __global__ void __launch_bounds__(256, 4)
    count_bins(long long first_block, const Value* __restrict__ pixels, const uint8* __restrict__ missing,
               const Value* __restrict__ lows, const double* __restrict__ widths, uint64* counts, long long size,
               int bins, Divisor parts) {
  unsigned* own = (unsigned*)shared_memory;
  long long image = block_number(first_block);
  const long long start = split(image, parts) * PIXELS, first = image * size + start;
  const int length = (int)min(size - start, (long long)PIXELS);
  const Value low = lows[image];
  const double width = widths[image];
  counts += image * bins;
  own[threadIdx.x] = 0;
  __syncthreads();
  for (int i = threadIdx.x; i < length; i += FEW_BINS) {
    const Value level = pixels[first + i];
    if (missing && missing[first + i]) continue;
    if (Value(0.5) != 0 && widened(level) - widened(level) != 0) continue;
    int bin = Value(0.5) != 0 ? 0 : (int)(level - low);
    if (width != 0) bin = (int)fmin((widened(level) - widened(low)) / width, FEW_BINS - 1.0);
    if (bins == FEW_BINS) {
      atomicAdd(own + bin, 1u);
    } else {
      atomicAdd(counts + bin, 1ull);
    }
  }
  __syncthreads();
  if (own[threadIdx.x]) atomicAdd(counts + threadIdx.x, (uint64)own[threadIdx.x]);
}
