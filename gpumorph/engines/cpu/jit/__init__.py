"""What every primitive stands on: SIMD, compiling, the cache of kernels, and threads."""
