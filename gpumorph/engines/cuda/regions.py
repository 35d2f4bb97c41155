"""Reducing the segments of a row, by the kernels of `regions/segmented_reduce.cu`."""

from __future__ import annotations

from typing import Any

import cupy
import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.engines.cuda.launch import Launch
from gpumorph.engines.cuda.sources import define
from gpumorph.plans.sizes import ceil_div

RADIX, THREADS = 32, 256
_REDUCTIONS = ("add", "minimum", "maximum")


def segmented_reduce(
    values: cupy.ndarray, firsts: cupy.ndarray, name: str, dtype: DType
) -> cupy.ndarray:
    """As ``numpy.<name>.reduceat(values, firsts, dtype=dtype)``."""
    row = cupy.ascontiguousarray(values.astype(_usable(values.dtype), copy=False))
    totals = cupy.empty(firsts.shape, _usable(dtype))
    pyramid = cupy.empty(row.size // (RADIX - 1) + 1, totals.dtype)
    macros = define(
        VALUE=row.dtype.name, TOTAL=totals.dtype.name, REDUCTION=_REDUCTIONS.index(name)
    )

    def launch(kernel: str, threads: int, *arguments: Any) -> None:
        run = Launch(
            "regions/segmented_reduce.cu", kernel, macros, ceil_div(threads, THREADS), THREADS
        )
        run(row, pyramid, *arguments, np.int64(threads))

    below, start, count = -1, 0, row.size // RADIX
    while count:
        launch("reduce_blocks", count, np.int64(below), np.int64(start))
        below, start, count = start, start + count, count // RADIX
    launch(
        "reduce_segments", firsts.size, cupy.ascontiguousarray(firsts), totals, np.int64(row.size)
    )
    return totals.astype(dtype, copy=False)


def _usable(dtype: DType) -> DType:
    return np.dtype(np.float32) if dtype == np.float16 else dtype
