"""Tables of regions, from the runs of equal labels along the last axis.

The cuda engine uses these too, with a `SegmentedReduce` of its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.elementwise import clean_copy, complement, put
from gpumorph.core.images import cast, namespace
from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import pad
from gpumorph.engines.portable.tables import (
    SegmentedReduce,
    combine,
    ends_of,
    mean_of,
    order_by,
    repeat_over,
    rows_of,
)
from gpumorph.plans.regions import Block, Intensity, RegionProperties
from gpumorph.plans.tables import AREA, IMAGE, LABEL, Statistic, Table

_WHOLE = np.dtype(np.int64)
_REAL = np.dtype(np.float64)


def measure_regions(
    labels: Array,
    values: Sequence[Array],
    plan: RegionProperties,
    block: Block,
    reduce: SegmentedReduce,
) -> Table:
    """The table of one block."""
    xp = namespace(labels)
    runs = _BlockRuns(labels, plan, block)

    # Sort the runs that are not background by image and label.
    kept = xp.nonzero(runs.labels != 0)[0]
    images = [] if runs.is_one_image else [runs.locate(xp.take(runs.firsts, kept))[0]]
    kept = xp.take(kept, order_by(*images, xp.take(runs.labels, kept)))
    all_lengths = ends_of(runs.firsts, runs.size) - runs.firsts

    # Give each run a row, and combine the rows of each region.
    image, places = runs.locate(xp.take(runs.firsts, kept))
    lengths = xp.take(all_lengths, kept)
    rows = Table({IMAGE: image, LABEL: xp.take(runs.labels, kept), AREA: lengths})
    if plan.positions:
        rows |= _positions(plan, places, lengths, runs.order[-1])
    for intensity, levels, missing in plan.with_arrays(values):
        found = _sum_up(intensity, runs, all_lengths, levels, missing, reduce)
        rows |= {statistic.of(intensity.name): xp.take(x, kept) for statistic, x in found.items()}
    return combine(rows, (IMAGE, LABEL), reduce)


def _positions(
    plan: RegionProperties, places: dict[int, Array], lengths: Array, along: int
) -> Table:
    """The columns of positions, for runs that begin at `places` and go `along` one axis."""
    rows = Table()
    for k, axis in enumerate(plan.axes):
        start = places[axis]
        rows[Statistic.SUM.of(k)] = start * lengths
        if axis == along:
            rows[Statistic.SUM.of(k)] = rows[Statistic.SUM.of(k)] + lengths * (lengths - 1) // 2
        rows[Statistic.START.of(k)] = start
        rows[Statistic.STOP.of(k)] = start + (lengths if axis == along else 1)
    for j, k in plan.pairs:
        fixed, summed = (k, j) if plan.axes[j] == along else (j, k)
        start = cast(rows[Statistic.START.of(fixed)], _REAL)
        moment = start * cast(rows[Statistic.SUM.of(summed)], _REAL)
        if plan.axes[fixed] == along:  # The sum of (start + i)², less the part that `moment` has.
            n = cast(lengths, _REAL)
            moment = moment + start * (n * (n - 1) / 2) + (n - 1) * n * (2 * n - 1) / 6
        rows[Statistic.MOMENT.of((j, k))] = moment
    return rows


def _sum_up(
    intensity: Intensity,
    runs: _BlockRuns,
    counts: Array,
    image: Array,
    mask: Array | None,
    reduce: SegmentedReduce,
) -> dict[Statistic, Array]:
    """The columns of one intensity, with a row for each run."""
    dtype = intensity.number_dtype
    firsts = runs.firsts
    columns = {}
    levels = runs.flat(image)
    missing = None if mask is None else clean_copy(runs.flat(mask))
    levels = cast(clean_copy(levels), dtype) if intensity.dtype.kind == "b" else levels

    def hiding(value: dtypes.Number, array: Array) -> Array:
        return array if missing is None else put(value, missing, array)

    if intensity.sum_dtype is not None:
        columns[Statistic.TOTAL] = reduce(hiding(0, levels), firsts, "add", intensity.sum_dtype)
    if intensity.extremes:
        bottom, top = dtypes.limits(dtype)
        columns[Statistic.MIN] = reduce(hiding(top, levels), firsts, "minimum", dtype)
        columns[Statistic.MAX] = reduce(hiding(bottom, levels), firsts, "maximum", dtype)
    if missing is not None:
        valid = cast(complement(missing), np.dtype(np.uint8))
        columns[Statistic.COUNT] = counts = reduce(valid, firsts, "add", _WHOLE)
    if intensity.spread:
        means = repeat_over(mean_of(columns[Statistic.TOTAL], counts), firsts, runs.size)
        gaps = hiding(0, cast(levels, _REAL) - means)
        columns[Statistic.SPREAD] = reduce(gaps * gaps, firsts, "add", _REAL)
    return columns


def paint(
    labels: Array, plan: RegionProperties, block: Block, images: Array, names: Array, values: Array
) -> Array:
    """One block, with the value of each region's row. `images` and `names` are the table's keys."""
    xp = namespace(labels)
    runs = _BlockRuns(labels, plan, block)
    if not names.shape[0]:
        return xp.zeros_like(labels, dtype=values.dtype)
    image = None if runs.is_one_image else runs.locate(runs.firsts)[0]
    rows = rows_of(images, names, image, runs.labels)
    blank = runs.labels == 0
    return runs.spread(put(0, blank, xp.take(values, put(0, blank, rows))))


class _BlockRuns:
    """The runs of a block, background ones too, once its axes are in `order`: the image's last."""

    def __init__(self, labels: Array, plan: RegionProperties, block: Block) -> None:
        self._xp = xp = namespace(labels)
        self._block = block
        self._axes = plan.axes
        self.is_one_image = all(
            n == 1 for axis, n in enumerate(block.shape, -labels.ndim) if axis not in plan.axes
        )
        self.order = axes_last(sorted(plan.axes), labels.ndim)
        self._shape = tuple(labels.shape[axis] for axis in self.order)
        flat = self.flat(labels)
        self.size = math.prod(self._shape)
        rows = xp.reshape(flat, (-1, self._shape[-1]))
        begins = pad(rows[:, 1:] != rows[:, : rows.shape[1] - 1], -1, (1, 0), "constant", True)
        self._begins = xp.reshape(begins, (-1,))
        self.firsts = xp.nonzero(self._begins)[0]
        self.labels = xp.take(flat, self.firsts)

    def flat(self, array: Array) -> Array:
        return self._xp.reshape(permuted(array, self.order), (-1,))

    def locate(self, indices: Array) -> tuple[Array, dict[int, Array]]:
        """The number of each pixel's image, and its place along each axis."""
        places = {}
        image = self._xp.zeros_like(indices)
        for axis, length in zip(self.order[:0:-1], self._shape[:0:-1], strict=True):
            outer = indices // length
            places[axis] = indices - outer * length + self._block.corner[axis]
            indices = outer
        places[self.order[0]] = indices + self._block.corner[self.order[0]]
        for axis in self.order[: -len(self._axes)]:
            image = image * self._block.shape[axis] + places[axis]
        return image, places

    def spread(self, values: Array) -> Array:
        """The block, with each run's value on its pixels."""
        xp = self._xp
        if isinstance(values, np.ndarray):
            flat = np.repeat(values, ends_of(self.firsts, self.size) - self.firsts)
        else:
            flat = xp.take(values, xp.cumulative_sum(cast(self._begins, _WHOLE)) - 1)
        return unpermuted(xp.reshape(flat, self._shape), self.order)
