// All the inline PTX. Each instruction has a fallback in plain C++, which simgpu's checker runs.

// CuPy compiles with -ftz=true, under which C++ arithmetic takes a subnormal float for zero.
// These keep it, on every GPU.
#ifdef __CUDA_ARCH__
#define ARITHMETIC(name, instruction, plain)                      \
  __device__ inline float name(float a, float b) {                \
    asm(instruction " %0, %1, %2;" : "=f"(a) : "f"(a), "f"(b));   \
    return a;                                                     \
  }
#define CONVERSION(To, name, From, instruction, to, from, plain)  \
  __device__ inline To name(From x) {                             \
    To converted;                                                 \
    asm(instruction " %0, %1;" : to(converted) : from(x));        \
    return converted;                                             \
  }
#else
#define ARITHMETIC(name, instruction, plain) \
  inline float name(float a, float b) { return plain; }
#define CONVERSION(To, name, From, instruction, to, from, plain) \
  inline To name(From x) { return plain; }
#endif

ARITHMETIC(plus, "add.rn.f32", a + b)
ARITHMETIC(minus, "sub.rn.f32", a - b)
ARITHMETIC(times, "mul.rn.f32", a * b)
ARITHMETIC(over, "div.rn.f32", a / b)
CONVERSION(double, to_double, float, "cvt.f64.f32", "=d", "f", x)
CONVERSION(float, from_double, double, "cvt.rn.f32.f64", "=f", "d", (float)x)
CONVERSION(float, from_half, unsigned short, "cvt.f32.f16", "=f", "h", __builtin_bit_cast(_Float16, x))
CONVERSION(unsigned short, to_half, float, "cvt.rn.f16.f32", "=h", "f",
           __builtin_bit_cast(unsigned short, (_Float16)x))

// a * b + c, rounded once.
__device__ inline float fused(float a, float b, float c) {
#ifdef __CUDA_ARCH__
  asm("fma.rn.f32 %0, %1, %2, %3;" : "=f"(c) : "f"(a), "f"(b), "f"(c));
  return c;
#else
  return __builtin_fmaf(a, b, c);
#endif
}

// a <= b ? yes : no
__device__ inline float if_at_most(float a, float b, float yes, float no) {
#ifdef __CUDA_ARCH__
  asm("{ .reg .pred p; setp.le.f32 p, %1, %2; selp.f32 %0, %3, %4, p; }"
      : "=f"(a) : "f"(a), "f"(b), "f"(yes), "f"(no));
  return a;
#else
  return a <= b ? yes : no;
#endif
}

// Other types need no care.
template <class T> __device__ inline T plus(T a, T b) { return a + b; }
template <class T> __device__ inline T minus(T a, T b) { return a - b; }
template <class T> __device__ inline T times(T a, T b) { return a * b; }
template <class T> __device__ inline T over(T a, T b) { return a / b; }
template <class T> __device__ inline T if_at_most(T a, T b, T yes, T no) { return a <= b ? yes : no; }

// The smaller of two numbers, or NaN if either is.
template <class T> __device__ inline T least_or_nan(T a, T b) {
  return a != a ? a : if_at_most(a, b, a, b);
}

#ifdef __CUDA_ARCH__
// Given a network of plain minima of widened shorts, the compiler studies their ranges for ever.
__device__ inline int least_or_nan(int a, int b) {
  asm("min.s32 %0, %1, %2;" : "=r"(a) : "r"(a), "r"(b));
  return a;
}
#endif

// The next two came with sm_80. Older GPUs run the fallbacks, and PLAIN forces those on any GPU.
#if __CUDA_ARCH__ >= 800 && !defined(PLAIN)
ARITHMETIC(least_or_nan, "min.NaN.f32", )

// The minima of two pairs of bytes, each in a 16-bit lane, where it reads as a subnormal half.
__device__ inline unsigned least_of_pairs(unsigned a, unsigned b) {
  asm("min.f16x2 %0, %1, %2;" : "=r"(a) : "r"(a), "r"(b));
  return a;
}

__device__ inline unsigned greatest_of_pairs(unsigned a, unsigned b) {
  asm("max.f16x2 %0, %1, %2;" : "=r"(a) : "r"(a), "r"(b));
  return a;
}
#else
__device__ inline unsigned least_of_pairs(unsigned a, unsigned b) {
  // A lane of the difference keeps its bit 8 where a >= b.
  const unsigned from_b = __byte_perm(a + 0x01000100 - b, 0, 0x4341) * 255;
  return (a & ~from_b) | (b & from_b);
}

__device__ inline unsigned greatest_of_pairs(unsigned a, unsigned b) { return a ^ b ^ least_of_pairs(a, b); }
#endif

// The lower and the higher of two unsigned keys.
template <class T> __device__ inline T lower(T a, T b) { return a < b ? a : b; }
template <class T> __device__ inline T higher(T a, T b) { return a < b ? b : a; }

#ifdef __CUDA_ARCH__
// As with the minimum of ints above, this keeps the compiler from studying their ranges.
__device__ inline unsigned lower(unsigned a, unsigned b) {
  asm("min.u32 %0, %1, %2;" : "=r"(a) : "r"(a), "r"(b));
  return a;
}

__device__ inline unsigned higher(unsigned a, unsigned b) {
  asm("max.u32 %0, %1, %2;" : "=r"(a) : "r"(a), "r"(b));
  return a;
}
#endif
