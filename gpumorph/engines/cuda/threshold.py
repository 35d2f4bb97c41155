"""Histograms, by the kernel of `threshold/histogram.cu`."""

from __future__ import annotations

import cupy
import numpy as np

from gpumorph.engines.cuda.launch import NULL, Launch, divisor
from gpumorph.engines.cuda.sources import define
from gpumorph.engines.threshold import FEW_BINS, Bins
from gpumorph.plans.sizes import ceil_div

# PIXELS in the kernel.
BLOCK_PIXELS = 8192


def histogram(rows: cupy.ndarray, missing: cupy.ndarray | None, bins: Bins) -> cupy.ndarray:
    """`threshold.histogram`."""
    dtype = np.dtype(np.float32) if rows.dtype == np.float16 else rows.dtype
    pixels, lows = (cupy.ascontiguousarray(x, dtype) for x in (rows, bins.low))
    mask = NULL if missing is None else cupy.ascontiguousarray(missing).view(np.uint8)
    (images, size), counts = rows.shape, cupy.zeros((len(rows), bins.number), np.uint64)
    parts, macros = ceil_div(size, BLOCK_PIXELS), define(VALUE=dtype.name)
    launch = Launch(
        "threshold/histogram.cu", "count_bins", macros, images * parts, FEW_BINS, 4 * FEW_BINS
    )
    launch(
        pixels,
        mask,
        lows,
        bins.width,
        counts,
        np.int64(size),
        np.int32(bins.number),
        divisor(parts),
    )
    return counts.view(np.int64)
