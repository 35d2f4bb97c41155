"""A pass along each axis in turn, in place, in blocks of whole lines that stay in the cache."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from gpumorph.core.layout import memory_order
from gpumorph.engines.cpu.distance.lower_envelope import (
    Rule,
    count_steps,
    lower_envelopes,
    mark_within_limit,
    scan_lines,
)
from gpumorph.engines.cpu.distance.near_offsets import REACH, try_offsets
from gpumorph.engines.cpu.jit.bits import BYTE
from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES
from gpumorph.engines.cpu.layouts import empty_like
from gpumorph.engines.cpu.pointwise import in_pieces, pointwise
from gpumorph.engines.cpu.rows import as_pixels, scratch
from gpumorph.engines.cpu.tasks import share
from gpumorph.engines.cpu.threads import available_threads, for_each
from gpumorph.plans.distance import METRICS, Distance, Outcome
from gpumorph.plans.sizes import ceil_div, cut_range, even_step

# Measured on planes and volumes of blobs: smaller blocks spend their time in Python.
BLOCK_PIXELS = 1 << 17
# Fewer columns than this gain nothing from vectors, and more leave the level-2 cache.
MIN_COLUMNS = 16
MAX_COLUMNS = 64
# Each thread's envelope takes 40 bytes for each pixel of a line, which matters for so few lines.
FEW_LINES = 64
# Reaches are counted in float32.
MAX_MARKED_LENGTH = 1 << 20

_NO_LABELS = np.empty((0, 0), np.int64)

Passes = list[tuple[int, Rule]]


def distance(
    image: np.ndarray,
    plan: Distance,
    out: np.ndarray | None = None,
    costs: np.ndarray | None = None,
) -> np.ndarray:
    """Run `plan`, with the axes in the order in which they lie in memory."""
    order = memory_order(image)
    dtype = plan.result_dtype(image.dtype)
    usable = out is not None and out.transpose(order).flags.c_contiguous
    result = out if out is not None and usable else empty_like(image, dtype)
    metric = METRICS.index(plan.metric)
    limit = min(plan.limit, float(np.finfo(float).max))
    rules = (Rule(metric, weight, limit, 0.0) for weight in plan.weights)
    passes = sorted(zip(map(order.index, plan.axes), rules, strict=True))
    earlier = None if costs is None else costs.transpose(order)
    run = partial(_label, earlier=earlier) if plan.outcome is Outcome.LABEL else _measure
    run(image.transpose(order), result.transpose(order), plan, passes)
    if out is None or usable:
        return result
    out[...] = result
    return out


def _measure(image: np.ndarray, target: np.ndarray, plan: Distance, passes: Passes) -> None:
    costs = target if target.dtype == plan.dtype else np.empty(image.shape, plan.dtype)

    # Set the first costs. A scan takes the first axis too, if it can.
    longest = max((axis for axis, _ in passes), key=image.shape.__getitem__)
    if plan.sought is None:
        np.copyto(costs, image)
    elif image.shape[longest] > max(BLOCK_PIXELS, image.size // FEW_LINES):
        _scan_lines(image, costs, longest, dict(passes)[longest], plan.sought)
        passes = [each for each in passes if each[0] != longest]
        if not passes:
            in_pieces(lambda box: _store(plan, costs[box], target[box]), [costs])
            return
    elif len(passes) > 1 and _scan(image, costs, passes[0][0], plan.sought):
        (_, first), (axis, second), *later = passes
        passes = [(axis, second._replace(steps=first.weight)), *later]
    else:
        _initial_costs(image, costs, plan.sought)

    # Lower them along each axis. The last pass also stores the result.
    *earlier, (axis, rule) = passes
    for step in earlier:
        lower_along(costs, *step)
    length = costs.shape[axis]
    is_row = math.prod(costs.shape[axis + 1 :]) == 1
    if plan.outcome is Outcome.WITHIN_LIMIT and is_row and length < MAX_MARKED_LENGTH:
        _each_block(partial(_mark_within_limit, rule, bool(plan.sought)), axis, costs, target)
    else:
        _each_block(partial(_lower, rule, partial(_store, plan)), axis, costs, target)


def lower_along(costs: np.ndarray, axis: int, rule: Rule) -> None:
    """One pass over costs that lie in C order, in place."""
    _each_block(partial(_lower, rule, None), axis, costs)


def _initial_costs(image: np.ndarray, costs: np.ndarray, sought: bool) -> None:
    """Fill `costs` with 0 on the features, and with infinity on the other pixels."""
    by_value = np.array([math.inf, 0] if sought else [0, math.inf], costs.dtype)
    pointwise(lambda x: by_value.take((x != 0).view(BYTE)), costs.dtype, image, out=costs)


def _scan_lines(image: np.ndarray, costs: np.ndarray, axis: int, rule: Rule, sought: bool) -> None:
    """The first pass along a few very long lines, for which an envelope would need much scratch."""
    length = image.shape[axis]
    pitch = math.prod(image.shape[axis + 1 :])
    scan = partial(
        scan_lines, as_pixels(image, BYTE), costs.reshape(-1), sought, length, pitch, rule
    )
    share(scan, range(image.size // length), costs.nbytes)


def _scan(image: np.ndarray, steps: np.ndarray, axis: int, sought: bool) -> bool:
    """Count the steps along `axis` and return True, if that suits the shape."""
    rows = image.shape[axis]
    pitch = math.prod(image.shape[axis + 1 :])
    if pitch < MIN_COLUMNS or rows * pitch < min(image.size, 4096) or rows >= 2**24:
        return False
    pixels = as_pixels(image, BYTE)
    flat = steps.reshape(-1)
    wanted = ceil_div(available_threads(), image.size // (rows * pitch))
    width = even_step(pitch, max(ceil_div(pitch, wanted), BLOCK_PIXELS // rows, MIN_COLUMNS))

    def scan(task: tuple[int, slice]) -> None:
        plane, columns = task
        count_steps(
            pixels, flat, sought, plane + columns.start, pitch, rows, columns.stop - columns.start
        )

    for_each(scan, list(product(range(0, image.size, rows * pitch), cut_range(pitch, width))))
    return True


def _each_block(function: Callable[..., None], axis: int, *arrays: np.ndarray) -> None:
    """``function(columns, *planes)``, where the planes have `axis` down them."""
    length = arrays[0].shape[axis]
    pitch = math.prod(arrays[0].shape[axis + 1 :])
    stacks = [array.reshape(-1, length, pitch) for array in arrays]
    width = even_step(pitch, max(min(MAX_COLUMNS, BLOCK_PIXELS // length), 1))
    each = max(BLOCK_PIXELS // (length * width), 1)

    def run(task: tuple[slice, slice]) -> None:
        planes, columns = task
        with np.errstate(all="ignore"):
            function(columns, *(stack[planes] for stack in stacks))

    for_each(run, list(product(cut_range(len(stacks[0]), each), cut_range(pitch, width))))


def _lower(
    rule: Rule, store: Any, columns: slice, costs: np.ndarray, target: np.ndarray | None = None
) -> None:
    lanes = columns.stop - columns.start
    size = 2 * ((costs.shape[1] + 2 * REACH) * lanes * costs.itemsize + 2 * BLOCK_BYTES)
    done = try_offsets(
        costs, scratch.take(size, costs.dtype), rule, 0, len(costs), columns.start, lanes
    )
    if done < len(costs):
        _by_envelopes(rule, columns, costs[done:])
    if target is not None:
        store(costs[..., columns], target[..., columns])


def _by_envelopes(
    rule: Rule, columns: slice, costs: np.ndarray, names: np.ndarray | None = None
) -> None:
    turned = costs[..., columns].transpose(0, 2, 1)
    lines = np.ascontiguousarray(turned)
    length = costs.shape[1]
    labels = _NO_LABELS
    if names is not None:
        # The kernel compares signed labels, so the highest bit of unsigned ones is turned.
        turn = -(2**63) if names.dtype == "u8" else 0
        names = names[..., columns].transpose(0, 2, 1)
        labels = names.astype(np.int64, order="C").reshape(-1, length) ^ turn
    lower_envelopes(lines.reshape(-1, length), labels, np.zeros((4, length + 1)), rule)
    np.copyto(turned, lines)
    if names is not None:
        np.copyto(names, (labels ^ turn).reshape(lines.shape) * (lines < math.inf), "unsafe")


def _mark_within_limit(
    rule: Rule, value: bool, _: slice, costs: np.ndarray, target: np.ndarray
) -> None:
    lines = costs.shape[:2]
    length = costs.shape[1]
    rule = rule._replace(limit=min(rule.limit, float(np.finfo(costs.dtype).max)))
    mark_within_limit(
        costs.reshape(lines),
        target.reshape(lines).view(BYTE),
        np.empty(length, np.int32),
        rule,
        value,
    )


def _store(plan: Distance, costs: np.ndarray, target: np.ndarray) -> None:
    if plan.outcome is Outcome.WITHIN_LIMIT:
        limit = np.float64(min(plan.limit, float(np.finfo(float).max)))
        (np.less_equal if plan.sought else np.greater)(costs, limit, out=target)
    elif plan.outcome is Outcome.DISTANCE:
        (np.sqrt if plan.metric == "euclidean" else np.positive)(costs, out=target)
        if plan.scale != 1:
            target *= np.float32(plan.scale)


def _label(
    image: np.ndarray,
    target: np.ndarray,
    plan: Distance,
    passes: Passes,
    earlier: np.ndarray | None,
) -> None:
    """Give each pixel the label of its nearest feature."""
    is_near = earlier is None and plan.limit < math.inf and max(plan.halo.values()) <= REACH
    if is_near and not any(weight % 1 for weight in plan.weights) and image.min() >= 0:
        unit = 1 << int(image.max()).bit_length()
        top = (int(plan.limit) + 1) * unit
        if top < 2**53:
            _label_by_packing(image, target, passes, unit, top)
            return
    costs = np.empty(image.shape, plan.dtype)
    if earlier is None:
        _initial_costs(image, costs, True)
    else:
        np.copyto(costs, earlier)
    np.copyto(target, image)
    for axis, rule in passes:
        _each_block(partial(_by_envelopes, rule), axis, costs, target)


def _label_by_packing(
    image: np.ndarray, target: np.ndarray, passes: Passes, unit: int, top: int
) -> None:
    """Pack each cost and its label into one float below `top`, as cost × `unit` + label.

    A plain minimum then finds the least cost, and the lowest label among equal costs.
    """
    real, whole = ("f4", "i4") if top < 2**24 else ("f8", "i8")
    keys = np.empty(image.shape, real)
    far = keys.dtype.type(top)
    pointwise(lambda x: x.astype(real) + (x == 0) * far, keys.dtype, image, out=keys)
    for axis, rule in passes:
        lower_along(keys, axis, rule._replace(weight=rule.weight * unit, limit=float(top - 1)))
    pointwise(
        lambda x: np.minimum(x, top).astype(whole) & (unit - 1), target.dtype, keys, out=target
    )
