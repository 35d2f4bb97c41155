"""The cpu engine: Numba kernels with explicit SIMD, run on a pool of threads."""
