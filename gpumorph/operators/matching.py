"""The hit-or-miss transform."""

from __future__ import annotations

from gpumorph.core.axes import image_axes, planning_shape
from gpumorph.core.docstrings import BINARY
from gpumorph.core.images import as_image
from gpumorph.core.types import Array, Axes, FootprintLike, ImageLike
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.entry import public
from gpumorph.operators.shared.binary import binary_job
from gpumorph.operators.shared.templates import Match, as_template
from gpumorph.plans.job import Kind


@public(**BINARY)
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

    Examples
    --------
    >>> gm.hit_or_miss([1, 0, 1, 1, 0, 1], [0, 1, 0]).astype(int)
    array([1, 0, 0, 0, 0, 1])
    """
    checked, template = as_image(image), as_template(hit, miss)
    spanned = image_axes(checked, axes, template.ndim, "footprint")
    match = Match.plan(template, spanned, planning_shape(checked))
    job = binary_job(match.find, checked, spanned, match.steps, Kind.LOCAL)
    return execute(job, checked, out=out)
