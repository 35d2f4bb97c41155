"""The hit-or-miss transform."""

from __future__ import annotations

from gpumorph.core.axes import image_axes
from gpumorph.core.docstrings import BINARY
from gpumorph.core.facts import Gives, Reads, Work
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, FootprintLike, ImageLike
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.operators.shared.binary import binary_job
from gpumorph.operators.shared.templates import Match, as_template
from gpumorph.plans.job import Job, Kind


@public(Gives.MASK, Reads.SHAPES, work=Work.BOUNDED, **BINARY)
def hit_or_miss(
    image: ImageLike,
    hit: FootprintLike,
    miss: FootprintLike | None = None,
    *,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Find a pattern: True where `hit` fits the foreground and `miss` the background.

    Parameters
    ----------
    hit
        A footprint, placed by its own origin. It may be all zero.
    miss
        Another. Cells in neither do not matter. Default: the cells of `hit` that are not members.

    Returns
    -------
    Array
        True where the pattern is found. It is bool, in the image's shape.

    See Also
    --------
    thinning, erosion

    References
    ----------
    J. Serra, "Image Analysis and Mathematical Morphology", Academic Press, 1982.

    Examples
    --------
    >>> gm.hit_or_miss([1, 0, 1, 1, 0, 1], [0, 1, 0]).astype(int)
    array([1, 0, 0, 0, 0, 1])
    """
    return call(_plan, image, hit, miss, axes, out=out)


def _plan(image: ImageInfo, hit: FootprintLike, miss: FootprintLike | None, axes: Axes) -> Job:
    template = as_template(hit, miss)
    spanned = image_axes(image, axes, template.ndim, "footprint")
    match = Match.plan(template, spanned, image.planning_shape)
    return binary_job(match.find, image, spanned, match.steps, Kind.LOCAL)
