"""Distances, by the levels of `distance/distance.cu` along each axis in turn. Nothing waits."""

from __future__ import annotations

import math
from dataclasses import replace

import cupy
import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.dtypes import DType
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.cuda.launch import NULL, divisor, launch_threads, struct
from gpumorph.engines.cuda.sources import WIDE_LENGTH, Macros, define, index_macros
from gpumorph.plans.distance import METRICS, Distance, Outcome, RegionDistance
from gpumorph.plans.sizes import ceil_div

# On the meter, radixes of 16 and 32 cost about the same, and 8 a half more. A thread keeps that
# many costs and labels in registers, so wider ones get half.
RADIX = 32
NARROW_BYTES = 4
# The types of whole costs in `costs.cuh`, from the narrowest, and what their costs must be below.
WHOLE_COSTS: dict[DType, int] = {np.dtype(np.int32): 2**30, np.dtype(np.int64): 2**46}
# The Sources of `distance.cu`.
FROM_COSTS, FROM_BOOLS, FROM_LABELS = range(3)
_FILE = "distance/distance.cu"


def distance(
    image: cupy.ndarray,
    plan: Distance,
    out: cupy.ndarray | None = None,
    costs: cupy.ndarray | None = None,
) -> cupy.ndarray:
    """Run `plan`."""
    source = cupy.ascontiguousarray(image)
    labels = source if plan.outcome is Outcome.LABEL else None
    if costs is not None:
        source = cupy.ascontiguousarray(costs)
    elif plan.sought is not None and plan.outcome is not Outcome.COST:
        plan = _with_whole_costs(plan, image.shape)  # The caller neither gives nor gets them.
    is_exact = costs is None and _is_exact(plan, image.shape)
    for part in plan.by_axis:
        is_last = part is plan.by_axis[-1]
        dtype = part.result_dtype(image.dtype)
        result = out if is_last and out is not None else cupy.empty(image.shape, dtype)
        new_labels = None
        if labels is not None:
            new_labels = result if is_last else cupy.empty_like(labels)
        _search(source, labels, result, new_labels, part, bool(plan.sought), is_exact)
        source = result
        labels = new_labels
    return source


def region_distances(engine: Engine, labels: cupy.ndarray, plan: RegionDistance) -> cupy.ndarray:
    """`operations.region_distances`, with whole costs where it would take float64."""
    labels = cupy.ascontiguousarray(labels)
    plan = _within_regions_with_whole_costs(plan, labels.shape)
    dtype = plan.search.dtype
    names = labels.view(f"u{labels.itemsize}")
    macros = define(COST=_c_name(dtype), LABEL=names.dtype.name)
    result = None
    for axis, (search, find_ends, count_steps) in enumerate(plan.by_axis, 1):
        earlier = NULL if result is None else distance(result, search, None)
        steps = distance(operations.minmax(engine, labels, find_ends), count_steps, None)
        is_last = axis == len(plan.by_axis)
        result = cupy.empty(labels.shape, np.float32 if is_last else dtype)
        targets = (NULL, result) if is_last else (result, NULL)
        numbers = dtype.type(search.weights[0]), np.int64(labels.size)
        kernel = "distance/within_regions.cu", "limit_costs", macros
        launch_threads(*kernel, labels.size, names, steps, earlier, *targets, *numbers)
        del steps, earlier
    return result


@cached
def _with_whole_costs(plan: Distance, shape: tuple[int, ...]) -> Distance:
    """`plan`, with integers in place of float64 if they hold its costs."""
    if plan.dtype != np.float64 or not _has_whole_weights(plan):
        return plan
    for dtype, bound in WHOLE_COSTS.items():
        if _largest_cost(plan, shape) < bound:
            return replace(plan, dtype=dtype)
    return plan


@cached
def _within_regions_with_whole_costs(
    plan: RegionDistance, shape: tuple[int, ...]
) -> RegionDistance:
    return replace(plan, search=_with_whole_costs(plan.search, shape))


def _has_whole_weights(plan: Distance) -> bool:
    return all(weight % 1 == 0 for weight in plan.weights)


def _largest_cost(plan: Distance, shape: tuple[int, ...]) -> float:
    """A thread also finds the costs of places just beyond the image."""
    power = 2 if plan.metric == "euclidean" else 1
    lengths = (shape[axis] + RADIX for axis in plan.axes)
    return sum(w * length**power for w, length in zip(plan.weights, lengths, strict=True))


def _is_exact(plan: Distance, shape: tuple[int, ...]) -> bool:
    """Whether `plan` is Euclidean and rounds no cost."""
    if plan.metric != "euclidean" or not _has_whole_weights(plan):
        return False
    if plan.dtype in WHOLE_COSTS:
        return True
    return bool(_largest_cost(plan, shape) < 2 ** (np.finfo(plan.dtype).nmant + 1))


def _c_name(dtype: DType) -> str:
    return {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name)


def _search(
    source: cupy.ndarray,
    labels: cupy.ndarray | None,
    result: cupy.ndarray,
    new_labels: cupy.ndarray | None,
    plan: Distance,
    sought: bool,
    is_exact: bool,
) -> None:
    """Search along the one axis of `plan`, a level at a time from the coarsest."""
    (axis,) = plan.axes
    length = source.shape[axis]
    inner = math.prod(source.shape[axis:]) // length
    lines = source.size // length
    radix = RADIX if labels is None and plan.dtype.itemsize <= NARROW_BYTES else RADIX // 2
    macros = index_macros(length) + _macros(plan, labels, radix, is_exact)

    kept = ceil_div(length, radix)
    found = cupy.empty(lines * kept, np.int64 if length >= WIDE_LENGTH else np.int32)
    given = source, NULL if labels is None else labels, found
    # The cost of no feature must be above the limit.
    most = WHOLE_COSTS[plan.dtype] - 1 if plan.dtype in WHOLE_COSTS else np.finfo(plan.dtype).max
    costs = plan.dtype.type(plan.weights[0]), plan.dtype.type(min(plan.limit, float(most)))

    steps = [1]
    while steps[-1] * radix < length:
        steps.append(steps[-1] * radix)
    for step in steps[::-1]:
        places = ceil_div(length, max(step, radix))
        level = struct(
            threads=np.int64(lines * places),
            length=np.int64(length),
            step=np.int64(step),
            kept=np.int64(kept),
            is_first=np.int32(step == steps[-1]),
            sought=np.int32(sought),
        )
        layout = *costs, level, divisor(inner), divisor(places)
        if step > 1:
            launch_threads(_FILE, "find_nearest", macros, lines * places, *given, *layout)
        else:
            stored = result, NULL if new_labels is None else new_labels, np.float32(plan.scale)
            launch_threads(_FILE, "store_nearest", macros, lines * places, *given, *stored, *layout)


def _macros(plan: Distance, labels: cupy.ndarray | None, radix: int, is_exact: bool) -> Macros:
    if plan.sought is None:
        source = FROM_COSTS
    elif labels is None:
        source = FROM_BOOLS
    else:
        source = FROM_LABELS
    return define(
        RADIX=radix,
        EXACT=int(is_exact),
        OUTCOME=int(plan.outcome),
        COST=_c_name(plan.dtype),
        METRIC=METRICS.index(plan.metric),
        SOURCE=source,
        LABEL=labels is not None and labels.dtype.name,
    )
