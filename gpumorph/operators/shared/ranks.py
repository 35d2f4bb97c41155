"""Planning a rank filter or a majority filter."""

from __future__ import annotations

import math

from gpumorph.core import options
from gpumorph.core.docstrings import Descriptions
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, Cval, FootprintLike, Mode
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.footprint import as_footprint
from gpumorph.operators.shared.heights import is_flat
from gpumorph.operators.shared.recipes import check_setting
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.rank import Rank, count_cells

RANKED: Descriptions = {
    "footprint": "A flat `Footprint`, or an array or nested list whose non-zero cells are members.",
    "cval": 'The outside value in mode "constant" (default 0).',
}


def plan_rank(
    image: ImageInfo,
    footprint: FootprintLike,
    percentile: float | None,
    mode: Mode,
    cval: Cval,
    axes: Axes,
) -> Job:
    """The job for a `percentile` that has been checked, or with None for the majority."""
    cells = as_footprint(footprint)
    if not is_flat(cells):
        raise ArgumentValueError(
            "footprint has heights, but a rank or majority filter needs a flat one; "
            "pass footprint.mask"
        )
    if options.is_sequence(cval):
        raise ArgumentValueError(f"cval must be one number for this filter, got {cval!r}")
    setting = check_setting(image, cells.ndim, "footprint", axes, 1, mode, cval)
    lengths = [setting.shape[axis] for axis in setting.axes]
    window = count_cells(cells.mask, cells.origin, lengths, setting.mode)
    ascending = tuple(sorted(setting.axes))
    plan = Rank(
        window.transposed(tuple(map(setting.axes.index, ascending))),
        ascending,
        image.dtype,
        setting.mode,
        0 if setting.cval is None else setting.cval[0],
        percentile,
        image.has_nodata,
        math.prod(setting.shape),
    )

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        return operations.rank_filter(engine, array, None, plan, out)

    return Job(compute, image.dtype, setting.axes, [plan], Kind.LOCAL)
