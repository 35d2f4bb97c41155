// The VALUEs of an image that is to be thresholded. A block owns up to PIXELS of one image.

#include "common/grid.cuh"
#include "common/instructions.cuh"
#include "common/integers.cuh"

constexpr int THREADS = 256;
constexpr int PIXELS = 8192;

typedef float float32;
typedef double float64;
typedef VALUE Value;

// NaN and infinite pixels take no part.
template <class T> __device__ inline bool is_finite(T value) { return value - value == 0; }

// The block's pixels, in images of `size` that are cut into so many `parts`.
struct Part {
  long long image, first;
  int length;

  __device__ Part(long long block, long long size, const Divisor& parts) : image(block) {
    const long long start = split(image, parts) * PIXELS;
    first = image * size + start;
    length = (int)min(size - start, (long long)PIXELS);
  }
};
