"""The steps that treat each pixel by its level alone."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.core.elementwise import put
from gpumorph.core.images import cast, namespace
from gpumorph.core.types import Array
from gpumorph.io.image_file import white

_REAL = np.dtype(np.float64)
DEFAULT_WINDOW = 25


def blank(batch: Array, nodata_mask: Array) -> Array:
    return put(0, nodata_mask, batch)


def invert(batch: Array, top: int | None = None) -> Array:
    """Swap dark and bright: white less each level, where a float's white is 1."""
    if top is not None and batch.dtype.kind == "u":
        return top - batch
    return 1 - batch if batch.dtype.kind == "f" else ~batch


def threshold(
    batch: Array, level: float | str, dark: bool, ndim: int, nodata_mask: Array | None, **local: Any
) -> Array:
    """Keep what is above a level, or with --objects dark the rest.

    A `level` that names a method is found for each image of `ndim` axes, and one of a single level
    has no objects. Sauvola's takes the `local` options. NaN is never kept.
    """
    batch = cast(batch, np.dtype(np.uint8)) if batch.dtype == bool else batch
    if not isinstance(level, str):
        return _compare(batch, level, dark)
    xp = namespace(batch)
    axes = tuple(range(-ndim, 0))
    if level == "sauvola":
        levels = gm.threshold_sauvola(batch, **local, axes=axes, nodata=nodata_mask)
        return xp.less_equal(batch, levels) if dark else xp.greater(batch, levels)
    find = gm.threshold_otsu if level == "otsu" else gm.threshold_triangle
    levels = find(batch, axes=axes, nodata=nodata_mask)
    if not dark:
        return xp.greater(batch, levels)
    return xp.less_equal(batch, levels) & _any_valid(xp.greater(batch, levels), axes, nodata_mask)


def with_blank_paper(
    mask: Array, batch: Array, top: float | None, ndim: int, nodata_mask: Array | None
) -> Array:
    """`mask`, but True all over each bright page in which a threshold has found nothing.

    `top` is the level of white, if that is not the dtype's own.
    """
    axes = tuple(range(-ndim, 0))
    has_objects = _any_valid(mask, axes, nodata_mask)
    if bool(namespace(mask).all(has_objects)):
        return mask
    is_bright = cast(batch, _REAL) > (top or white(batch.dtype)) / 2
    return mask | (is_bright & ~has_objects)


def _any_valid(flags: Array, axes: tuple[int, ...], nodata_mask: Array | None) -> Array:
    valid = flags if nodata_mask is None else flags & ~nodata_mask
    return namespace(flags).any(valid, axis=axes, keepdims=True)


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
