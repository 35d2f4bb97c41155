"""What the operators that measure distances share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from gpumorph.core import options
from gpumorph.core.dtypes import Number
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import cast, dtype_of, namespace, scalar_like
from gpumorph.core.types import Array, Spacing
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.coordinates import along_axis
from gpumorph.plans.distance import USUAL_SPACING, Distance, Outcome, plan_distance

_FLOAT = np.dtype(np.float32)
# Beyond these, a squared distance would leave the range of float64.
_SPACINGS = (1e-100, 1e100)

# Spacings in a ratio of whole numbers up to this have exact costs on images of any usual size.
MAX_WHOLE_SPACING = 1000
# The relative error of a ratio of two decimal numbers in float64.
_ROUNDING = 1e-14
# A pixel that lies this share beyond a length that the caller gave is still within it.
SLACK = 1e-6


def check_spacings(spacings: dict[int, Number]) -> dict[int, Number]:
    low, high = _SPACINGS
    if not all(low <= step <= high for step in spacings.values()):
        raise ArgumentValueError(
            f"spacing must lie from {low} to {high}, got {tuple(spacings.values())}"
        )
    return spacings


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
    weights = {axis: float(step) for axis, step in check_spacings(spacings).items()}
    if metric == "euclidean":
        weights = {axis: step * step for axis, step in weights.items()}
        reach = reach * reach
    return plan_distance(weights, shape, metric, outcome, sought=sought, limit=reach)


def plan_measured_distance(
    spacings: dict[int, Number], shape: tuple[int, ...], metric: str = "euclidean"
) -> Distance:
    """Plan each foreground pixel's distance to the background, in the unit of `spacings`.

    Sides in a simple ratio are counted in their common unit, and the result is scaled once. Costs
    are then whole, so they do not depend on the order in which an engine adds them.
    """
    plan = plan_spaced_distance(spacings, shape, Outcome.DISTANCE, sought=False, metric=metric)
    unit = common_unit(spacings.values(), _ROUNDING)
    low, high = USUAL_SPACING
    if unit is None or not low < unit < high or not any(side % 1 for side in spacings.values()):
        return plan
    multiples: dict[int, Number] = {axis: round(side / unit) for axis, side in spacings.items()}
    whole = plan_spaced_distance(multiples, shape, Outcome.DISTANCE, sought=False, metric=metric)
    # float32 holds the costs of all but very long distances, even where it misses the largest.
    return replace(whole, dtype=_FLOAT if plan.dtype == _FLOAT else whole.dtype, scale=unit)


def in_unit(length: Number, unit: Number) -> float:
    """A given `length` in another `unit`, without the rounding errors of its own."""
    return float(f"{min(length / unit, _SPACINGS[1]):.6g}")


def in_shortest_sides(spacings: dict[int, Number]) -> dict[int, Number]:
    """The spacings in units of the smallest, without the rounding errors of their own unit."""
    unit = min(spacings.values())
    return {axis: in_unit(step, unit) for axis, step in spacings.items()}


def common_unit(spacings: Iterable[Number], slack: float) -> float | None:
    """The largest length of which each spacing is a small whole multiple, if there is one.

    In that unit every cost is a whole number, so that equal distances compare as equal.
    """
    steps = np.array(list(spacings), float)
    units = steps.min() / np.arange(1, MAX_WHOLE_SPACING + 1)
    multiples = steps / units[:, None]
    is_whole = np.abs(multiples - np.rint(multiples)) <= multiples * slack
    fitting = units[(is_whole & (multiples < MAX_WHOLE_SPACING + 1)).all(axis=1)]
    return float(fitting[0]) if len(fitting) else None


def in_own_unit(spacings: dict[int, Number], given: Spacing) -> tuple[dict[int, Number], float]:
    """The spacings in their `common_unit`, or else in that of the smallest, and that unit."""
    if unit := common_unit(check_spacings(spacings).values(), 2 * options.slack(given)):
        return {axis: round(side / unit) for axis, side in spacings.items()}, unit
    unit = min(spacings.values())
    return {axis: side / unit for axis, side in spacings.items()}, unit


def scaled(factor: float, lengths: Array) -> Array:
    """float32 `lengths` times a `factor`, which need not fit that."""
    low, high = USUAL_SPACING
    wide = lengths if low < factor < high else cast(lengths, np.dtype(np.float64))
    return cast(namespace(lengths).multiply(wide, scalar_like(factor, wide)), dtype_of(lengths))


def is_background_outside(mode: Any) -> bool:
    return options.choice(mode, "mode", ("ignore", "constant")) == "constant"


def limit_by_outside(
    engine: Engine, distances: Array, spacings: dict[int, Number], out: Array | None
) -> Array:
    """`distances`, with the background outside the image counted too.

    In any metric, the nearest pixel outside lies straight along an axis.
    """
    limits = [
        along_axis(distances, axis, partial(_to_the_ends, float(side)))
        for axis, side in spacings.items()
    ]
    return operations.pointwise(engine, least_of, _FLOAT, distances, *limits, out=out)


def least_of(first: Array, *others: Array) -> Array:
    return reduce(namespace(first).minimum, others, first)


def steps_to_the_outside(places: Array) -> Array:
    """How far each of all the `places` on an axis lies from the nearer pixel outside."""
    return namespace(places).minimum(places + 1, places.shape[0] - places)


def _to_the_ends(side: float, places: Array) -> Array:
    wide = _FLOAT if side % 1 == 0 and side * places.shape[0] < 2**24 else np.dtype(np.float64)
    return cast(cast(steps_to_the_outside(places), wide) * side, _FLOAT)
