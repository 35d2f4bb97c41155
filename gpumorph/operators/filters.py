"""Filters made of openings and closings in turn."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from gpumorph.arrays import options
from gpumorph.arrays.images import Array, as_image
from gpumorph.arrays.options import Axes, Cval
from gpumorph.footprints.footprint import as_footprints
from gpumorph.footprints.shapes import box
from gpumorph.jobs.execution import execute
from gpumorph.jobs.recipes import CLOSING, OPENING, Recipe, check_setting, in_turn
from gpumorph.operators.basic import gradient, plan_basic

_SMOOTHINGS = {
    "opening": Recipe(OPENING.steps + CLOSING.steps),
    "closing": Recipe(CLOSING.steps + OPENING.steps),
}


class Segmentation(NamedTuple):
    """What `texture_segmentation` returns: two images of the input's dtype."""

    regions: Array
    boundary: Array


def smoothing(
    image: Any,
    footprint: Any,
    *,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """An opening and then a closing: small bright and dark details go. See `erosion` for the rest.

    >>> gm.smoothing([5, 5, 9, 5, 5, 0, 5, 5], [1, 1])
    array([5, 5, 5, 5, 5, 5, 5, 5])
    """
    return alternating_sequential_filter(
        image, [footprint], mode=mode, cval=cval, axes=axes, out=out
    )


def alternating_sequential_filter(
    image: Any,
    footprints: Iterable[Any],
    *,
    first: str = "opening",
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Smooth by each footprint in turn, usually from small to large.

    `first` is "opening" or "closing": which of the two each smoothing begins with. The other
    parameters are as for `erosion`.

    >>> gm.alternating_sequential_filter([5, 5, 5, 9, 9, 5, 0, 5, 5, 5], [[1, 1], [1, 1, 1]])
    array([5, 5, 5, 5, 5, 5, 5, 5, 5, 5])
    """
    checked, sequence = as_image(image), as_footprints(footprints)
    recipe = _SMOOTHINGS[options.choice(first, "first", _SMOOTHINGS)]
    setting = check_setting(checked, sequence[0].ndim, "footprint", 1, mode, cval, axes)
    jobs = [plan_basic(recipe, footprint, setting) for footprint in sequence]
    return execute(in_turn(jobs), checked, out=out)


def texture_segmentation(image: Any, blob: Any, gap: Any, *, axes: Axes = None) -> Segmentation:
    """Split a texture of small dark blobs from one of large dark blobs.

    Parameters
    ----------
    blob
        A footprint larger than the small blobs and smaller than the large ones.
    gap
        A footprint larger than the gaps between the large blobs.

    Returns
    -------
    regions
        The closing by `blob`, opened by `gap`: light where the blobs were small.
    boundary
        The gradient of the regions by a box of side 3.

    Examples
    --------
    >>> gm.texture_segmentation([9, 0, 9, 0, 9, 0, 0, 0, 9, 0, 0, 0], [1] * 3, [1] * 3).regions
    array([9, 9, 9, 9, 9, 0, 0, 0, 0, 0, 0, 0])
    """
    checked, (small, large) = as_image(image), as_footprints([blob, gap])
    setting = check_setting(checked, small.ndim, "footprint", 1, "ignore", None, axes)
    job = in_turn([plan_basic(CLOSING, small, setting), plan_basic(OPENING, large, setting)])
    regions = execute(job, checked, out=None)
    return Segmentation(regions, gradient(regions, box((3,) * small.ndim), axes=axes))
