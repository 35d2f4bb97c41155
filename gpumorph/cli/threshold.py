"""The steps that treat each pixel by its level alone."""

from __future__ import annotations

import math

import numpy as np

import gpumorph as gm
from gpumorph.core.elementwise import put
from gpumorph.core.images import cast, namespace
from gpumorph.core.types import Array

_REAL = np.dtype(np.float64)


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
    batch = cast(batch, np.dtype(np.uint8)) if batch.dtype == bool else batch
    if level is not None:
        return _compare(batch, level, dark)
    xp = namespace(batch)
    levels = gm.threshold_otsu(batch, axes=tuple(range(-ndim, 0)), nodata=nodata_mask)
    return xp.less_equal(batch, levels) if dark else xp.greater(batch, levels)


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
