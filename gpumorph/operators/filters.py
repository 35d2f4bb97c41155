"""Filters made of openings and closings in turn."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Generic, Literal, NamedTuple, TypeVar, overload

from gpumorph.core import options
from gpumorph.core.axes import image_axes
from gpumorph.core.conversion import is_masked
from gpumorph.core.facts import Gives, Work
from gpumorph.core.images import ImageInfo, as_image
from gpumorph.core.nodata import (
    mask_again,
    nodata_mask_of,
    unmasked,
)
from gpumorph.core.overloads import Foreign, NumPyArray, NumPyInput
from gpumorph.core.types import Array, Axes, Cval, FootprintLike, ImageLike, Mode, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.footprints.footprint import Footprint, as_footprints
from gpumorph.footprints.shapes import box
from gpumorph.operators.basic import gradient
from gpumorph.operators.shared.filters import plan_recipe
from gpumorph.operators.shared.recipes import (
    Recipe,
    check_setting,
    in_turn,
)
from gpumorph.plans.job import Job

_SMOOTHINGS = {"opening": Recipe.OPENING_THEN_CLOSING, "closing": Recipe.CLOSING_THEN_OPENING}
_A = TypeVar("_A")


class Segmentation(NamedTuple, Generic[_A]):
    """What `texture_segmentation` returns: two images of the input's dtype."""

    regions: _A
    boundary: _A


@public(Gives.OWN_VALUES, work=Work.FILTERS)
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

    Returns
    -------
    Array
        The smoothed image, with the image's shape and dtype.

    See Also
    --------
    alternating_sequential_filter, opening, closing

    Examples
    --------
    >>> gm.smoothing([5, 5, 9, 5, 5, 0, 5, 5], [1, 1])
    array([5, 5, 5, 5, 5, 5, 5, 5])
    """
    return call(
        _plan_sequential, image, [footprint], "opening", mode, cval, axes, nodata=nodata, out=out
    )


@public(Gives.OWN_VALUES, work=Work.FILTERS)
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

    Returns
    -------
    Array
        The smoothed image, with the image's shape and dtype.

    See Also
    --------
    smoothing

    References
    ----------
    S. R. Sternberg, "Grayscale morphology", Computer Vision, Graphics, and Image Processing 35,
    1986.

    Examples
    --------
    >>> gm.alternating_sequential_filter([5, 5, 5, 9, 9, 5, 0, 5, 5, 5], [[1, 1], [1, 1, 1]])
    array([5, 5, 5, 5, 5, 5, 5, 5, 5, 5])
    """
    return call(
        _plan_sequential, image, footprints, first, mode, cval, axes, nodata=nodata, out=out
    )


@overload
def texture_segmentation(
    image: NumPyInput,
    blob: FootprintLike,
    gap: FootprintLike,
    *,
    axes: Axes = None,
    nodata: NoData = None,
) -> Segmentation[NumPyArray]: ...
@overload
def texture_segmentation(
    image: Foreign,
    blob: FootprintLike,
    gap: FootprintLike,
    *,
    axes: Axes = None,
    nodata: NoData = None,
) -> Segmentation[Foreign]: ...
@overload
def texture_segmentation(
    image: ImageLike,
    blob: FootprintLike,
    gap: FootprintLike,
    *,
    axes: Axes = None,
    nodata: NoData = None,
) -> Segmentation[Any]: ...
@public(Gives.TWO_IMAGES, work=Work.BOUNDED)
def texture_segmentation(
    image: ImageLike,
    blob: FootprintLike,
    gap: FootprintLike,
    *,
    axes: Axes = None,
    nodata: NoData = None,
) -> Segmentation[Any]:
    """Split a texture of small dark blobs from one of large dark blobs.

    Parameters
    ----------
    blob
        A footprint larger than the small blobs and smaller than the large ones.
    gap
        A footprint larger than the gaps between the large blobs.

    Returns
    -------
    regions : Array
        The closing by `blob`, opened by `gap`: light where the blobs were small.
    boundary : Array
        The gradient of the regions by a box of side 3.

    See Also
    --------
    granulometry, closing

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", the chapter on morphological image
    processing.

    Examples
    --------
    >>> gm.texture_segmentation([9, 0, 9, 0, 9, 0, 0, 0, 9, 0, 0, 0], [1] * 3, [1] * 3).regions
    array([9, 9, 9, 9, 9, 0, 0, 0, 0, 0, 0, 0])
    """
    small, large = as_footprints([blob, gap])
    checked = as_image(unmasked(image))
    spanned = image_axes(ImageInfo.of(checked), axes, small.ndim, "footprint")
    # Missing pixels are found once, since a region may come to hold the value that means missing.
    mask = nodata_mask_of(image if is_masked(image) else checked, nodata)
    regions = call(_plan_regions, checked, small, large, spanned, nodata=mask)
    boundary = gradient(regions, box((3,) * small.ndim), axes=spanned, nodata=mask)
    return Segmentation(mask_again(regions, image), mask_again(boundary, image))


def _plan_sequential(
    image: ImageInfo, footprints: Any, first: str, mode: Mode, cval: Cval, axes: Axes
) -> Job:
    sequence = as_footprints(footprints)
    recipe = _SMOOTHINGS[options.choice(first, "first", _SMOOTHINGS)]
    setting = check_setting(image, sequence[0].ndim, "footprint", axes, mode=mode, cval=cval)
    return in_turn([plan_recipe(recipe, footprint, setting) for footprint in sequence])


def _plan_regions(image: ImageInfo, blob: Footprint, gap: Footprint, axes: Axes) -> Job:
    setting = check_setting(image, blob.ndim, "footprint", axes)
    return in_turn(
        [plan_recipe(Recipe.CLOSING, blob, setting), plan_recipe(Recipe.OPENING, gap, setting)]
    )
