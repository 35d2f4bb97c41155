"""What the operators that measure distances share."""

from __future__ import annotations

import math

from gpumorph.core.dtypes import Number
from gpumorph.core.errors import ArgumentValueError
from gpumorph.plans.distance import Distance, Outcome, plan_distance

# Beyond these, a squared distance would leave the range of float64.
_SPACINGS = (1e-100, 1e100)


def plan_spaced_distance(
    spacings: dict[int, Number],
    shape: tuple[int, ...],
    outcome: Outcome,
    *,
    sought: bool,
    metric: str = "euclidean",
    reach: float = math.inf,
) -> Distance:
    """Plan the distance to the nearest pixel that is `sought`, if that lies within `reach`."""
    low, high = _SPACINGS
    if not all(low <= step <= high for step in spacings.values()):
        raise ArgumentValueError(
            f"spacing must lie from {low} to {high}, got {tuple(spacings.values())}"
        )
    weights = {axis: float(step) for axis, step in spacings.items()}
    if metric == "euclidean":
        weights, reach = {axis: step * step for axis, step in weights.items()}, reach * reach
    return plan_distance(weights, shape, metric, outcome, sought=sought, limit=reach)
