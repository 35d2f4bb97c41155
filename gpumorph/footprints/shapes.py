"""Constructors of flat footprints."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpumorph.core import options
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.stencil import MAX_CELLS, as_shape, check_size
from gpumorph.core.types import Spacing
from gpumorph.dispatch.entry import cached_by_value, documented
from gpumorph.footprints.footprint import Footprint

# Keeps a line at 45 degrees shallow, whichever way its sine and cosine round.
_SLOPE_TOLERANCE = 1 + 1e-14
_MAX_NDIM = 64  # NumPy's limit
_PARAMETERS = {
    "shape": "The number of cells along each axis.",
    "radius": "The distance from the centre to the furthest cells, 0 or more.",
    "spacing": "The size of a pixel in the unit of the radius: one number, or one for each axis.",
    "ndim": "The number of axes.",
    "length": "The number of cells.",
    "angle": "Degrees anticlockwise from the x axis.",
}


@documented(**_PARAMETERS)
@cached_by_value
def box(shape: int | Sequence[int]) -> Footprint:
    """Every cell of `shape`, in any number of axes. A lone integer gives one axis.

    Returns
    -------
    Footprint
        The box.

    See Also
    --------
    square, disk

    Examples
    --------
    >>> gm.box((2, 3)).mask.astype(int)
    array([[1, 1, 1],
           [1, 1, 1]])
    """
    return Footprint(np.ones(as_shape(shape, "box"), bool))


@documented(**_PARAMETERS)
@cached_by_value
def square(*, radius: int) -> Footprint:
    """A square of side ``2 * radius + 1``.

    The radius is a keyword because other libraries take a width in its place.

    Returns
    -------
    Footprint
        The square.

    See Also
    --------
    box, disk

    Examples
    --------
    >>> gm.square(radius=2).shape
    (5, 5)
    """
    side = 2 * options.integer(radius, "radius", 0) + 1
    return box((side, side))


@documented(**_PARAMETERS)
@cached_by_value
def disk(radius: float, *, spacing: Spacing = None) -> Footprint:
    """The cells of a plane within `radius` of the centre: sum of (x * spacing)**2 <= radius**2.

    Returns
    -------
    Footprint
        The disk.

    See Also
    --------
    ball, ellipse, gpumorph.fuzzy.disk

    Examples
    --------
    >>> gm.disk(2).mask.astype(int)
    array([[0, 0, 1, 0, 0],
           [0, 1, 1, 1, 0],
           [1, 1, 1, 1, 1],
           [0, 1, 1, 1, 0],
           [0, 0, 1, 0, 0]])
    """
    return _round(radius, spacing, 2, "disk")


@documented(**_PARAMETERS)
@cached_by_value
def ball(radius: float, *, spacing: Spacing = None) -> Footprint:
    """The cells of a volume within `radius` of the centre: sum of (x * spacing)**2 <= radius**2.

    Returns
    -------
    Footprint
        The ball.

    See Also
    --------
    disk, box

    Examples
    --------
    >>> gm.ball(2, spacing=(4, 0.5, 0.5)).shape
    (1, 9, 9)
    """
    return _round(radius, spacing, 3, "ball")


@documented(**_PARAMETERS)
@cached_by_value
def diamond(radius: int, *, ndim: int = 2) -> Footprint:
    """The cells within `radius` steps along the axes: sum of abs(x) <= radius.

    Returns
    -------
    Footprint
        The diamond.

    See Also
    --------
    cross, disk

    Examples
    --------
    >>> gm.diamond(1).mask.astype(int)
    array([[0, 1, 0],
           [1, 1, 1],
           [0, 1, 0]])
    """
    *leading, last = _centred_cube(radius, ndim, "diamond")
    return Footprint(np.abs(last) <= radius - sum(np.abs(x) for x in leading))


@documented(**_PARAMETERS)
@cached_by_value
def cross(radius: int, *, ndim: int = 2) -> Footprint:
    """The centre, with arms of length `radius` along each axis.

    Returns
    -------
    Footprint
        The cross.

    See Also
    --------
    diamond, line

    Examples
    --------
    >>> int(gm.cross(2, ndim=3).mask.sum())
    13
    """
    return Footprint(
        sum((x != 0).view(np.uint8) for x in _centred_cube(radius, ndim, "cross")) <= 1
    )


@documented(**_PARAMETERS)
@cached_by_value
def ellipse(shape: Sequence[int]) -> Footprint:
    """The cells whose centres lie in the ellipse inscribed in a box of `shape`.

    The one or two middle rows and columns always reach the sides of the box.

    Returns
    -------
    Footprint
        The ellipse.

    See Also
    --------
    disk, gpumorph.fuzzy.ellipse

    Examples
    --------
    >>> gm.ellipse((3, 7)).mask.astype(int)
    array([[0, 1, 1, 1, 1, 1, 0],
           [1, 1, 1, 1, 1, 1, 1],
           [0, 1, 1, 1, 1, 1, 0]])
    """
    sides = as_shape(shape, "ellipse")
    if len(sides) != 2:
        raise ArgumentValueError(f"shape must be (height, width), got {sides}")
    height, width = sides
    # Doubled coordinates are whole numbers for even sides too, so the test is exact.
    y, x = np.ix_(np.arange(1 - height, height, 2), np.arange(1 - width, width, 2))
    inside = (x * height) ** 2 <= (height * width) ** 2 - (y * width) ** 2
    return Footprint(inside | (np.abs(y) <= 1) | (np.abs(x) <= 1))


@documented(**_PARAMETERS)
@cached_by_value
def line(length: int, angle: float) -> Footprint:
    """A line of `length` pixels, at `angle` degrees anticlockwise from the x axis.

    Rows run downwards, so a positive angle rises to the right. The origin is on the line.

    Returns
    -------
    Footprint
        The line.

    See Also
    --------
    box, cross

    Examples
    --------
    >>> gm.line(3, 45).mask.astype(int)
    array([[0, 0, 1],
           [0, 1, 0],
           [1, 0, 0]])
    """
    length = options.integer(length, "length", 1)
    check_size((length,), "line")
    radians = math.radians(options.finite(angle, "angle") % 180)
    down = -math.sin(radians)
    right = math.cos(radians)
    steep = abs(down) > abs(right) * _SLOPE_TOLERANCE
    slope = round(right / down if steep else down / right, 14)
    ends = np.array([-(length // 2), (length - 1) // 2])
    check_size((length, int(np.ptp(np.rint(ends * slope))) + 1), "line")

    major = np.arange(ends[0], ends[1] + 1)
    minor = np.rint(major * slope).astype(np.int64)
    y, x = (major, minor) if steep else (minor, major)
    origin = (-int(y.min()), -int(x.min()))
    mask = np.zeros((np.ptp(y) + 1, np.ptp(x) + 1), bool)
    mask[y + origin[0], x + origin[1]] = True
    return Footprint(mask, origin=origin)


def _round(radius: Any, spacing: Any, ndim: int, name: str) -> Footprint:
    given = radius
    radius = options.finite(radius, "radius")
    if radius < 0:
        raise ArgumentValueError(f"radius must be at least 0, got {radius}")
    steps = options.each(1 if spacing is None else spacing, "spacing", options.positive)
    if len(steps) not in (1, ndim):
        raise ArgumentValueError(f"spacing must be one number or {ndim}, got {spacing!r}")
    steps *= ndim // len(steps)
    if radius > MAX_CELLS * min(steps):
        raise ArgumentValueError(f"{name} of radius {radius} would pass the limit of 2**27 cells")
    # A cell on the rim stays, although its spacing was rounded, as in a NIfTI header.
    reach = [radius / step * (1 + options.slack(given, spacing)) for step in steps]
    grid = _centred_grid([int(r) for r in reach], name)
    *leading, last = ((x / max(r, 1)) ** 2 for x, r in zip(grid, reach, strict=True))
    return Footprint(last <= 1 - sum(leading))


def _centred_cube(radius: Any, ndim: Any, name: str) -> tuple[np.ndarray, ...]:
    ndim = options.integer(ndim, "ndim", 1)
    if ndim > _MAX_NDIM:
        raise ArgumentValueError(f"ndim must be at most {_MAX_NDIM}, got {ndim}")
    return _centred_grid([options.integer(radius, "radius", 0)] * ndim, name)


def _centred_grid(radii: list[int], name: str) -> tuple[np.ndarray, ...]:
    check_size(tuple(2 * r + 1 for r in radii), name)
    return np.ix_(*(np.arange(-r, r + 1) for r in radii))
