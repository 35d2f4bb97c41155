"""Distances, by the levels of `distance/distance.cu` along each axis in turn. Nothing waits."""

from __future__ import annotations

import math

import cupy
import numpy as np

from gpumorph.engines.cuda.launch import NULL, Launch, divisor, struct
from gpumorph.engines.cuda.sources import WIDE_LENGTH, define, index_macros
from gpumorph.plans.distance import METRICS, Distance, Outcome
from gpumorph.plans.sizes import ceil_div

THREADS = 256
# On the meter, radixes of 16 and 32 cost about the same, and 8 a half more. A thread keeps that
# many costs and labels in registers, so wider ones get half.
RADIX, NARROW_BYTES = 32, 4


def distance(
    image: cupy.ndarray, plan: Distance, out: cupy.ndarray | None, costs: cupy.ndarray | None = None
) -> cupy.ndarray:
    """Run `plan`."""
    source = cupy.ascontiguousarray(image)
    labels = source if plan.outcome is Outcome.LABEL else None
    source = source if costs is None else cupy.ascontiguousarray(costs)
    is_exact = costs is None and _is_exact(plan, image.shape)
    for part in plan.by_axis:
        is_last = part is plan.by_axis[-1]
        dtype = part.result_dtype(image.dtype)
        result = out if is_last and out is not None else cupy.empty(image.shape, dtype)
        named = labels if labels is None else result if is_last else cupy.empty_like(labels)
        _search(source, labels, result, named, part, bool(plan.sought), is_exact)
        source, labels = result, named
    return source


def _is_exact(plan: Distance, shape: tuple[int, ...]) -> bool:
    """Whether `plan` is Euclidean and rounds no cost, even of places just beyond the image."""
    if plan.metric != "euclidean" or any(weight % 1 for weight in plan.weights):
        return False
    largest = sum(w * (shape[a] + RADIX) ** 2 for a, w in zip(plan.axes, plan.weights, strict=True))
    return bool(largest < 2 ** (np.finfo(plan.dtype).nmant + 1))


def _search(
    source: cupy.ndarray,
    labels: cupy.ndarray | None,
    result: cupy.ndarray,
    named: cupy.ndarray,
    plan: Distance,
    sought: bool,
    is_exact: bool,
) -> None:
    (axis,), (weight,), shape = plan.axes, plan.weights, source.shape
    length, inner = shape[axis], math.prod(shape[axis:]) // shape[axis]
    radix = RADIX if labels is None and plan.dtype.itemsize <= NARROW_BYTES else RADIX // 2
    lines, kept = source.size // length, ceil_div(length, radix)
    found = cupy.empty(lines * kept, np.int64 if length >= WIDE_LENGTH else np.int32)
    macros = index_macros(length) + define(
        RADIX=radix,
        EXACT=int(is_exact),
        OUTCOME=int(plan.outcome),
        COST="float" if plan.dtype.itemsize == 4 else "double",
        METRIC=METRICS.index(plan.metric),
        SOURCE=0 if plan.sought is None else 1 if labels is None else 2,
        LABEL=labels is not None and labels.dtype.name,
    )
    # An infinite cost must be above the limit.
    limit = min(plan.limit, float(np.finfo(plan.dtype).max))
    given = source, NULL if labels is None else labels, found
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
            weight=np.float64(weight),
            limit=np.float64(limit),
            is_first=np.int32(step == steps[-1]),
            sought=np.int32(sought),
        )
        kernel, targets = "find_nearest", []
        if step == 1:
            kernel, targets = "store_nearest", [result, NULL if labels is None else named]
        launch = Launch(
            "distance/distance.cu", kernel, macros, ceil_div(lines * places, THREADS), THREADS
        )
        launch(*given, *targets, level, divisor(inner), divisor(places))
