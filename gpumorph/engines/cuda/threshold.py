"""The steps of Otsu's method, by the kernels in `threshold/`. Nothing waits."""

from __future__ import annotations

from typing import Any

import cupy
import numpy as np

from gpumorph.core import dtypes
from gpumorph.engines.cuda.launch import BLOCK_THREADS, NULL, Launch, divisor, struct
from gpumorph.engines.cuda.sources import define
from gpumorph.engines.operations.threshold import Bins, Cuts
from gpumorph.plans.sizes import ceil_div

# PIXELS in values.cuh.
BLOCK_PIXELS = 8192
# The shared memory of `count_bins`, and that of each thread of `find_cuts`.
TALLY_BYTES = 1024 * 12
STRETCH_BYTES = 32


def extremes(rows: cupy.ndarray, missing: cupy.ndarray | None) -> tuple[cupy.ndarray, cupy.ndarray]:
    """`threshold.extremes`."""
    dtype = dtypes.without_half(rows.dtype)
    bottom, top = np.array(dtypes.limits(dtype), dtype).view(f"u{dtype.itemsize}")
    limits = struct(bottom=np.uint64(bottom), top=np.uint64(top))
    macros = define(VALUE=dtype.name)
    shared_bytes = 2 * BLOCK_THREADS * dtype.itemsize
    lows = highs = cupy.ascontiguousarray(rows, dtype)
    mask = _as_bytes(missing)
    parts = None
    while parts != 1:
        images, size = lows.shape
        parts = ceil_div(size, BLOCK_PIXELS)
        found = cupy.empty((2, images, parts), dtype)
        kernel = "threshold/extremes.cu", "find_extremes", macros
        launch = Launch(*kernel, images * parts, BLOCK_THREADS, shared_bytes)
        launch(lows, highs, mask, found[0], found[1], limits, np.int64(size), divisor(parts))
        lows, highs = found
        mask = NULL
    return lows[:, 0].astype(rows.dtype, copy=False), highs[:, 0].astype(rows.dtype, copy=False)


def histogram(rows: cupy.ndarray, missing: cupy.ndarray | None, bins: Bins) -> cupy.ndarray:
    """`threshold.histogram`."""
    dtype = dtypes.without_half(rows.dtype)
    images, size = rows.shape
    pixels = cupy.ascontiguousarray(rows, dtype)
    lows = cupy.ascontiguousarray(bins.low, dtype)
    counts = cupy.zeros((images, bins.number), np.uint64)
    parts = ceil_div(size, BLOCK_PIXELS)
    kernel = "threshold/histogram.cu", "count_bins", define(VALUE=dtype.name)
    launch = Launch(*kernel, images * parts, BLOCK_THREADS, TALLY_BYTES)
    sizes = np.int64(size), np.int32(bins.number), divisor(parts)
    launch(pixels, _as_bytes(missing), lows, bins.width, counts, *sizes)
    return counts.view(np.int64)


def best_cuts(counts: cupy.ndarray) -> Cuts:
    """`threshold.best_cuts`."""
    images, number = counts.shape
    cuts = cupy.empty(images, np.int64)
    is_empty = cupy.empty(images, bool)
    shared_bytes = BLOCK_THREADS * STRETCH_BYTES
    launch = Launch("threshold/cuts.cu", "find_cuts", (), images, BLOCK_THREADS, shared_bytes)
    launch(counts, cuts, is_empty.view(np.uint8), np.int32(number))
    return Cuts(cuts, is_empty)


def _as_bytes(missing: cupy.ndarray | None) -> Any:
    return NULL if missing is None else cupy.ascontiguousarray(missing).view(np.uint8)
