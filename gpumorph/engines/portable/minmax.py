"""Min/max filters by doubling: a run of k pixels takes log k passes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import numpy as np

from gpumorph.core.dtypes import Number
from gpumorph.core.elementwise import clean_copy, reducer
from gpumorph.core.images import namespace, scalar_like
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import cut, pad
from gpumorph.plans.minmax import MinMax, Weighting


def minmax(image: Array, plan: MinMax) -> Array:
    """Run `plan` on `image`."""
    if plan.dtype.kind == "b":
        # True may be any non-zero byte, and a window of one cell would only copy it.
        image = clean_copy(image)
    return _box(image, plan) if plan.window.is_box else _chords(image, plan)


class _RunExtrema:
    """The extremum of every run of a given length along one axis.

    It keeps one table of runs, which doubles on demand, so lengths must not decrease.
    """

    def __init__(self, array: Array, axis: int, maximum: bool) -> None:
        self._table = array
        self._length = 1
        self._axis = axis
        self._reduce = reducer(array, maximum=maximum)

    def of_length(self, length: int) -> Array:
        while 2 * self._length <= length:
            self._table = self._extended(self._length)
            self._length *= 2
        return self._table if length == self._length else self._extended(length - self._length)

    def _extended(self, shift: int) -> Array:
        table = self._table
        axis = self._axis
        count = table.shape[axis] - shift
        return self._reduce(cut(table, axis, 0, count), cut(table, axis, shift, count))


def _box(image: Array, plan: MinMax) -> Array:
    window = plan.window
    for axis, start, extent, margins in zip(
        window.axes, window.start, window.shape, window.margins, strict=True
    ):
        runs = _RunExtrema(pad(image, axis, margins, plan.mode, plan.fill), axis, plan.maximum)
        image = cut(runs.of_length(extent), axis, start + margins[0], image.shape[axis])
    return image


def _chords(image: Array, plan: MinMax) -> Array:
    window = plan.window
    combine = reducer(image, maximum=plan.maximum)
    padded = image
    for axis, margins in zip(window.axes, window.margins, strict=True):
        padded = pad(padded, axis, margins, plan.mode, plan.fill)

    def shifted_runs(chords: np.ndarray) -> Iterator[Array]:
        runs = _RunExtrema(padded, window.axes[-1], plan.maximum)
        for length in np.unique(chords[:, -1]).tolist():
            table = runs.of_length(length)
            for offsets in chords[chords[:, -1] == length, :-1].tolist():
                view = table
                for axis, offset, margins in zip(window.axes, offsets, window.margins, strict=True):
                    view = cut(view, axis, offset + margins[0], image.shape[axis])
                yield view

    if plan.weighting is Weighting.FLAT:
        return reduce(combine, shifted_runs(window.groups[0].chords))
    weighted = (
        _weigh(reduce(combine, shifted_runs(chords)), weight, plan)
        for weight, chords in window.groups
    )
    return reduce(combine, weighted, scalar_like(plan.limit, image))


def _weigh(values: Array, weight: Number, plan: MinMax) -> Array:
    xp = namespace(values)
    w = scalar_like(weight, values)
    if plan.weighting is Weighting.ADD:
        return xp.add(values, w) if plan.maximum else xp.subtract(values, w)
    if plan.weighting is Weighting.SCALE:
        return xp.multiply(values, w) if plan.maximum else xp.divide(values, w)
    if plan.maximum:
        return xp.minimum(values, w)
    return xp.where(xp.less_equal(w, values), scalar_like(1, values), values)
