"""The watershed, in two stages: one finds each pixel's level, and the other its label."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from gpumorph.core import dtypes
from gpumorph.core.dtypes import Number
from gpumorph.core.elementwise import fusable, put
from gpumorph.core.images import cast, dtype_of
from gpumorph.core.tracing import refuse_traced
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.filters import minmax
from gpumorph.engines.operations.geodesic import reconstruct
from gpumorph.engines.operations.pixels import pointwise
from gpumorph.engines.portable import watershed as by_shifts
from gpumorph.plans.minmax import Epilogue, with_epilogue
from gpumorph.plans.watershed import Watershed


@operation
def link(
    engine: Engine, levels: Array, steps: Array, plan: Watershed, word: int, *, for_labels: bool
) -> Array:
    """One word of bits that say which neighbours each pixel reads.

    Only the same engine's `relax` needs to understand the bits.
    """
    return by_shifts.link(levels, steps, plan, word, for_labels=for_labels)


@operation
def relax(
    engine: Engine, values: Array, words: Sequence[Array], plan: Watershed, increment: int
) -> Array:
    """Lower each value to the least that it is linked to plus `increment`, to convergence."""
    refuse_traced(values)
    return by_shifts.relax(values, words, plan, increment)


def flood_levels(engine: Engine, floor: Array, markers: Array, plan: Watershed) -> Array:
    """Each pixel's level: the least, over the paths from a marker, of the highest value on one."""
    step = plan.flood.step
    start = pointwise(engine, partial(_unless_marked, step.limit), step.dtype, floor, markers)
    return reconstruct(engine, start, floor, plan.flood)


@operation
def label_basins(
    engine: Engine,
    levels: Array,
    markers: Array,
    walls: Array | None,
    plan: Watershed,
    out: Array | None = None,
) -> Array:
    """Give each pixel the label of the marker that it descends to. `out` may be `markers`.

    No marker lies on `walls`, and no wall is lower than another pixel. The steps and then the
    labels of the operator's definition are each found by relaxation to convergence. Each image is
    deleted once it has served, which bounds the memory.
    """
    step = plan.flood.step
    dtype = dtype_of(markers)
    words = range(len(plan.words))
    has_lower = minmax(engine, levels, with_epilogue(step, Epilogue.DIFFERS), None, levels)
    given = [markers, has_lower] if walls is None else [markers, has_lower, walls]
    steps = pointwise(engine, partial(_first_steps, plan), plan.counter, *given)
    links = [link(engine, levels, steps, plan, word, for_labels=False) for word in words]
    steps = relax(engine, steps, links, plan, increment=1)
    del links
    links = [link(engine, levels, steps, plan, word, for_labels=True) for word in words]
    top = dtypes.limits(dtype)[1]
    labels = pointwise(engine, partial(_first_labels, plan, top), dtype, markers, steps)
    del steps
    return relax(engine, labels, links, plan, increment=0)


@fusable
def _unless_marked(top: Number, floor: Array, markers: Array) -> Array:
    return put(top, markers == 0, floor)


@fusable
def _first_steps(
    plan: Watershed, markers: Array, has_lower: Array, walls: Array | None = None
) -> Array:
    steps = put(0, markers != 0, put(plan.unreached, ~has_lower, cast(has_lower, plan.counter)))
    return steps if walls is None else put(plan.wall, walls, steps)


@fusable
def _first_labels(plan: Watershed, top: Number, markers: Array, steps: Array) -> Array:
    """Nothing reads a pixel that no marker reaches, so such a pixel can be 0 from the start."""
    return put(top, (steps > 0) & (steps < plan.unreached), markers)
