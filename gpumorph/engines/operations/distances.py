"""Distances to the nearest feature, in straight lines."""

from __future__ import annotations

from functools import partial

import numpy as np

from gpumorph.core import elementwise
from gpumorph.core.images import cast, namespace
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.filters import minmax
from gpumorph.engines.operations.pixels import pointwise
from gpumorph.engines.portable import distance as by_crossings
from gpumorph.plans.distance import Distance, RegionDistance

_FLOAT = np.dtype(np.float32)


@operation
def distance(
    engine: Engine,
    image: Array,
    plan: Distance,
    out: Array | None = None,
    costs: Array | None = None,
) -> Array:
    """Find each pixel's nearest feature, and give its distance or its label.

    A search for labels that goes on from an earlier one also gets that one's `costs`.
    """
    return by_crossings.distance(image, plan, costs)


@operation
def region_distances(engine: Engine, labels: Array, plan: RegionDistance) -> Array:
    """Each pixel's distance to the nearest pixel of another label, and 0 on the background.

    Along each axis in turn, a pixel's cost is that of an ordinary search, or that of the nearer end
    of its own run if this is less. The search may ignore the labels, because whatever it finds
    beyond the run costs at least as much as the run's end.
    """
    costs = None
    dtype = plan.search.dtype
    for search, find_ends, count_steps in plan.by_axis:
        steps = distance(engine, minmax(engine, labels, find_ends), count_steps)
        earlier: list[Array] = [] if costs is None else [distance(engine, costs, search)]
        costs = pointwise(
            engine, partial(_limited, search.weights[0]), dtype, labels, steps, *earlier
        )
    assert costs is not None
    return pointwise(engine, lambda x: cast(namespace(x).sqrt(x), _FLOAT), _FLOAT, costs)


def _limited(weight: float, labels: Array, steps: Array, earlier: Array | None = None) -> Array:
    costs = (steps + 1) * (steps + 1) * weight
    if earlier is None:
        return elementwise.put(0, labels == 0, costs)
    return namespace(costs).minimum(costs, earlier)
