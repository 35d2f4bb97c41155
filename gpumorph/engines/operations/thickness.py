"""The operation behind the local thickness."""

from __future__ import annotations

import itertools

import numpy as np

from gpumorph.core.elementwise import put
from gpumorph.core.images import namespace, scalar_like
from gpumorph.core.tracing import refuse_traced
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.portable.shifts import shifted
from gpumorph.plans.thickness import Cover


@operation
def largest_balls(engine: Engine, squares: Array, plan: Cover) -> Array:
    """The greatest of the finite squared radii whose balls hold each pixel."""
    refuse_traced(squares, "needs the largest distance")
    xp = namespace(squares)
    largest = float(xp.max(squares))
    reaches = plan.reaches(largest, tuple(squares.shape)).values()
    result = squares
    for offset in itertools.product(*(range(-reach, reach + 1) for reach in reaches)):
        cost = float(np.dot(plan.search.weights, np.square(offset)))
        if cost < largest:
            offered = shifted(squares, plan.search.axes, offset, 0)
            is_short = offered * scalar_like(plan.shrink, squares) <= scalar_like(cost, squares)
            result = xp.maximum(result, put(0, is_short, offered))
    return result
