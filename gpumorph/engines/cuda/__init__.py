"""The cuda engine: CuPy arrays, on the kernels in `kernels/`."""
