"""Rank and majority filters in the array API: gather each pixel's window, and sort it."""

from __future__ import annotations

import math

import array_api_compat as compat
import numpy as np

from gpumorph.core.elementwise import clean_copy
from gpumorph.core.images import namespace
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import pad
from gpumorph.plans.rank import Rank
from gpumorph.plans.sizes import cut_range

# The most values that are gathered at once, unless one window has more.
MAX_VALUES = 1 << 20


def rank_filter(image: Array, missing: Array | None, plan: Rank) -> Array:
    """Run `plan` on an image that is not bool."""
    xp = namespace(image)
    device = compat.device(image)
    window = plan.over(image.ndim)

    # Pad the image, and a mask of the pixels that are absent.
    padded = image
    absent = xp.zeros_like(image, dtype=xp.bool) if missing is None else clean_copy(missing)
    mode = "constant" if plan.mode == "ignore" else plan.mode
    for axis in plan.axes:
        padded = pad(padded, axis, window.margins[axis], mode, plan.fill)
        absent = pad(absent, axis, window.margins[axis], mode, plan.mode == "ignore")

    # Find where each window begins in the padded array, and its cells from there.
    places = xp.reshape(xp.arange(math.prod(padded.shape), device=device), padded.shape)
    corner = [max(start, 0) for start in window.start]
    box = tuple(slice(first, first + n) for first, n in zip(corner, image.shape, strict=True))
    corners = xp.reshape(places[box], (-1, 1))
    cells = np.nonzero(window.counts)
    offsets = xp.asarray(np.ravel_multi_index(cells, padded.shape).tolist(), device=device)
    counts = xp.asarray(window.counts[cells].tolist(), device=device)
    indices = xp.asarray(plan.indices.tolist(), device=device)

    own, padded, absent = (xp.reshape(array, (-1,)) for array in (image, padded, absent))
    results = []
    for part in cut_range(own.shape[0], max(MAX_VALUES // len(cells[0]), 1)):
        read = corners[part, :] + offsets
        values = _gather(padded, read)
        weights = xp.where(_gather(absent, read), xp.zeros_like(counts), counts)
        order = xp.argsort(values, axis=1) + _row_starts(values)
        values = _gather(values, order)
        weights = _gather(weights, order)
        present = xp.sum(weights, axis=1)
        if plan.percentile is None:
            chosen = _most_frequent(values, weights, own[part])
        else:
            chosen = _at_index(values, weights, xp.take(indices, plan.total - present))
        results.append(xp.where(present > 0, chosen, own[part]))
    return xp.reshape(xp.concat(results), image.shape)


def _gather(array: Array, places: Array) -> Array:
    """The elements of `array` at flat `places`, in their shape."""
    xp = namespace(array)
    return xp.reshape(xp.take(xp.reshape(array, (-1,)), xp.reshape(places, (-1,))), places.shape)


def _row_starts(rows: Array) -> Array:
    count, length = rows.shape
    return namespace(rows).arange(count, device=compat.device(rows))[:, None] * length


def _first_where(values: Array, flags: Array) -> Array:
    xp = namespace(values)
    first = xp.argmax(xp.astype(flags, xp.uint8), axis=1)
    return _gather(values, first + _row_starts(values)[:, 0])


def _at_index(values: Array, weights: Array, index: Array) -> Array:
    """The value at `index` of each sorted row, in which each counts as often as its weight."""
    xp = namespace(values)
    is_reached = xp.cumulative_sum(weights, axis=1) > index[:, None]
    is_nan = xp.isnan(values) & (weights > 0)
    return _first_where(values, xp.where(xp.any(is_nan, axis=1, keepdims=True), is_nan, is_reached))


def _most_frequent(values: Array, weights: Array, own: Array) -> Array:
    """The heaviest value of each sorted row. A tie goes to the pixel's `own`, or to the lowest."""
    xp = namespace(values)

    # Number the runs of equal values through all rows, and find the ends of each value's run.
    is_new = xp.concat([values[:, :1] != values[:, :1], values[:, 1:] != values[:, :-1]], axis=1)
    numbers = xp.cumulative_sum(xp.astype(is_new, weights.dtype), axis=1) + _row_starts(values)
    runs = xp.reshape(numbers, (-1,))
    first = xp.reshape(xp.searchsorted(runs, runs, side="left"), values.shape)
    last = xp.reshape(xp.searchsorted(runs, runs, side="right"), values.shape) - 1

    # Weigh each run.
    so_far = xp.cumulative_sum(weights, axis=1)
    frequencies = _gather(so_far, last) - _gather(so_far - weights, first)
    is_best = frequencies == xp.max(frequencies, axis=1, keepdims=True)
    keeps_own = xp.any(is_best & (values == own[:, None]), axis=1)
    return xp.where(keeps_own, own, _first_where(values, is_best))
