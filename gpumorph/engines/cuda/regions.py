"""The kernels in `regions/`: reducing the segments of a row, and the convex hulls of regions."""

from __future__ import annotations

import math
from typing import Any

import cupy
import numpy as np

from gpumorph.core.cupy_namespace import cumulative_sum
from gpumorph.core.dtypes import DType, without_half
from gpumorph.core.elementwise import foreground
from gpumorph.core.layout import axes_last, permuted
from gpumorph.engines.cuda.launch import Launch, launch_threads
from gpumorph.engines.cuda.sources import define
from gpumorph.engines.portable.hulls import room_for
from gpumorph.engines.portable.tables import ends_of
from gpumorph.plans.sizes import ceil_div

RADIX = 32
# One warp, so that a few hundred regions already spread over the card.
HULL_THREADS = 32
# The most corners that one launch of `measure_hulls` keeps, unless one region needs more: 256 MiB.
MAX_CORNERS = 1 << 24
_REDUCTIONS = ("add", "minimum", "maximum")


def segmented_reduce(
    values: cupy.ndarray, firsts: cupy.ndarray, name: str, dtype: DType
) -> cupy.ndarray:
    """As ``numpy.<name>.reduceat(values, firsts, dtype=dtype)``."""
    row = cupy.ascontiguousarray(values.astype(without_half(values.dtype), copy=False))
    totals = cupy.empty(firsts.shape, without_half(dtype))
    pyramid = cupy.empty(row.size // (RADIX - 1) + 1, totals.dtype)
    macros = define(
        VALUE=row.dtype.name, TOTAL=totals.dtype.name, REDUCTION=_REDUCTIONS.index(name)
    )

    def launch(kernel: str, threads: int, *arguments: Any) -> None:
        given = row, pyramid, *arguments, np.int64(threads)
        launch_threads("regions/segmented_reduce.cu", kernel, macros, threads, *given)

    below = -1
    start = 0
    count = row.size // RADIX
    while count:
        launch("reduce_blocks", count, np.int64(below), np.int64(start))
        below = start
        start = start + count
        count = count // RADIX
    launch(
        "reduce_segments", firsts.size, cupy.ascontiguousarray(firsts), totals, np.int64(row.size)
    )
    return totals.astype(dtype, copy=False)


def reduce_images(
    array: cupy.ndarray, name: str, axes: tuple[int, ...], dtype: DType
) -> cupy.ndarray:
    """`operations.reduce`. CuPy's own reductions would give each image just one block."""
    moved = permuted(array, axes_last(sorted(axes), array.ndim))
    size = math.prod(array.shape[axis] for axis in axes)
    firsts = cupy.arange(0, array.size, size, np.int64)
    if name == "any":
        flags = cupy.ravel(foreground(moved)).view(np.uint8)
        totals = segmented_reduce(flags, firsts, "maximum", flags.dtype) != 0
    else:
        values = moved.reshape(-1)
        values = values.view(np.uint8) if values.dtype.kind == "b" else values
        totals = segmented_reduce(values, firsts, "add" if name == "sum" else "maximum", dtype)
    return totals.reshape(moved.shape[: array.ndim - len(axes)])


def measure_hulls(
    extents: list[Any], firsts: Any, sides: tuple[float, float], height: int
) -> tuple[cupy.ndarray, ...]:
    """`operations.measure_hulls`. Dask's tables come from host memory."""
    rows, starts, stops, firsts = (
        cupy.ascontiguousarray(cupy.asarray(column), np.int64) for column in (*extents, firsts)
    )
    regions = len(firsts)
    found = cupy.empty((3, regions))

    # Give each region room for the rows that it spans.
    lasts = ends_of(firsts, len(rows)) - 1
    rooms = cumulative_sum(room_for(rows[lasts] - rows[firsts] + 1), include_initial=True)
    bounds = rooms.get()

    # Launch a thread for each region, in groups whose rooms fit the scratch.
    first = 0
    while first < regions:
        end = int(np.searchsorted(bounds, bounds[first] + MAX_CORNERS, side="right")) - 1
        end = max(end, first + 1)
        scratch = cupy.empty((int(bounds[end] - bounds[first]), 2), np.int64)
        blocks = ceil_div(end - first, HULL_THREADS)
        launch = Launch("regions/hulls.cu", "measure_hulls", (), blocks, HULL_THREADS)
        counts = map(np.int64, (len(rows), regions, end - first, first))
        launch(rows, starts, stops, firsts, rooms, scratch, found, *map(np.float64, sides), *counts)
        del scratch
        first = end
    return tuple(found)
