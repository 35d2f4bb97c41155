"""A watershed from other primitives: its levels, steps and labels, each relaxed to convergence."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from gpumorph.core import dtypes
from gpumorph.core.dtypes import Number
from gpumorph.core.elementwise import put
from gpumorph.core.images import dtype_of, library_dtype, namespace, scalar_like
from gpumorph.core.types import Array
from gpumorph.plans.minmax import Epilogue, with_epilogue
from gpumorph.plans.watershed import Watershed

if TYPE_CHECKING:
    from gpumorph.engines.base import Engine


def watershed_by_relaxation(
    engine: Engine, image: Array, markers: Array, walls: Array | None, plan: Watershed
) -> Array:
    """Each image is let go once it has served, which bounds the memory."""
    step, dtype, words = plan.flood.step, dtype_of(markers), range(len(plan.words))
    floor = image if walls is None else engine.hide(image, walls, step.limit, step.dtype)
    start = engine.pointwise(partial(_unless_marked, step.limit), step.dtype, floor, markers)
    levels = engine.reconstruct(start, floor, plan.flood)
    del floor, start
    drains = engine.minmax(levels, with_epilogue(step, Epilogue.DIFFERS), None, levels)
    given = [markers, drains] if walls is None else [markers, drains, walls]
    steps = engine.pointwise(partial(_first_steps, plan), plan.counter, *given)
    steps = engine.relax(
        steps, [engine.link(levels, steps, plan, n, False) for n in words], plan, 1
    )
    parents = [engine.link(levels, steps, plan, n, True) for n in words]
    del levels
    top = dtypes.limits(dtype)[1]
    labels = engine.pointwise(partial(_first_labels, plan, top), dtype, markers, steps)
    del steps
    return engine.relax(labels, parents, plan, 0)


def _unless_marked(top: Number, floor: Array, markers: Array) -> Array:
    return put(top, markers == 0, floor)


def _first_steps(
    plan: Watershed, markers: Array, drains: Array, walls: Array | None = None
) -> Array:
    xp = namespace(markers)
    one = xp.astype(scalar_like(1, markers), library_dtype(xp, plan.counter))
    steps = put(0, markers != 0, xp.where(drains, one, one * plan.unreached))
    return steps if walls is None else put(plan.wall, walls, steps)


def _first_labels(plan: Watershed, top: Number, markers: Array, steps: Array) -> Array:
    """Nothing reads a pixel that is unreached, so it can be 0 already."""
    return put(top, (steps > 0) & (steps < plan.unreached), markers)
