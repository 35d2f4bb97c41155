"""The kernels in `regions/`: reducing the segments of a row, and the convex hulls of regions."""

from __future__ import annotations

from typing import Any

import cupy
import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.engines.cuda.launch import Launch
from gpumorph.engines.cuda.sources import define
from gpumorph.engines.portable.hulls import room_for
from gpumorph.plans.sizes import ceil_div

RADIX, THREADS, HULL_THREADS = 32, 256, 128
# The memory that the threads of `measure_hulls` share out for their corners.
HULL_BYTES = 32 << 20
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


def measure_hulls(
    extents: list[Any], firsts: Any, sides: tuple[float, float], height: int
) -> tuple[cupy.ndarray, cupy.ndarray]:
    """`region_composites.measure_hulls`. Dask's tables come from host memory."""
    given = [
        cupy.ascontiguousarray(cupy.asarray(column), np.int64) for column in (*extents, firsts)
    ]
    regions, room = len(firsts), room_for(height)
    threads = min(regions, max(HULL_BYTES // (16 * room), 1))
    scratch, found = cupy.empty((2, room, threads), np.int64), cupy.empty((2, regions))
    launch = Launch(
        "regions/hulls.cu", "measure_hulls", (), ceil_div(threads, HULL_THREADS), HULL_THREADS
    )
    counts = map(np.int64, (len(extents[0]), regions, threads, room))
    launch(*given, scratch, found, *map(np.float64, sides), *counts)
    return found[0], found[1]


def _usable(dtype: DType) -> DType:
    return np.dtype(np.float32) if dtype == np.float16 else dtype
