"""Footprints as plain arrays, or as sequences of (array, repeats)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.compat.peers import SKIMAGE
from gpumorph.core import options
from gpumorph.core.conversion import as_host_array
from gpumorph.core.errors import ArgumentRuntimeError, ArgumentValueError, UnsupportedError
from gpumorph.core.stencil import check_size
from gpumorph.core.warnings import warn
from gpumorph.footprints.connectivity import neighbours

# This module has the name of one of scikit-image's, with more shapes.
__getattr__ = SKIMAGE._replace(module="skimage.morphology.footprints").attribute


@SKIMAGE.drop_in
def disk(
    radius: float, dtype: Any = np.uint8, *, strict_radius: bool = True, decomposition: None = None
) -> np.ndarray:
    """As `skimage.morphology.disk`. There is no need to decompose it: the whole one is fast.

    Returns
    -------
    numpy.ndarray
        The footprint.

    See Also
    --------
    gpumorph.disk

    Examples
    --------
    >>> disk(1)
    array([[0, 1, 0],
           [1, 1, 1],
           [0, 1, 0]], dtype=uint8)
    """
    return np.asarray(_round(radius, 2, strict_radius, decomposition), dtype)


@SKIMAGE.drop_in
def ball(
    radius: float, dtype: Any = np.uint8, *, strict_radius: bool = True, decomposition: None = None
) -> np.ndarray:
    """As `skimage.morphology.ball`.

    Returns
    -------
    numpy.ndarray
        The footprint.

    See Also
    --------
    gpumorph.ball

    Examples
    --------
    >>> ball(1).shape
    (3, 3, 3)
    """
    return np.asarray(_round(radius, 3, strict_radius, decomposition), dtype)


@SKIMAGE.drop_in
def diamond(radius: int, dtype: Any = np.uint8, *, decomposition: str | None = None) -> Any:
    """As `skimage.morphology.diamond`.

    Returns
    -------
    numpy.ndarray or tuple
        The footprint, or its decomposition.

    See Also
    --------
    gpumorph.diamond

    Examples
    --------
    >>> diamond(1)
    array([[0, 1, 0],
           [1, 1, 1],
           [0, 1, 0]], dtype=uint8)
    """
    if decomposition is None:
        return np.array(gm.diamond(_whole(radius, "radius")).mask, dtype)
    options.choice(decomposition, "decomposition", ["sequence"])
    return ((diamond(1, dtype), options.integer(radius, "radius", 0)),)


@SKIMAGE.drop_in
def footprint_rectangle(
    shape: Sequence[int], *, dtype: Any = np.uint8, decomposition: str | None = None
) -> Any:
    """As `skimage.morphology.footprint_rectangle`.

    Returns
    -------
    numpy.ndarray or tuple
        The footprint, or its decomposition.

    See Also
    --------
    gpumorph.box

    Examples
    --------
    >>> footprint_rectangle((2, 3))
    array([[1, 1, 1],
           [1, 1, 1]], dtype=uint8)
    """
    sides = options.each(shape, "shape", lambda side, name: options.integer(side, name, 0))
    check_size(tuple(max(side, 1) for side in sides), "the footprint")
    if decomposition is None:
        return np.ones(sides, dtype)
    kind = options.choice(decomposition, "decomposition", ["separable", "sequence"])
    repeats = min(shape) // 2 if kind == "sequence" and all(n % 2 for n in shape) else None
    if kind == "sequence" and repeats is None:
        warn(
            "decomposition='sequence' is only supported for uneven footprints, so this one is "
            "decomposed as 'separable'; ask for that"
        )
    lines = [
        (np.ones([n - 2 * (repeats or 0) if i == axis else 1 for i in range(len(shape))], dtype), 1)
        for axis, n in enumerate(shape)
    ]
    if repeats is None:
        return tuple(lines)
    return ((np.ones((3,) * len(shape), dtype), repeats), *(p for p in lines if p[0].size > 1))


def as_sequence(footprint: Any, ndim: int) -> list[tuple[np.ndarray, int]]:
    """A `footprint` argument as a list of (cells, repeats)."""
    if footprint is None:
        return [(neighbours(ndim, 1), 1)]
    decomposed = isinstance(footprint, tuple | list) and all(
        isinstance(part, tuple | list)
        and len(part) == 2
        and np.ndim(part[1]) == 0
        and getattr(part[0], "ndim", 0)
        for part in footprint
    )
    parts = [
        (as_host_array(cells, "footprint"), options.integer(count, "a footprint's repeats", 0))
        for cells, count in (footprint if decomposed else [(footprint, 1)])
    ]
    if not parts or any(cells.ndim != ndim for cells, _ in parts):
        raise ArgumentRuntimeError(f"footprint must have {ndim} axes, as many as the image")
    return parts


def _whole(value: Any, name: str) -> int:
    if (number := options.finite(value, name)) % 1:
        raise UnsupportedError(f"only a whole {name} is ours, got {number}")
    return int(number)


def _round(radius: float, ndim: int, strict: bool, decomposition: None) -> np.ndarray:
    if decomposition is not None:
        raise UnsupportedError(
            f"decomposition={decomposition!r} is not ours, since a whole disk or ball is fast here"
        )
    if options.finite(radius, "radius") < 0:
        raise ArgumentValueError(f"radius must be 0 or more, got {radius}")
    check_size((int(2 * radius) + 1,) * ndim, "the footprint")
    # With a fractional radius, a disk steps by 1 from its edge, and a ball steps evenly.
    steps = np.arange(-radius, radius + 1)
    if ndim == 3:
        steps = np.linspace(-radius, radius, int(2 * radius + 1))
    return np.asarray(
        sum(x**2 for x in np.ix_(*[steps] * ndim)) <= (radius + 0.5 * (not strict)) ** 2
    )
