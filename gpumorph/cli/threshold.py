"""The steps that treat each pixel by its level alone."""

from __future__ import annotations

import math

import numpy as np

from gpumorph.core.conversion import to_host
from gpumorph.core.elementwise import put
from gpumorph.core.images import cast, namespace
from gpumorph.core.types import Array

# Integers that span up to so many levels get a bin for each, and anything else gets FEW_BINS.
MANY_BINS, FEW_BINS = 2**16, 256
_REAL, _INDEX = np.dtype(np.float64), np.dtype(np.int64)


def blank(batch: Array, nodata_mask: Array) -> Array:
    return put(0, nodata_mask, batch)


def invert(batch: Array, white: int | None = None) -> Array:
    """Swap dark and bright: white less each level, where a float's white is 1."""
    if white is not None and batch.dtype.kind == "u":
        return white - batch
    return 1 - batch if batch.dtype.kind == "f" else ~batch


def threshold(
    batch: Array, level: float | None, dark: bool, ndim: int, nodata_mask: Array | None
) -> Array:
    """Keep what is above a level, or with --objects dark the rest.

    Without a `level`, each image of `ndim` axes gets Otsu's. NaN is never kept.
    """
    xp = namespace(batch)
    batch = cast(batch, np.dtype(np.uint8)) if batch.dtype == bool else batch
    if level is not None:
        return _compare(batch, level, dark)
    images = xp.reshape(batch, (-1, *batch.shape[-ndim:]))
    missing = None if nodata_mask is None else xp.reshape(nodata_mask, images.shape)
    result = xp.empty(images.shape, dtype=bool)
    for n in range(images.shape[0]):
        result[n] = _compare(
            images[n], otsu(images[n], None if missing is None else missing[n]), dark
        )
    return xp.reshape(result, batch.shape)


def _compare(image: Array, level: float, dark: bool) -> Array:
    """Neither side is rounded to the other's type."""
    if image.dtype.kind == "f":
        image = cast(image, _REAL)
    else:
        limits = np.iinfo(image.dtype)
        if level < limits.min:
            return namespace(image).full(image.shape, not dark, dtype=bool)
        level = math.floor(min(level, limits.max))
    return image <= level if dark else image > level


def otsu(image: Array, nodata_mask: Array | None) -> float:
    """The level that best parts the finite values in two. Only a histogram leaves a GPU."""
    xp, is_real = namespace(image), image.dtype.kind == "f"
    values = xp.reshape(image, (-1,))
    valid = None if nodata_mask is None else ~xp.reshape(nodata_mask, (-1,))
    if is_real:
        valid = (
            (xp.abs(values) < math.inf) if valid is None else (xp.abs(values) < math.inf) & valid
        )
    values = values if valid is None else xp.take(values, xp.nonzero(valid)[0])
    if not values.shape[0]:
        return math.inf
    low, high = (to_host(end(values), "levels").item() for end in (xp.min, xp.max))
    if low == high:
        return low
    if is_real or high - low >= MANY_BINS:
        width = (high - low) / FEW_BINS
        bins = xp.minimum(cast((cast(values, _REAL) - low) / width, _INDEX), FEW_BINS - 1)
        first = low + width / 2
    else:
        unsigned = np.dtype(f"u{image.dtype.itemsize}")
        bins, width, first = cast(cast(values - low, unsigned), _INDEX), 1, low
    counts = to_host(xp.bincount(bins), "counts").astype(_REAL)
    below, sums = np.cumsum(counts), np.cumsum(counts * np.arange(len(counts)))
    above = below[-1] - below[:-1]
    gap = sums[:-1] / below[:-1] - (sums[-1] - sums[:-1]) / above
    return first + width * int(np.argmax(below[:-1] * above * gap**2))
