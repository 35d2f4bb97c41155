"""Elements in which a pixel's membership is the share of its area that a shape covers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpumorph.core import options
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.stencil import as_origin, as_shape, check_size
from gpumorph.dispatch.entry import cached_by_value, documented
from gpumorph.fuzzy.element import Element

# Points tried in each pixel by default: 64 an axis in a plane, 16 in a volume.
_POINTS_PER_PIXEL = 4096
_POINTS_PER_CALL = 2**20


@documented(radius="In pixels, above 0.")
@cached_by_value
def disk(radius: float) -> Element:
    """A disk centred on a pixel, with exact areas that sum to pi * radius**2.

    Returns
    -------
    Element
        The fuzzy structuring element.

    See Also
    --------
    gpumorph.fuzzy.ellipse, gpumorph.disk

    Examples
    --------
    >>> fuzzy.disk(1).membership.round(3)
    array([[0.079, 0.457, 0.079],
           [0.457, 1.   , 0.457],
           [0.079, 0.457, 0.079]])
    """
    radius = options.positive(radius, "radius")
    return ellipse((radius, radius))


@documented(radii="The vertical and the horizontal radius, in pixels.")
@cached_by_value
def ellipse(radii: Sequence[float]) -> Element:
    """An ellipse centred on a pixel, with exact areas.

    Returns
    -------
    Element
        The fuzzy structuring element.

    See Also
    --------
    gpumorph.fuzzy.disk, gpumorph.fuzzy.from_shape

    Examples
    --------
    >>> element = fuzzy.ellipse((1.5, 4))
    >>> element.shape, round(float(element.membership.sum() / np.pi), 9)
    ((3, 9), 6.0)
    """
    lengths = options.each(radii, "radii", options.positive)
    if len(lengths) != 2:
        raise ArgumentValueError(f"radii must be a pair (vertical, horizontal), got {radii!r}")
    reach = [math.ceil(radius - 0.5) for radius in lengths]
    check_size(tuple(2 * r + 1 for r in reach), "element")

    # Pixel edges in one quadrant, scaled so that the ellipse is the unit circle.
    y, x = np.ix_(
        *(
            np.maximum(np.arange(r + 2) - 0.5, 0) / radius
            for r, radius in zip(reach, lengths, strict=True)
        )
    )
    shares = np.diff(np.diff(_area_of_corner(y, x), axis=0), axis=1) * math.prod(lengths)
    shares[0] *= 2  # The quadrant holds half of the middle row and of the middle column.
    shares[:, 0] *= 2
    if lengths[0] == lengths[1]:
        shares = (shares + shares.T) / 2
    # Rounding must not leave a whole pixel just under 1, nor an untouched one just over 0.
    inside = y**2 + x**2
    shares[inside[1:, 1:] <= 1] = 1
    shares[inside[:-1, :-1] >= 1] = 0
    rows, columns = np.ix_(*(np.abs(np.arange(-r, r + 1)) for r in reach))
    return Element(shares.clip(0, 1)[rows, columns])


@documented()
def from_shape(
    inside: Callable[..., Any],
    shape: int | Sequence[int],
    *,
    origin: Any = None,
    samples: int | None = None,
) -> Element:
    """Any shape, from a predicate that is sampled on a regular grid within each pixel.

    Parameters
    ----------
    inside
        Takes one coordinate for each axis, in axis order, in pixels from the centre of the
        origin. It is given arrays, or single numbers if it fails on arrays.
    shape
        The number of pixels along each axis.
    origin
        An index inside `shape`. Default: ``shape // 2``.
    samples
        Points along each axis of a pixel. Default: 64 in a plane, 16 in a volume.

    Returns
    -------
    Element
        The fuzzy structuring element.

    See Also
    --------
    gpumorph.fuzzy.disk, gpumorph.fuzzy.ellipse

    Examples
    --------
    >>> fuzzy.from_shape(lambda y, x: abs(x) <= 0.75, (1, 3)).membership
    array([[0.25, 1.  , 0.25]])
    """
    if not callable(inside):
        raise ArgumentTypeError(f"inside must be a function of the coordinates, got {inside!r}")
    sides = as_shape(shape, "element")
    index = as_origin(origin, sides)
    if samples is None:
        samples = max(2, round(_POINTS_PER_PIXEL ** (1 / len(sides))))
    samples = options.integer(samples, "samples", 1)

    centres = [axis - i for axis, i in zip(np.indices(sides), index, strict=True)]
    steps = (np.arange(samples) + 0.5) / samples - 0.5
    shifts = itertools.product(steps, repeat=len(sides))
    hits = np.zeros(sides, np.int64)
    while some := list(itertools.islice(shifts, max(1, _POINTS_PER_CALL // hits.size))):
        points = [np.add.outer(s, c) for s, c in zip(np.transpose(some), centres, strict=True)]
        hits += np.count_nonzero(_evaluate(inside, points), axis=0)
    return Element(hits / samples ** len(sides), origin=index)


def _evaluate(inside: Callable[..., Any], points: list[np.ndarray]) -> np.ndarray:
    try:
        return np.broadcast_to(inside(*points), points[0].shape)
    except (TypeError, ValueError):  # It uses `and`, `if` or `math`, which want single numbers.
        return np.asarray(np.vectorize(inside, otypes=[bool])(*points))


def _area_of_corner(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The area of the unit disk within the rectangle from (0, 0) to (y, x)."""

    def under_arc(t: np.ndarray) -> Any:
        return (t * np.sqrt(1 - t**2) + np.arcsin(t)) / 2

    y = np.minimum(y, 1)
    x = np.minimum(x, 1)
    crossing = np.minimum(x, np.sqrt(1 - y**2))
    return np.asarray(y * crossing + under_arc(x) - under_arc(crossing))
