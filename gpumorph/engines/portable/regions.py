"""Tables of regions, from the runs of equal labels along the last axis.

Every engine uses these, on the whole batch or on blocks of it, with a `SegmentedReduce` of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import array_api_compat as compat
import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.elementwise import clean_copy, either, put
from gpumorph.core.images import cast, dtype_of, namespace
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import pad, shifted
from gpumorph.plans.regions import Block, RegionProperties, Table, reduction_of

SegmentedReduce = Callable[[Array, Array, str, DType], Array]
"""Takes values, the indices at which segments begin, a NumPy ufunc's name, and a dtype."""

_WHOLE = np.dtype(np.int64)
_KEYS = ("label", "image")


def segmented_reduce(values: Array, firsts: Array, name: str, dtype: DType) -> Array:
    """The `SegmentedReduce` for any library. A value takes in twice as many at each round."""
    if isinstance(values, np.ndarray):
        return getattr(np, name).reduceat(values, firsts, dtype=dtype)
    xp, values = namespace(values), cast(values, dtype)
    places = xp.arange(values.shape[0], device=compat.device(values))
    ends = _ends(firsts, values.shape[0])
    left = xp.take(ends, xp.searchsorted(firsts, places, side="right") - 1) - places
    for bit in range(int(xp.max(left) - 1).bit_length()):
        later = shifted(values, [-1], [1 << bit], 0)
        values = xp.where(left > 1 << bit, getattr(xp, name)(values, later), values)
    return xp.take(values, firsts)


