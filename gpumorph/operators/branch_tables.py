"""Numbering and measuring the branches of thin lines."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gpumorph.core.docstrings import LINES, Descriptions
from gpumorph.core.facts import Gives, Missing, Reads
from gpumorph.core.images import ImageInfo, cast
from gpumorph.core.types import Array, Axes, ImageLike, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.binary import foreground_of, nan_check
from gpumorph.operators.shared.branch_graph import BranchGraph, plan_lines, spaced_lines
from gpumorph.operators.shared.labelling import count_labels
from gpumorph.operators.shared.tables import no_rows, table_job
from gpumorph.plans.job import Job
from gpumorph.plans.label import label_dtype
from gpumorph.plans.tables import PLACE, NamedTable, PixelList, Table

_WHOLE = np.dtype(np.int64)
_REAL = np.dtype(np.float64)
_THIN: Descriptions = {
    "lines": "Thin lines in a plane or a volume, or a batch of them, as `thinning` leaves them.",
    "axes": LINES["axes"],
}


@public(Gives.LABELS_AND_COUNTS, Reads.SHAPES, missing=Missing.BACKGROUND, **_THIN)
def label_branches(lines: ImageLike, *, axes: Axes = None) -> tuple[Array, Array]:
    """Number the branches of thin lines, and leave their forks out.

    Two neighbours are linked, unless a third pixel of the lines is nearer to each than they are to
    each other. A pixel with three or more links is part of a fork. Each linked piece of the other
    pixels is a branch.

    Returns
    -------
    labels : Array
        In each image, the branches are numbered from 1 in the order of their first pixels.
    counts : Array
        The number of branches in each image.

    See Also
    --------
    measure_branches, thinning, pruning

    Examples
    --------
    >>> gm.label_branches([[0, 1, 0], [1, 1, 1], [0, 1, 0]])[0]
    array([[0, 1, 0],
           [2, 0, 3],
           [0, 4, 0]], dtype=int32)
    """
    return call(_plan_labels, lines, axes, name="lines")


@public(Gives.TABLE, Reads.SHAPES, missing=Missing.BACKGROUND, **_THIN)
def measure_branches(
    lines: ImageLike, *, spacing: Spacing = None, axes: Axes = None
) -> dict[str, Array]:
    """A table with a row for each branch that `label_branches` finds.

    Returns
    -------
    dict
        Beside `image` and `label`, `length` is the sum of the links that have a pixel in the
        branch. `ends` counts its free ends. `fork-0` and `fork-1` number the forks at its tips, the
        lower first, with 0 for a free end. `euclidean_distance` runs between the tips. A closed
        loop has 0 in all but its length.

    See Also
    --------
    label_branches, gpumorph.regions.measure

    Examples
    --------
    >>> table = gm.measure_branches([[0, 1, 0, 0], [1, 1, 1, 1], [0, 1, 0, 0]], spacing=0.5)
    >>> table["length"], table["ends"]
    (array([0.5, 0.5, 1. , 0.5]), array([1, 1, 1, 1]))
    """
    return call(_plan_table, lines, spacing, axes, name="lines")


def _plan_labels(image: ImageInfo, axes: Axes) -> Job:
    plan = plan_lines(image, spaced_lines(image, axes, None))
    dtype = label_dtype(math.prod(plan.lengths))

    def choose(engine: Engine, pixels: Table) -> tuple[Array, Array]:
        return pixels[PLACE], BranchGraph(engine, plan, pixels[PLACE]).labels

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        pixels = operations.list_pixels(engine, foreground_of(engine, array), [], plan.axes)
        numbered = partial(choose, operations.table_engine(engine))
        return operations.paint_pixels(engine, array, plan.axes, numbered, dtype, pixels)

    job = Job(
        compute,
        dtype,
        plan.axes,
        [PixelList(plan.axes), plan],
        check=nan_check(image),
        keeps_values=False,
    )
    return replace(job, present=partial(count_labels, axes=plan.axes))


def _plan_table(image: ImageInfo, spacing: Spacing, axes: Axes) -> Job:
    plan = plan_lines(image, spaced_lines(image, axes, spacing))
    kinds = {"image": _WHOLE, "label": label_dtype(math.prod(plan.lengths)), "length": _REAL}
    kinds |= dict.fromkeys(["ends", "fork-0", "fork-1"], _WHOLE) | {"euclidean_distance": _REAL}

    def finish(engine: Engine, pixels: Table) -> NamedTable:
        if not pixels[PLACE].shape[0]:
            return no_rows(kinds, pixels[PLACE])
        found = BranchGraph(engine, plan, pixels[PLACE]).measure()
        return {name: cast(found[name], dtype) for name, dtype in kinds.items()}

    def compute(engine: Engine, array: Array) -> NamedTable:
        pixels = operations.list_pixels(engine, foreground_of(engine, array), [], plan.axes)
        measured = partial(finish, operations.table_engine(engine))
        return operations.from_tables(engine, measured, kinds, pixels)

    return table_job(
        compute, kinds, image, plan.axes, [PixelList(plan.axes), plan], nan_check(image)
    )
