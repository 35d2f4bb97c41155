"""A pass along each axis in turn, in blocks of whole lines that stay in the cache."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from gpumorph.engines.cpu.nearest.line_kernels import Rule, count_steps, lower_envelopes
from gpumorph.engines.cpu.runtime.bits import BYTE
from gpumorph.engines.cpu.runtime.layouts import Box, cut_boxes, empty_like, memory_order
from gpumorph.engines.cpu.runtime.rows import as_pixels
from gpumorph.engines.cpu.runtime.threads import available_threads, for_each
from gpumorph.planning.cuts import even_cut, pieces
from gpumorph.planning.nearness import METRICS, Nearest, Outcome

# Measured on planes and volumes of blobs: smaller blocks spend their time in Python.
BLOCK_PIXELS = 1 << 16
# A scan down fewer columns than this gains nothing from vectors.
MIN_COLUMNS = 16

_NO_LABELS = np.empty((0, 0), np.int64)


def nearest(image: np.ndarray, plan: Nearest, out: np.ndarray | None) -> np.ndarray:
    """Run `plan`, with the axes in the order in which they lie."""
    result = empty_like(image, plan.result_dtype(image.dtype)) if out is None else out
    order = memory_order(image)
    image, target = image.transpose(order), result.transpose(order)
    passes = sorted((order.index(a), w) for a, w in zip(plan.axes, plan.weights, strict=True))
    in_place = target.dtype == plan.dtype and target.flags.c_contiguous
    costs = target if in_place else np.empty(image.shape, plan.dtype)

    source, steps = image, 0.0
    is_binary = plan.sought is not None and plan.outcome is not Outcome.LABEL
    if is_binary and len(passes) > 1 and _scan(image, costs, passes[0][0], bool(plan.sought)):
        source, steps = costs, passes.pop(0)[1]
    limit = min(plan.limit, np.finfo(np.float64).max)
    for number, (axis, weight) in enumerate(passes):
        rule = Rule(METRICS.index(plan.metric), weight, limit, 0.0 if number else steps)
        others = [other for other in range(image.ndim) if other != axis]
        given = (costs, target) if number else (source, image)
        run = partial(_block, plan, rule, axis, *given, costs, target, number == len(passes) - 1)
        for_each(run, cut_boxes(costs, others, BLOCK_PIXELS))
    return result


def _scan(image: np.ndarray, steps: np.ndarray, axis: int, sought: bool) -> bool:
    """Count the steps along `axis` and return True, if that suits the shape."""
    rows, pitch = image.shape[axis], math.prod(image.shape[axis + 1 :])
    if pitch < MIN_COLUMNS or rows * pitch < min(image.size, 4096) or rows >= 2**24:
        return False
    pixels, flat = as_pixels(image, BYTE), steps.reshape(-1)
    wanted = pieces(available_threads(), image.size // (rows * pitch))
    width = even_cut(pitch, max(pieces(pitch, wanted), BLOCK_PIXELS // rows, MIN_COLUMNS))

    def scan(task: tuple[int, int]) -> None:
        plane, x = task
        count_steps(pixels, flat, sought, plane + x, pitch, rows, min(width, pitch - x))

    for_each(
        scan, [(p, x) for p in range(0, image.size, rows * pitch) for x in range(0, pitch, width)]
    )
    return True


def _block(
    plan: Nearest,
    rule: Rule,
    axis: int,
    source: np.ndarray,
    names: np.ndarray,
    costs: np.ndarray,
    target: np.ndarray,
    is_last: bool,
    box: Box,
) -> None:
    """One block's lines, from `source` and any `names` to `costs`, or at last to `target`."""
    fresh = source is not costs and plan.sought is not None
    source, names, costs, target = (
        np.moveaxis(x[box], axis, -1) for x in (source, names, costs, target)
    )
    if fresh:
        lines = np.array([math.inf, 0], plan.dtype).take(((source != 0) == plan.sought).view(BYTE))
    elif np.may_share_memory(source, costs):
        lines = np.ascontiguousarray(source)
    else:
        lines = np.array(source, order="C")
    length, labels = lines.shape[-1], _NO_LABELS
    # The kernel compares signed labels, so the highest bit of unsigned ones is turned.
    turn = np.int64(-(2**63)) if target.dtype == np.uint64 else None
    if plan.outcome is Outcome.LABEL:
        labels = names.astype(np.int64, order="C").reshape(-1, length)
        labels = labels if turn is None else labels ^ turn
    lower_envelopes(lines.reshape(-1, length), labels, np.zeros((4, length + 1)), rule)

    if plan.outcome is Outcome.LABEL:
        labels = (labels if turn is None else labels ^ turn).reshape(lines.shape)
        np.copyto(target, labels, casting="unsafe")
    if not is_last or plan.outcome is Outcome.COST:
        np.copyto(target if is_last else costs, lines)
    elif plan.outcome is Outcome.SPREAD:
        (np.not_equal if plan.sought else np.equal)(lines, math.inf, out=target)
    elif plan.outcome is Outcome.LABEL:
        target *= lines != math.inf
    else:
        with np.errstate(over="ignore"):
            (np.sqrt if plan.metric == "euclidean" else np.positive)(lines, out=target)