def measure_regions(
    labels: Array,
    intensity: Array | None,
    plan: RegionProperties,
    block: Block,
    segmented_reduce: SegmentedReduce,
) -> Table:
    """The table of one block."""
    xp, runs = namespace(labels), _Runs(labels, plan, block)
    kept = xp.nonzero(runs.labels != 0)[0]
    kept = xp.take(kept, _order(xp.take(runs.labels, kept)))
    lengths = xp.take(_ends(runs.firsts, runs.size) - runs.firsts, kept)
    image, places = runs.locate(xp.take(runs.firsts, kept))
    rows = {"image": image, "label": xp.take(runs.labels, kept), "area": lengths}
    for k, axis in enumerate(plan.axes if plan.positions else ()):
        start, is_last = places[axis], axis == runs.order[-1]
        rows[f"sum-{k}"] = start * lengths + (lengths * (lengths - 1) // 2 if is_last else 0)
        rows[f"start-{k}"], rows[f"stop-{k}"] = start, start + (lengths if is_last else 1)
    if intensity is not None and plan.sum_dtype is not None:
        values = runs.flat(intensity)
        if values.dtype == xp.bool:
            values = xp.astype(clean_copy(values), xp.uint8)
        for name in ("intensity_sum", "intensity_min", "intensity_max"):
            dtype = plan.sum_dtype if name == "intensity_sum" else dtype_of(values)
            rows[name] = xp.take(
                segmented_reduce(values, runs.firsts, reduction_of(name), dtype), kept
            )
    return _combine(rows, segmented_reduce)


def merge(tables: Sequence[Table]) -> Table:
    """One table, from those of several blocks in host memory, which are left empty."""
    names = list(tables[0])
    rows: Table = {name: np.concatenate([table.pop(name) for table in tables]) for name in names}
    _reorder(rows, np.lexsort([np.asarray(rows[key]) for key in ("image", "label")]))
    return _combine(rows, segmented_reduce)


def paint(
    labels: Array, plan: RegionProperties, block: Block, images: Array, names: Array, values: Array
) -> Array:
    """One block, with the value of each region's row. `images` and `names` are the table's keys."""
    xp, runs = namespace(labels), _Runs(labels, plan, block)
    if not (count := names.shape[0]):
        return xp.zeros_like(labels, dtype=values.dtype)
    if len(block.shape) == len(plan.axes):
        rows = xp.searchsorted(names, runs.labels)
    else:  # A bisection of each run's own image's rows.
        image = runs.locate(runs.firsts)[0]
        rows, end = (xp.searchsorted(images, image, side=side) for side in ("left", "right"))
        for bit in range(count.bit_length() - 1, -1, -1):
            tried = rows + ((1 << bit) - 1)
            name = xp.take(names, put(0, tried >= end, tried))
            rows = xp.where((tried < end) & (name < runs.labels), tried + 1, rows)
    blank = runs.labels == 0
    return runs.spread(put(0, blank, xp.take(values, put(0, blank, rows))))


class _Runs:
    """The runs of a block, background ones too, once its axes are in `order`: the image's last."""

    def __init__(self, labels: Array, plan: RegionProperties, block: Block) -> None:
        self._xp = xp = namespace(labels)
        self._block, self._axes = block, plan.axes
        self.order = sorted(range(-labels.ndim, 0), key=lambda axis: axis in plan.axes)
        self._shape = tuple(labels.shape[axis] for axis in self.order)
        flat, self.size = self.flat(labels), math.prod(self._shape)
        rows = xp.reshape(flat, (-1, self._shape[-1]))
        begins = pad(rows[:, 1:] != rows[:, : rows.shape[1] - 1], -1, (1, 0), "constant", True)
        self._begins = xp.reshape(begins, (-1,))
        self.firsts = xp.nonzero(self._begins)[0]
        self.labels = xp.take(flat, self.firsts)

    def flat(self, array: Array) -> Array:
        order = tuple(axis + array.ndim for axis in self.order)
        return self._xp.reshape(self._xp.permute_dims(array, order), (-1,))

    def locate(self, indices: Array) -> tuple[Array, dict[int, Array]]:
        """The number of each pixel's image, and its place along each axis."""
        places, image = {}, self._xp.zeros_like(indices)
        for axis, length in zip(self.order[:0:-1], self._shape[:0:-1], strict=True):
            outer = indices // length
            places[axis], indices = indices - outer * length + self._block.corner[axis], outer
        places[self.order[0]] = indices + self._block.corner[self.order[0]]
        for axis in self.order[: -len(self._axes)]:
            image = image * self._block.shape[axis] + places[axis]
        return image, places

    def spread(self, values: Array) -> Array:
        """The block, with each run's value on its pixels."""
        xp = self._xp
        if isinstance(values, np.ndarray):
            flat = np.repeat(values, _ends(self.firsts, self.size) - self.firsts)
        else:
            flat = xp.take(values, xp.cumulative_sum(cast(self._begins, _WHOLE)) - 1)
        return xp.permute_dims(
            xp.reshape(flat, self._shape), tuple(np.argsort(self.order).tolist())
        )


def _ends(firsts: Array, size: int) -> Array:
    return pad(firsts[1:], -1, (0, 1), "constant", size)


def _combine(rows: Table, segmented_reduce: SegmentedReduce) -> Table:
    """`rows`, which were sorted by label and then by image, with one left for each region.

    Columns are replaced one at a time, so that the table is never held twice.
    """
    xp, count = namespace(rows["label"]), rows["label"].shape[0]
    if not count:
        return rows
    differs = either(*(rows[key][1:] != rows[key][: count - 1] for key in _KEYS))
    firsts = xp.nonzero(pad(differs, -1, (1, 0), "constant", True))[0]
    for name in rows:
        if name in _KEYS:
            rows[name] = xp.take(rows[name], firsts)
        else:
            rows[name] = segmented_reduce(
                rows[name], firsts, reduction_of(name), dtype_of(rows[name])
            )
    del firsts
    _reorder(rows, _order(rows["image"]))
    return rows


def _order(keys: Array) -> Array:
    """A stable sort. NumPy has vectors only for an unstable one, so keys get their places."""
    if isinstance(keys, np.ndarray) and keys.itemsize == 4 and len(keys) < 2**31:
        return np.sort(keys.astype(np.int64) << 31 | np.arange(len(keys))) & (2**31 - 1)
    return namespace(keys).argsort(keys, stable=True)


def _reorder(table: Table, order: Array) -> None:
    for name in table:
        table[name] = namespace(order).take(table[name], order)
