"""All that touches the insides of Numba and LLVM: SIMD, compiling, and the cache of kernels."""
