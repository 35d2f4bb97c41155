"""What the operators that measure distances share."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core import options
from gpumorph.core.dtypes import Number
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import cast, namespace, scalar_like
from gpumorph.core.types import Array
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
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


def scaled(factor: float, lengths: Array) -> Array:
    return namespace(lengths).multiply(lengths, scalar_like(factor, lengths))


def is_background_outside(mode: Any) -> bool:
    return options.choice(mode, "mode", ("ignore", "constant")) == "constant"


def limit_by_outside(
    engine: Engine, distances: Array, spacings: dict[int, Number], out: Array | None
) -> Array:
    """`distances`, with the background outside the image counted too.

    In any metric, the nearest pixel outside lies straight along an axis.
    """
    limits = [_to_the_ends(distances, axis, float(side)) for axis, side in spacings.items()]
    return operations.pointwise(engine, _least, _FLOAT, distances, *limits, out=out)


def _to_the_ends(like: Array, axis: int, side: float) -> Array:
    """Each pixel's distance along `axis` to the outside, as a view in the shape of `like`."""
    is_lazy = compat.is_dask_array(like)
    length = like.shape[axis]
    xp = np if is_lazy else namespace(like)
    places = xp.arange(length, device=None if is_lazy else compat.device(like))
    steps = xp.minimum(places + 1, length - places)
    wide = _FLOAT if side % 1 == 0 and side * length < 2**24 else np.dtype(np.float64)
    line = xp.reshape(cast(cast(steps, wide) * side, _FLOAT), (-1, *[1] * (-1 - axis)))
    if not is_lazy:
        return xp.broadcast_to(line, like.shape)
    da = sys.modules["dask.array"]
    chunks = like.chunks  # type: ignore[attr-defined]
    return da.broadcast_to(da.from_array(line, (chunks[axis], *line.shape[1:])), like.shape, chunks)


def _least(first: Array, *others: Array) -> Array:
    return reduce(namespace(first).minimum, others, first)
