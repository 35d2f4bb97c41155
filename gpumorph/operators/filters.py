"""Filters made of openings and closings in turn."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

from gpumorph.core import options
from gpumorph.core.images import as_image, device_scope
from gpumorph.core.nodata import MissingPixels, as_image_with_nodata, holds_value, unmasked
from gpumorph.core.types import Array, Axes, Cval, FootprintLike, ImageLike, Mode, NoData
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.entry import public
from gpumorph.footprints.footprint import as_footprints
from gpumorph.footprints.shapes import box
from gpumorph.operators.shared.filters import plan_basic
from gpumorph.operators.shared.recipes import (
    CLOSING,
    GRADIENT,
    OPENING,
    Recipe,
    check_setting,
    in_turn,
)

_SMOOTHINGS = {
    "opening": Recipe(OPENING.steps + CLOSING.steps),
    "closing": Recipe(CLOSING.steps + OPENING.steps),
}


class Segmentation(NamedTuple):
    """What `texture_segmentation` returns: two images of the input's dtype."""

    regions: Array
    boundary: Array


@public()
def smoothing(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """An opening and then a closing: small bright and dark details go.

    >>> gm.smoothing([5, 5, 9, 5, 5, 0, 5, 5], [1, 1])
    array([5, 5, 5, 5, 5, 5, 5, 5])
    """
    return alternating_sequential_filter(
        image, [footprint], mode=mode, cval=cval, axes=axes, nodata=nodata, out=out
    )


@public()
def alternating_sequential_filter(
    image: ImageLike,
    footprints: Iterable[FootprintLike],
    *,
    first: Literal["opening", "closing"] = "opening",
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Smooth by each footprint in turn, usually from small to large.

    Parameters
    ----------
    first
        "opening" or "closing": which of the two each smoothing begins with.

    >>> gm.alternating_sequential_filter([5, 5, 5, 9, 9, 5, 0, 5, 5, 5], [[1, 1], [1, 1, 1]])
    array([5, 5, 5, 5, 5, 5, 5, 5, 5, 5])
    """
    (checked, missing), sequence = as_image_with_nodata(image, nodata), as_footprints(footprints)
    recipe = _SMOOTHINGS[options.choice(first, "first", _SMOOTHINGS)]
    setting = check_setting(checked, sequence[0].ndim, "footprint", 1, mode, cval, axes, missing)
    jobs = [plan_basic(recipe, footprint, setting) for footprint in sequence]
    return execute(in_turn(jobs), checked, out=out, missing=missing)


@public()
def texture_segmentation(
    image: ImageLike,
    blob: FootprintLike,
    gap: FootprintLike,
    *,
    axes: Axes = None,
    nodata: NoData = None,
) -> Segmentation:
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
    (checked, missing), (small, large) = (
        as_image_with_nodata(image, nodata),
        as_footprints([blob, gap]),
    )
    setting = check_setting(checked, small.ndim, "footprint", 1, "ignore", None, axes, missing)
    both = in_turn([plan_basic(CLOSING, small, setting), plan_basic(OPENING, large, setting)])
    regions = execute(both, checked, out=None, missing=missing)
    if missing is not None and missing.value is not None:  # A region may have come to that value.
        with device_scope(checked.array):
            missing = MissingPixels(flags=holds_value(checked.array, missing.value))
    edges = plan_basic(GRADIENT, box((3,) * small.ndim), setting)
    return Segmentation(
        regions, execute(edges, as_image(unmasked(regions)), out=None, missing=missing)
    )
