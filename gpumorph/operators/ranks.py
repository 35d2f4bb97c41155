"""The median, and the other rank filters between an erosion and a dilation."""

from __future__ import annotations

from gpumorph.core import options
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.facts import Gives, Work
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, FootprintLike, ImageLike, Mode, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.operators.shared.ranks import RANKED, plan_rank
from gpumorph.plans.job import Job


@public(Gives.OWN_VALUES, work=Work.BOUNDED, **RANKED)
def median_filter(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    mode: Mode = "ignore",
    cval: float | None = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Give each pixel the median of the pixels under the footprint, which removes noise.

    It is `percentile_filter` with 50, so of two middle values it takes the upper.

    Returns
    -------
    Array
        The filtered image, with the image's shape and dtype.

    See Also
    --------
    percentile_filter, gpumorph.regions.majority

    References
    ----------
    A. Adams, "Fast median filters using separable sorting networks", ACM Transactions on Graphics,
    2021.

    T. Huang, G. Yang and G. Tang, "A fast two-dimensional median filtering algorithm", IEEE
    Transactions on Acoustics, Speech, and Signal Processing, 1979.

    Examples
    --------
    >>> gm.median_filter([1, 1, 9, 1, 5, 5, 0, 5, 5], gm.box(3))
    array([1, 1, 1, 5, 5, 5, 5, 5, 5])
    """
    return call(_plan, image, footprint, 50, mode, cval, axes, nodata=nodata, out=out)


@public(Gives.OWN_VALUES, work=Work.BOUNDED, **RANKED, percentile="A number from 0 to 100.")
def percentile_filter(
    image: ImageLike,
    footprint: FootprintLike,
    percentile: float,
    *,
    mode: Mode = "ignore",
    cval: float | None = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Give each pixel a percentile of the pixels under the footprint.

    It reads the same pixels as an erosion. Missing ones take no part, and in mode "ignore" nor do
    those outside. The n others are sorted, and the result is the one at the index
    ``min(floor(n * percentile / 100), n - 1)``. A NaN among them gives NaN. If there are none, the
    pixel keeps its value.

    Returns
    -------
    Array
        The filtered image, with the image's shape and dtype.

    See Also
    --------
    median_filter, erosion, dilation

    Examples
    --------
    >>> gm.percentile_filter([4, 0, 5, 6, 7, 8, 9], gm.box(5), 25)
    array([0, 4, 4, 5, 6, 7, 7])
    """
    return call(_plan, image, footprint, percentile, mode, cval, axes, nodata=nodata, out=out)


def _plan(
    image: ImageInfo,
    footprint: FootprintLike,
    percentile: float,
    mode: Mode,
    cval: float | None,
    axes: Axes,
) -> Job:
    if not 0 <= options.number(percentile, "percentile") <= 100:
        raise ArgumentValueError(f"percentile must be from 0 to 100, got {percentile}")
    return plan_rank(image, footprint, float(percentile), mode, cval, axes)
