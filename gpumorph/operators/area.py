"""Removing bright or dark details by their size, whatever their shape."""

from __future__ import annotations

import math

from gpumorph.core import options
from gpumorph.core.docstrings import GREY
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import foreground
from gpumorph.core.facts import Gives
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS
from gpumorph.operators.shared.labelling import plan_components
from gpumorph.operators.shared.reconstruction import order_check
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.job import Job

_OPENING = False
_CLOSING = True


@public(Gives.OWN_VALUES, **GREY, min_size="The pixels in the smallest bright detail that stays.")
def area_opening(
    image: ImageLike,
    min_size: int,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Remove the bright details of fewer than `min_size` pixels, and keep all other outlines.

    Each pixel gets the highest level t at which its component of {image >= t} has `min_size` pixels
    or more. If the whole image is smaller, or its island among missing pixels, it gets the least
    value there.

    Returns
    -------
    Array
        The opened image, with the image's shape and dtype.

    See Also
    --------
    area_closing, remove_small_objects, opening_by_reconstruction

    References
    ----------
    L. Vincent, "Grayscale area openings and closings, their efficient implementation and
    applications", Workshop on Mathematical Morphology and its Applications to Signal Processing,
    1993.

    D. Nistér and H. Stewénius, "Linear time maximally stable extremal regions", European Conference
    on Computer Vision, 2008.

    Examples
    --------
    >>> gm.area_opening([[0, 9, 0, 5, 7, 6, 0]], 2)
    array([[0, 0, 0, 5, 6, 6, 0]])
    """
    return call(_plan, image, _OPENING, min_size, connectivity, axes, nodata=nodata, out=out)


@public(Gives.OWN_VALUES, **GREY, min_size="The pixels in the smallest dark detail that stays.")
def area_closing(
    image: ImageLike,
    min_size: int,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Fill the dark details of fewer than `min_size` pixels: the dual of `area_opening`.

    Returns
    -------
    Array
        The closed image, with the image's shape and dtype.

    See Also
    --------
    area_opening, remove_small_holes, closing_by_reconstruction

    References
    ----------
    L. Vincent, "Grayscale area openings and closings, their efficient implementation and
    applications", Workshop on Mathematical Morphology and its Applications to Signal Processing,
    1993.

    D. Nistér and H. Stewénius, "Linear time maximally stable extremal regions", European Conference
    on Computer Vision, 2008.

    Examples
    --------
    >>> gm.area_closing([[9, 0, 9, 4, 2, 3, 9]], 2)
    array([[9, 9, 9, 4, 3, 3, 9]])
    """
    return call(_plan, image, _CLOSING, min_size, connectivity, axes, nodata=nodata, out=out)


def _plan(
    image: ImageInfo, closes: bool, min_size: int, connectivity: Connectivity, axes: Axes
) -> Job:
    parts = plan_components(image, connectivity, axes)
    pixels = math.prod(image.planning_shape[axis] for axis in parts.axes)
    plan = AreaFilter(parts, min(max(options.integer(min_size, "min_size", 0), 1), pixels), closes)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        result = operations.area_filter(engine, operations.as_numbers(engine, levels), None, plan)
        return (
            operations.pointwise(engine, foreground, BOOL, result, out=out)
            if image.dtype == BOOL
            else result
        )

    return Job(compute, image.dtype, parts.axes, [plan], check=order_check(image))
