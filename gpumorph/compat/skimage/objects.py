"""Thinning, labelling, and removal by size."""

from __future__ import annotations

from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.compat.exact import as_foreground
from gpumorph.compat.peers import SKIMAGE
from gpumorph.compat.windows import deliver
from gpumorph.core import dtypes, options
from gpumorph.core.conversion import to_host
from gpumorph.core.elementwise import holds_negative, holds_outside
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError, UnsupportedError
from gpumorph.core.images import Image, as_image, cast, device_scope, scalar_like
from gpumorph.core.tracing import refuse_capture
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.dispatch.selection import select_engine
from gpumorph.engines import operations
from gpumorph.footprints.connectivity import neighbours

_INDEX = np.dtype(np.intp)


_MAX_SIZE = options.Default(64)


@SKIMAGE.drop_in
def thin(image: Any, max_num_iter: int | None = None) -> Array:
    """As `skimage.morphology.thin`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.thinning

    Examples
    --------
    >>> thin(np.ones((3, 5))).astype(int)
    array([[0, 0, 0, 0, 0],
           [0, 1, 1, 1, 0],
           [0, 0, 0, 0, 0]])
    """
    plane = as_foreground(image, "image")
    if plane.ndim != 2:
        raise ArgumentValueError(f"image has shape {plane.shape}; gpumorph.thinning takes batches")
    if 0 in plane.shape:
        raise ArgumentValueError(f"image has shape {plane.shape}, and so no pixels")
    return gm.thinning(plane, max_iterations=max_num_iter or None)


@SKIMAGE.drop_in
def label(
    label_image: Any,
    background: int | None = None,
    return_num: bool = False,
    connectivity: int | None = None,
) -> Any:
    """As `skimage.measure.label`, in which only neighbours of equal value join.

    Returns
    -------
    Array or tuple
        The labels. With `return_num`, their count comes with them.

    See Also
    --------
    gpumorph.regions.label

    Examples
    --------
    >>> label(np.array([7, 7, 4, 0, 7]))
    array([1, 1, 2, 0, 3])
    """
    image, _, dtype = as_image(label_image, "label_image")
    reach = image.ndim if connectivity is None else options.integer(connectivity, "connectivity")
    if not 1 <= reach <= image.ndim:
        raise ArgumentValueError(f"connectivity must lie from 1 to {image.ndim}, got {reach}")
    blank = 0 if background is None else options.number(background, "background")
    if dtype.kind == "f" or not dtypes.holds(dtype, blank):
        raise UnsupportedError("only integers or bools, with a background among them, are ours")
    if dtype.kind != "b" and (image.ndim > 3 or (image.ndim == 3 and 1 in image.shape[1:])):
        raise UnsupportedError(
            f"scikit-image does not number shape {image.shape} in raster order; "
            "gpumorph's own regions.label does"
        )
    with device_scope(image):
        if blank:  # No two values become one, and the background becomes 0.
            image = image == 0 if dtype.kind == "b" else image ^ scalar_like(int(blank), image)
        labels, count = gm.regions.label(image, connectivity=neighbours(image.ndim, reach))
        if dtype.kind != "b":
            labels = operations.pointwise(
                select_engine(labels), lambda x: cast(x, _INDEX), _INDEX, labels
            )
    return (labels, int(to_host(count, "count"))) if return_num else labels


@SKIMAGE.drop_in
def remove_small_objects(
    ar: Any,
    min_size: float | None = None,
    connectivity: int = 1,
    *,
    max_size: float = _MAX_SIZE,
    out: Any = None,
) -> Array:
    """As in scikit-image 0.26: objects of up to `max_size` pixels go, and `min_size` is its alias.

    Integers are taken as labels, and an object is then all the pixels of one label.

    Returns
    -------
    Array
        The objects that stay, with the dtype of `ar`.

    See Also
    --------
    gpumorph.remove_small_objects

    Examples
    --------
    >>> remove_small_objects(np.array([1, 0, 1, 1, 1, 0, 0], bool), max_size=1).astype(int)
    array([0, 0, 1, 1, 1, 0, 0])
    """
    (labels, xp, dtype), least = _check(ar, max_size, "min_size", min_size)
    if dtype.kind == "b":
        cells = neighbours(labels.ndim, connectivity)
        return deliver(gm.remove_small_objects(labels, least, connectivity=cells), out)
    with device_scope(labels):
        if least > 1 and 0 not in labels.shape:
            refuse_capture(labels)
            if holds_negative(labels):
                raise ArgumentValueError("ar has negative labels; relabel it, or pass ar != 0")
            if not holds_outside(labels, 0, 1) and bool(xp.any(labels)):
                warn("Only one label was given, so it is one object; for a mask, pass ar != 0")
        return deliver(gm.regions.remove_small(labels, least, axes=list(range(labels.ndim))), out)


@SKIMAGE.drop_in
def remove_small_holes(
    ar: Any,
    area_threshold: float | None = None,
    connectivity: int = 1,
    *,
    max_size: float = _MAX_SIZE,
    out: Any = None,
) -> Array:
    """As in scikit-image 0.26: holes of up to `max_size`, or its alias `area_threshold`, go.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.remove_small_holes

    Examples
    --------
    >>> remove_small_holes(np.array([1, 0, 1, 1, 1, 0, 0], bool), max_size=1).astype(int)
    array([1, 1, 1, 1, 1, 0, 0])
    """
    image, least = _check(ar, max_size, "area_threshold", area_threshold)
    if image.dtype.kind != "b":
        warn("Any labeled image comes back as bool; pass ar != 0 if that is meant")
    cells = neighbours(image.array.ndim, connectivity)
    return gm.remove_small_holes(image.array, least, connectivity=cells, out=out)


def _check(ar: Any, max_size: Any, alias: str, value: Any) -> tuple[Image, int]:
    """The image, and the least size that stays. `value` is that of max_size's `alias`."""
    image = as_image(ar, "ar")
    if image.dtype.kind == "f":
        raise ArgumentTypeError(f"ar has dtype {image.dtype}; it must be bool or an integer type")
    if value is not None and max_size is not _MAX_SIZE:
        raise ArgumentValueError(f"give either {alias} or max_size, and not both")
    size = options.number(max_size if value is None else value, "max_size")
    if value is not None:
        warn(
            f"Parameter `{alias}` is deprecated by scikit-image, and is taken as `max_size`, so "
            "that exactly that size goes too; pass max_size",
            FutureWarning,
        )
    return image, int(min(max(size, 0), 2**62)) + 1
