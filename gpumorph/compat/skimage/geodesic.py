"""Reconstruction, and the extrema."""

from __future__ import annotations

from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.compat.peers import SKIMAGE
from gpumorph.compat.windows import method_of
from gpumorph.core import options
from gpumorph.core.conversion import as_host_array
from gpumorph.core.elementwise import difference, holds_outside, move
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import as_image, cast, device_scope, scalar_like
from gpumorph.core.tracing import refuse_capture
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.footprints.connectivity import neighbours

_BYTE = np.dtype(np.uint8)
_REAL = np.dtype(np.float64)


@SKIMAGE.drop_in
def reconstruction(
    seed: Any, mask: Any, method: str = "dilation", footprint: Any = None, offset: Any = None
) -> Array:
    """As `skimage.morphology.reconstruction`: floats, unless float64 would round the integers.

    Returns
    -------
    Array
        The reconstructed image.

    See Also
    --------
    gpumorph.reconstruction

    Examples
    --------
    >>> reconstruction(np.array([4, 0, 0, 0]), np.array([9, 9, 2, 9]))
    array([4., 4., 2., 2.])
    """
    marker, xp, seed_type = as_image(seed, "seed")
    limit, _, dtype = as_image(mask, "mask")
    maximum = options.choice(method, "method", ("dilation", "erosion")) == "dilation"
    real = np.dtype(np.float32) if dtype.kind == "f" and dtype.itemsize < 8 else _REAL
    connectivity = _as_connectivity(footprint, offset, limit.ndim, maximum)
    refuse_capture(limit)
    with device_scope(limit):
        passes = xp.greater if maximum else xp.less
        if marker.shape == limit.shape and bool(xp.any(passes(marker, limit))):
            side = "above" if maximum else "below"
            raise ArgumentValueError(
                f"for a reconstruction by {method}, seed must nowhere be {side} mask"
            )
        if seed_type != dtype:
            marker = cast(marker, real)
            limit = cast(limit, real)
        result = gm.reconstruction(
            marker, limit, method=method_of(maximum), connectivity=connectivity
        )
        wide = (
            seed_type == dtype
            and dtype.kind in "iu"
            and dtype.itemsize == 8
            and 0 not in limit.shape
        )
        if wide and holds_outside(result, -(2**53) if dtype.kind == "i" else 0, 2**53):
            return result
        return cast(result, real)


@SKIMAGE.drop_in
def h_maxima(image: Any, h: float, footprint: Any = None) -> Array:
    """As `skimage.morphology.h_maxima`: 1 on the maxima that rise at least `h`, as uint8.

    Returns
    -------
    Array
        1 on the maxima that are kept and 0 elsewhere, as uint8.

    See Also
    --------
    gpumorph.suppress_maxima

    Examples
    --------
    >>> h_maxima(np.array([2, 9, 2, 5, 5, 5, 2]), 4)
    array([0, 1, 0, 0, 0, 0, 0], dtype=uint8)
    """
    return _prominent(image, h, footprint, True)


@SKIMAGE.drop_in
def h_minima(image: Any, h: float, footprint: Any = None) -> Array:
    """As `skimage.morphology.h_minima`.

    Returns
    -------
    Array
        1 on the minima that are kept and 0 elsewhere, as uint8.

    See Also
    --------
    gpumorph.suppress_minima

    Examples
    --------
    >>> h_minima(np.array([2, 9, 2, 5, 5, 5, 2]), 4)
    array([1, 0, 1, 0, 0, 0, 1], dtype=uint8)
    """
    return _prominent(image, h, footprint, False)


@SKIMAGE.drop_in
def local_maxima(
    image: Any,
    footprint: Any = None,
    connectivity: int | None = None,
    indices: bool = False,
    allow_borders: bool = True,
) -> Any:
    """As `skimage.morphology.local_maxima`, for which a constant image has none.

    Returns
    -------
    Array or tuple
        True on the maxima, or with `indices`, their places.

    See Also
    --------
    gpumorph.regional_maxima

    Examples
    --------
    >>> local_maxima(np.array([2, 9, 2, 5, 5, 5, 2])).astype(int)
    array([0, 1, 0, 1, 1, 1, 0])
    """
    return _local(image, footprint, connectivity, indices, allow_borders, True)


