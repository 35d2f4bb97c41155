// Where a block and a thread stand in a launch.

extern __shared__ __align__(16) unsigned char shared_memory[];

// A place along one axis. WIDE is defined for an axis whose places need more than 32 bits.
#ifdef WIDE
typedef long long Index;
typedef unsigned long long Unsigned;
#else
typedef int Index;
typedef unsigned Unsigned;
#endif

// 0 <= i < length, in one comparison.
__device__ inline bool within(Index i, Index length) { return (Unsigned)i < (Unsigned)length; }

// Grids are 1-D, because y and z stop at 65,535. Work of more blocks than x allows takes several
// launches, each told where it begins.
__device__ inline long long block_number(long long first_block) { return first_block + blockIdx.x; }

__device__ inline long long thread_number(long long first_block) {
  return block_number(first_block) * blockDim.x + threadIdx.x;
}

// A GPU has no integer division, so the host supplies `inverse`, which is (2^64 - 1) / by.
struct Divisor {
  long long by;
  unsigned long long inverse;
};

// Divides `number`, which is not negative, and returns the remainder.
__device__ inline long long split(long long& number, const Divisor& divisor) {
  const long long guess = __umul64hi(number, divisor.inverse);
  const long long rest = number - guess * divisor.by;
  number = guess + (rest >= divisor.by);
  return rest >= divisor.by ? rest - divisor.by : rest;
}
