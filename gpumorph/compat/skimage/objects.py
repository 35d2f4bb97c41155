"""Thinning, and removal by size."""

from __future__ import annotations

from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.arrays import options
from gpumorph.arrays.images import Image, as_image, cast, device_scope, scalar_like
from gpumorph.compat.windows import deliver
from gpumorph.footprints.connectivity import neighbours
from gpumorph.public.types import Array


def thin(image: Any, max_num_iter: int | None = None) -> Array:
    """As `skimage.morphology.thin`."""
    plane = as_image(image).array
    if plane.ndim != 2:
        raise ValueError(f"image has shape {plane.shape}; gpumorph.thinning takes batches")
    return gm.thinning(plane, max_iterations=max_num_iter or None)


def remove_small_objects(
    ar: Any,
    min_size: float | None = None,
    connectivity: int = 1,
    *,
    max_size: float = 64,
    out: Any = None,
) -> Array:
    """As in scikit-image 0.26: objects of up to `max_size` pixels go, and `min_size` is its alias.

    Integers are taken as labels, and an object is then all the pixels of one label.
    """
    image, least = _check(ar, max_size if min_size is None else min_size)
    if image.dtype.kind == "b":
        cells = neighbours(image.array.ndim, connectivity)
        return deliver(gm.remove_small_objects(image.array, least, connectivity=cells), out)
    labels, xp, _ = image
    with device_scope(labels):
        flat = cast(xp.reshape(labels, (-1,)), np.dtype(np.int64))
        if bool(xp.any(flat < 0)):
            raise ValueError("ar has negative labels; relabel it, or pass ar != 0")
        large = xp.reshape(xp.take(xp.bincount(flat), flat) >= least, labels.shape)
        return deliver(xp.where(large, labels, scalar_like(0, labels)), out)


def remove_small_holes(
    ar: Any,
    area_threshold: float | None = None,
    connectivity: int = 1,
    *,
    max_size: float = 64,
    out: Any = None,
) -> Array:
    """As in scikit-image 0.26: holes of up to `max_size`, or its alias `area_threshold`, go."""
    image, least = _check(ar, max_size if area_threshold is None else area_threshold)
    cells = neighbours(image.array.ndim, connectivity)
    return gm.remove_small_holes(image.array, least, connectivity=cells, out=out)


def _check(ar: Any, max_size: Any) -> tuple[Image, int]:
    """The image, and the least size that stays."""
    image = as_image(ar, "ar")
    if image.dtype.kind == "f":
        raise TypeError(f"ar has dtype {image.dtype}; it must be bool or an integer type")
    return image, int(min(max(options.number(max_size, "max_size"), 0), 2**62)) + 1
