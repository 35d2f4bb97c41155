"""Convex hulls of the whole foreground of each plane."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Literal

import array_api_compat as compat
import numpy as np

from gpumorph.core import options
from gpumorph.core.docstrings import PLANES, Descriptions
from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.elementwise import clean_copy, only_first
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo, cast, namespace, scalar_like
from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.core.types import Array, Axes, ImageLike
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.binary import binary_job, plane_axes
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.lut import CENTRE, plan_lut, turns

_PARAMETERS: Descriptions = PLANES | {
    "method": '"exact" gives the pixels whose centres lie in the hull of the foreground\'s '
    'centres. "morphological" keeps adding, for each of four sides, the pixels whose three '
    "neighbours on that side are set, and cuts the union to the bounding box."
}
_Hull = Callable[[Engine, Array, Array | None], Array]
_WIDE = np.dtype(np.int64)


@public(Gives.MASK, Reads.SHAPES, only_planes=True, **_PARAMETERS)
def convex_hull(
    image: ImageLike,
    *,
    method: Literal["exact", "morphological"] = "exact",
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The convex hull of each plane's foreground.

    Returns
    -------
    Array
        True inside the hull. It is bool, in the image's shape.

    See Also
    --------
    convex_deficiency

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", the chapter on morphological image
    processing.

    Examples
    --------
    >>> gm.convex_hull([[1, 0, 0], [1, 0, 0], [1, 1, 1]]).astype(int)
    array([[1, 0, 0],
           [1, 1, 0],
           [1, 1, 1]])
    """
    return call(_plan_hull, image, method, axes, out=out)


@public(Gives.MASK, Reads.SHAPES, only_planes=True, **_PARAMETERS)
def convex_deficiency(
    image: ImageLike,
    *,
    method: Literal["exact", "morphological"] = "exact",
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The convex hull less the image: its bays and holes.

    Returns
    -------
    Array
        True on the background inside the hull. It is bool, in the image's shape.

    See Also
    --------
    convex_hull

    Examples
    --------
    >>> gm.convex_deficiency([[1, 0, 0], [1, 0, 0], [1, 1, 1]]).astype(int)
    array([[0, 0, 0],
           [0, 1, 0],
           [0, 0, 0]])
    """
    return call(_plan_deficiency, image, method, axes, out=out)


def _plan_hull(image: ImageInfo, method: str, axes: Axes) -> Job:
    spanned = plane_axes(image, axes)
    hull, plans = _plan_method(method, spanned)
    return binary_job(hull, image, spanned, plans, Kind.WHOLE)


def _plan_deficiency(image: ImageInfo, method: str, axes: Axes) -> Job:
    spanned = plane_axes(image, axes)
    hull, plans = _plan_method(method, spanned)

    def compute(engine: Engine, shapes: Array, out: Array | None) -> Array:
        return operations.pointwise(
            engine, only_first, BOOL, hull(engine, shapes, None), shapes, out=out
        )

    return binary_job(compute, image, spanned, plans, Kind.WHOLE)


def _plan_method(method: str, axes: tuple[int, ...]) -> tuple[_Hull, Sequence[object]]:
    if options.choice(method, "method", ("exact", "morphological")) == "exact":
        steps = ["the corners of the hull, among the first and last pixels of each row"]
        return lambda engine, shapes, out: _exact(engine, shapes, axes), steps
    fillings = [plan_lut([CENTRE | side], axes, None) for side in turns("1../10./1..", 2)]

    def fill(engine: Engine, shapes: Array, out: Array | None) -> Array:
        xp = namespace(shapes)
        hull = reduce(
            xp.logical_or, (operations.apply_lut(engine, shapes, plan) for plan in fillings)
        )
        for along, across in (axes, axes[::-1]):
            used = cast(xp.any(shapes, axis=across, keepdims=True), _WIDE)
            seen = xp.cumulative_sum(used, axis=along)
            within = (seen > 0) & (seen - used < xp.sum(used, axis=along, keepdims=True))
            hull = xp.logical_and(hull, within)
        return hull

    return fill, fillings


def _exact(engine: Engine, shapes: Array, axes: tuple[int, ...]) -> Array:
    xp = namespace(shapes)
    order = axes_last(axes, shapes.ndim)
    planes = permuted(shapes, order)
    pixels = cast(clean_copy(planes), np.dtype(np.uint8))
    width = planes.shape[-1]
    # The right side is found as the left side of the mirror image.
    firsts = xp.stack([xp.argmax(side, axis=-1) for side in (pixels, xp.flip(pixels, axis=-1))])
    used = xp.any(planes, axis=-1)
    edges = _left_edge(engine, cast(firsts, _WIDE), xp.stack([used, used]), width)
    columns = xp.arange(width, dtype=edges.dtype, device=compat.device(shapes))
    bounds = columns, edges[0, ..., None], width - edges[1, ..., None]
    spread = (xp.broadcast_to(cast(x, _narrowest(width)), planes.shape) for x in bounds)
    hull = operations.pointwise(
        engine, lambda x, first, end: (x >= first) & (x < end), BOOL, *spread
    )
    return unpermuted(hull, order)


def _narrowest(width: int) -> DType:
    return np.dtype(np.int16) if width < 2**15 else _WIDE


def _left_edge(engine: Engine, firsts: Array, used: Array, width: int) -> Array:
    """Each row's first column in the hull, or `width`, from the first columns of the `used` rows.

    Corners that do not lie left of the line between the two next to them go, until none does.
    """
    xp = namespace(firsts)
    height = firsts.shape[-1]
    # The rows of all planes are numbered in one sequence.
    starts = xp.reshape(firsts, (-1,))
    count = starts.shape[0]
    rows = xp.arange(count, dtype=firsts.dtype, device=compat.device(firsts))
    last = scalar_like(count - 1, firsts)

    def line(corners: Array) -> tuple[Array, Array]:
        """Where a row has a corner on either side, and the first column on or past their line."""
        own = xp.astype(xp.reshape(corners, (-1,)), firsts.dtype)
        seen = xp.cumulative_sum(own)
        before = seen - own
        top = xp.astype(xp.searchsorted(seen, before), firsts.dtype)
        bottom = xp.astype(xp.searchsorted(seen, seen + 1), firsts.dtype)
        # With no corner below, `bottom` is the first row of a plane that does not exist.
        between = (before > 0) & (top // height == bottom // height)

        left = xp.take(starts, top)
        run = xp.take(starts, xp.minimum(bottom, last)) - left
        column = left - (run * (top - rows)) // (bottom - top)
        return xp.reshape(between, firsts.shape), xp.reshape(column, firsts.shape)

    def drop_corners(corners: Array, _: Array | None) -> Array:
        between, column = line(corners)
        return corners & ~(between & (firsts >= column))

    corners = operations.repeat(engine, drop_corners, used, None)
    between, column = line(corners)
    return xp.where(corners, firsts, xp.where(between, column, scalar_like(width, firsts)))