@SKIMAGE.drop_in
def local_minima(
    image: Any,
    footprint: Any = None,
    connectivity: int | None = None,
    indices: bool = False,
    allow_borders: bool = True,
) -> Any:
    """As `skimage.morphology.local_minima`.

    Returns
    -------
    Array or tuple
        True on the minima, or with `indices`, their places.

    See Also
    --------
    gpumorph.regional_minima

    Examples
    --------
    >>> local_minima(np.array([2, 9, 2, 5, 5, 5, 2])).astype(int)
    array([1, 0, 1, 0, 0, 0, 1])
    """
    return _local(image, footprint, connectivity, indices, allow_borders, False)


def _as_connectivity(footprint: Any, offset: Any, ndim: int, maximum: bool) -> gm.Footprint:
    """Values flow towards the footprint's cells in both methods, so an erosion's is reflected."""
    cells = neighbours(ndim, ndim) if footprint is None else as_host_array(footprint, "footprint")
    if cells.ndim != ndim:
        raise ArgumentValueError(f"footprint must have {ndim} axes, as many as the image")
    if offset is None and not all(n % 2 for n in cells.shape):
        raise ArgumentValueError(
            f"footprint has shape {cells.shape}; with no offset, its sides must be odd"
        )
    origin = gm.Footprint(np.ones(cells.shape), origin=offset).origin
    members = cells != 0
    members[origin] = True
    connectivity = gm.Footprint(members, origin=origin)
    return connectivity if maximum else connectivity.reflected()


def _prominent(value: Any, h: Any, footprint: Any, maximum: bool) -> Array:
    image, xp, dtype = as_image(value)
    depth = options.positive(h, "h")
    connectivity = _as_connectivity(footprint, None, image.ndim, maximum)
    refuse_capture(image)
    with device_scope(image):
        rounds = dtype.kind in "iu" and depth % 1
        if dtype.kind == "b" or rounds:
            dtype = _REAL if depth % 1 else _BYTE
            image = cast(image, dtype)
        high = xp.max(image)
        low = xp.min(image)
        if depth > (float(xp.subtract(high, low)) if dtype.kind == "f" else int(high) - int(low)):
            return xp.zeros_like(image, dtype=xp.uint8)
        if rounds:
            warn(
                "possible precision loss: a fractional h makes the image float64; "
                "convert it yourself, or give a whole h"
            )
        if dtype.kind == "f":
            # The seed lies a little further off, so that rounding cannot hide a height of just h.
            slack = xp.multiply(xp.abs(image), scalar_like(2 * np.finfo(dtype).resolution, image))
            away = xp.subtract if maximum else xp.add
            height = scalar_like(depth, image)
            seed = away(away(image, height), slack)
        else:
            seed = move(image, depth, maximum, dtype)
        rebuilt = gm.reconstruction(
            seed, image, method=method_of(maximum), connectivity=connectivity
        )
        larger, smaller = (image, rebuilt) if maximum else (rebuilt, image)
        if dtype.kind == "f":
            return cast(xp.greater_equal(difference(larger, smaller, dtype), height), _BYTE)
        # As unsigned numbers, the difference of any two signed ones is exact.
        unsigned = np.dtype(f"u{dtype.itemsize}")
        residue = cast(larger, unsigned) - cast(smaller, unsigned)
        return cast(residue >= scalar_like(int(depth), residue), _BYTE)


def _local(
    value: Any, footprint: Any, reach: int | None, indices: bool, allow_borders: bool, maximum: bool
) -> Any:
    image, xp, _ = as_image(value)
    cells = neighbours(image.ndim, image.ndim if reach is None else reach)
    cells = cells if footprint is None else as_host_array(footprint, "footprint") != 0
    if cells.shape != (3,) * image.ndim or not np.array_equal(cells, np.flip(cells)):
        raise ArgumentValueError(f"footprint must be symmetric, with {image.ndim} sides of 3")
    with device_scope(image):
        found = (gm.regional_maxima if maximum else gm.regional_minima)(image, connectivity=cells)
        if not allow_borders and 0 < min(image.shape) < 3:
            warn("maxima can't exist in a side of under 3 pixels, unless allow_borders is True")
        if not allow_borders:
            found = gm.clear_border(found, connectivity=cells)
        elif 0 not in image.shape:
            found = found & xp.not_equal(image, xp.min(image) if maximum else xp.max(image))
        return xp.nonzero(found) if indices else found
