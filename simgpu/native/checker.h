// The CUDA built-ins that the kernels use, for g++. A kernel that uses any other fails to compile.

#pragma once

#define __global__ __attribute__((noinline))
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(n) __attribute__((aligned(n)))
// Only `extern __shared__ ... shared_memory[]` compiles: a local variable cannot be weak. It declares
// a function, because each resident block has memory of its own.
#define __shared__ __attribute__((weak))
#define shared_memory (*sim_shared_memory())
#define memcpy __builtin_memcpy
#define UNWATCHED __attribute__((no_sanitize("thread"), noinline))

struct SimIndex {
  unsigned x, y, z;
};

extern "C" {
__attribute__((const)) SimIndex sim_thread_index(), sim_block_index(), sim_block_size(),
    sim_grid_size();
__attribute__((const)) unsigned char (*sim_shared_memory())[];
int sim_checked_barrier(int line, int predicate);
void sim_atomic(const void* address, unsigned long size);
}

#define threadIdx sim_thread_index()
#define blockIdx sim_block_index()
#define blockDim sim_block_size()
#define gridDim sim_grid_size()
#define __syncthreads() (void)sim_checked_barrier(__LINE__, 0)
#define __syncthreads_or(predicate) sim_checked_barrier(__LINE__, (predicate))

template <class T> inline T min(T a, T b) { return a < b ? a : b; }
template <class T> inline T max(T a, T b) { return a > b ? a : b; }
template <class T> inline T fmin(T a, T b) { return a < b || b != b ? a : b; }
inline float fma(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
inline double fma(double a, double b, double c) { return __builtin_fma(a, b, c); }
template <class T> inline T fmax(T a, T b) { return a > b || b != b ? a : b; }
inline float sqrt(float x) { return __builtin_sqrtf(x); }
inline double sqrt(double x) { return __builtin_sqrt(x); }
inline int __ffs(unsigned x) { return __builtin_ffs(x); }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __clz(unsigned x) { return x ? __builtin_clz(x) : 32; }
inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
inline unsigned long long __umul64hi(unsigned long long a, unsigned long long b) {
  return (unsigned __int128)a * b >> 64;
}

inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned shift) {
  return ((unsigned long long)high << 32 | low) >> (shift & 31);
}

inline unsigned __byte_perm(unsigned low, unsigned high, unsigned selector) {
  const unsigned long long bytes = (unsigned long long)high << 32 | low;
  auto pick = [&](int place) { return (unsigned)(bytes >> 8 * (selector >> 4 * place & 7) & 255) << 8 * place; };
  return pick(0) | pick(1) | pick(2) | pick(3);
}

#define SIM_ATOMIC(name, expression)                          \
  template <class T> UNWATCHED T name(T* address, T value) {  \
    sim_atomic(address, sizeof(T));                           \
    const T old = *address;                                   \
    *address = (expression);                                  \
    return old;                                               \
  }
SIM_ATOMIC(atomicOr, old | value)
SIM_ATOMIC(atomicAdd, old + value)
SIM_ATOMIC(atomicMin, old < value ? old : value)
SIM_ATOMIC(atomicMax, old > value ? old : value)

template <class T> UNWATCHED T atomicCAS(T* address, T expected, T value) {
  sim_atomic(address, sizeof(T));
  const T old = *address;
  if (old == expected) *address = value;
  return old;
}

// Calls a kernel with the arguments that `slots` point to, and lets the compiler name their types.
template <int...> struct SimIndices {};

template <class... Parameters, int... I>
UNWATCHED void sim_call(void (*kernel)(Parameters...), void** slots, SimIndices<I...>) {
  kernel(*(Parameters*)slots[I]...);
}

template <class... Parameters> UNWATCHED void sim_call(void (*kernel)(Parameters...), void** slots) {
  sim_call(kernel, slots, SimIndices<__integer_pack((int)sizeof...(Parameters))...>());
}

template <class T> UNWATCHED const char* sim_type_name() { return __PRETTY_FUNCTION__; }

template <class... Parameters>
UNWATCHED int sim_describe(void (*)(Parameters...), const char** names, int* sizes) {
  int count = 0;
  ((names[count] = sim_type_name<Parameters>(), sizes[count++] = sizeof(Parameters)), ...);
  return count;
}

#define SIM_EXPORT(kernel)                                                           \
  extern "C" UNWATCHED void sim_call_##kernel(void** slots) { sim_call(kernel, slots); } \
  extern "C" UNWATCHED int sim_describe_##kernel(const char** names, int* sizes) {   \
    return sim_describe(kernel, names, sizes);                                       \
  }
