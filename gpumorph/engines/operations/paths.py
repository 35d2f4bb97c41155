"""Distances along paths, and the labels that travel with them."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gpumorph.core.elementwise import identical, put
from gpumorph.core.images import namespace, scalar_like
from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.tracing import refuse_traced
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.portable.shifts import shifted
from gpumorph.engines.portable.watershed import lower_along
from gpumorph.plans.paths import Paths


@operation
def shorten_paths(engine: Engine, distances: Array, costs: Array, plan: Paths) -> Array:
    """Lower each distance to a neighbour's plus the step from there, until none falls.

    A rounded sum never falls as its terms rise, so every order of work ends with the same bits.
    """
    refuse_traced(distances)
    xp = namespace(distances)
    for _ in numbered_rounds(math.prod(distances.shape)):
        before = distances
        for _, offered in _offers(before, costs, plan):
            distances = xp.minimum(distances, offered)
        distances = put(math.inf, distances > scalar_like(plan.limit, distances), distances)
        if identical(before, distances):
            break
    return distances


@operation
def carry_labels(
    engine: Engine, labels: Array, is_open: Array, distances: Array, costs: Array, plan: Paths
) -> Array:
    """Lower each label that `is_open` to that of any neighbour whose step gives just its distance.

    That goes on until none falls. An open pixel has a finite distance.
    """
    refuse_traced(labels)
    offers = _offers(distances, costs, plan)
    links = [(offset, is_open & (offered == distances)) for offset, offered in offers]
    return lower_along(labels, links, plan.axes, increment=0)


def _offers(distances: Array, costs: Array, plan: Paths) -> Iterator[tuple[list[int], Array]]:
    """Each offset, and each pixel's distance by way of the neighbour there."""
    half = scalar_like(0.5, costs)
    for offset, length in zip(plan.offsets.tolist(), plan.lengths.tolist(), strict=True):
        mean = (costs + shifted(costs, plan.axes, offset, math.inf)) * half
        step = mean * scalar_like(length, costs)
        yield offset, shifted(distances, plan.axes, offset, math.inf) + step
