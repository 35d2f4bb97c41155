"""Smoothing a map of classes by a vote among each pixel's neighbours."""

from __future__ import annotations

from gpumorph.core.facts import Gives, Reads, Work
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, FootprintLike, ImageLike, Mode, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.operators.shared.ranks import RANKED, plan_rank
from gpumorph.plans.job import Job
from gpumorph.regions.arguments import number_type


@public(
    Gives.OWN_LABELS,
    Reads.CLASSES,
    work=Work.BOUNDED,
    **RANKED,
    classes="Integers or bools, in which 0 is a class like any other.",
)
def majority(
    classes: ImageLike,
    footprint: FootprintLike,
    *,
    mode: Mode = "ignore",
    cval: int | None = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Give each pixel the most frequent class under the footprint.

    In a tie, the pixel keeps its own class if that is among the most frequent, and otherwise takes
    the lowest. Missing pixels have no vote, and in mode "ignore" nor do those outside. If no pixel
    has one, the class stays.

    Returns
    -------
    Array
        The smoothed classes, with their shape and dtype.

    See Also
    --------
    gpumorph.regions.sieve, gpumorph.median_filter

    Examples
    --------
    >>> gm.regions.majority([3, 3, 7, 3, 0, 0, 7, 7], gm.box(3))
    array([3, 3, 3, 3, 0, 0, 7, 7])
    """
    return call(_plan, classes, footprint, mode, cval, axes, name="classes", nodata=nodata, out=out)


def _plan(
    image: ImageInfo, footprint: FootprintLike, mode: Mode, cval: int | None, axes: Axes
) -> Job:
    number_type(image, "classes")
    return plan_rank(image, footprint, None, mode, cval, axes)
