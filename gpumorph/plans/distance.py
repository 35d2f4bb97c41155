"""Plans for finding each pixel's nearest feature, an axis at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.plans.minmax import MinMax

METRICS = ("euclidean", "taxicab", "chessboard")
# float32 holds every whole cost below this, and neither overflows nor underflows on such spacings.
_EXACT_COST = 2**24
USUAL_SPACING = (1e-9, 1e9)


class Outcome(IntEnum):
    """What a search stores for each pixel."""

    COST = 0
    """The least cost. One above the limit means nothing."""
    DISTANCE = 1
    """The distance of that cost, as float32."""
    WITHIN_LIMIT = 2
    """As bool, the features' value if one is within the limit, and otherwise the other value."""
    LABEL = 3
    """The lowest label among the nearest features, or 0. The image has labels, not bools."""


@dataclass(frozen=True)
class Distance:
    """Find the pixels of a bool image that are `sought`, or if that is None, go on from costs.

    The cost of an offset is the sum of ``weights * offset**2`` for the Euclidean metric, and the
    sum or the maximum of ``weights * abs(offset)`` for the others. Costs are held in `dtype`. A
    DISTANCE is multiplied by `scale` at the end, in float32.
    """

    axes: tuple[int, ...]
    weights: tuple[float, ...]
    metric: str
    dtype: DType
    outcome: Outcome
    sought: bool | None
    limit: float = math.inf
    scale: float = 1.0

    @cached_property
    def by_axis(self) -> list[Distance]:
        """Searches along one axis each, the first on the image and the others on its costs."""
        outcomes = [Outcome.COST] * (len(self.axes) - 1) + [self.outcome]
        sought = [self.sought] + [None] * (len(self.axes) - 1)
        return [
            replace(self, axes=(axis,), weights=(weight,), outcome=outcome, sought=value)
            for axis, weight, outcome, value in zip(
                self.axes, self.weights, outcomes, sought, strict=True
            )
        ]

    @property
    def halo(self) -> dict[int, int]:
        """How far the limit reaches along each axis."""
        power = 0.5 if self.metric == "euclidean" else 1
        reaches = (int(min((self.limit / w) ** power, 2**62)) + 1 for w in self.weights)
        return dict(zip(self.axes, reaches, strict=True))

    def result_dtype(self, given: DType) -> DType:
        return [self.dtype, np.dtype("f4"), np.dtype("?"), given][self.outcome]

    def __str__(self) -> str:
        return f"{self.metric} search for the nearest feature on axes {self.axes}, in {self.dtype}"


def plan_distance(
    weights: dict[int, float],
    shape: tuple[int, ...],
    metric: str,
    outcome: Outcome,
    *,
    sought: bool,
    limit: float = math.inf,
) -> Distance:
    """Plan a search with these `weights` for each axis, in the narrowest type that is right."""
    axes = tuple(sorted(weights))
    power = 2 if metric == "euclidean" else 1
    largest = sum(weights[axis] * (shape[axis] - 1) ** power for axis in axes)
    if all(weight % 1 == 0 for weight in weights.values()):
        narrow = min(largest, limit) < _EXACT_COST and max(*weights.values(), *shape) < _EXACT_COST
        limit = math.inf if limit >= largest else math.floor(limit)
    else:
        low, high = USUAL_SPACING
        usual = all(low < weight ** (1 / power) < high for weight in weights.values())
        narrow = usual and outcome is Outcome.DISTANCE and max(shape[a] for a in axes) < 2**16
    dtype = np.dtype("f4" if narrow else "f8")
    ordered = tuple(float(weights[a]) for a in axes)
    return Distance(axes, ordered, metric, dtype, outcome, sought, float(limit))


@dataclass(frozen=True, eq=False)
class RegionDistance:
    """Each pixel's distance to the nearest pixel of another label, by the costs of `search`.

    For each of its axes, `ends` has the filter that is True beside a change of label along it.
    """

    search: Distance
    ends: tuple[MinMax, ...]

    @cached_property
    def by_axis(self) -> list[tuple[Distance, MinMax, Distance]]:
        """For each axis: the search that goes on from costs, the ends, and the steps to those."""
        parts = [replace(x, outcome=Outcome.COST, sought=None) for x in self.search.by_axis]
        steps = [replace(x, weights=(1.0,), metric="taxicab", sought=True) for x in parts]
        return list(zip(parts, self.ends, steps, strict=True))

    def __str__(self) -> str:
        return f"distances within each region on axes {self.search.axes}, in {self.search.dtype}"
