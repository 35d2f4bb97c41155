"""Tables of regions, from ranges of pixels that the threads share out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import DType
from gpumorph.core.layout import axes_last, in_memory_order, unpermuted
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.regions.runs import (
    CORNER,
    GAPS,
    HIGH,
    LOW,
    SHAPE,
    SQUARES,
    RegionRuns,
    add_intensities,
    add_positions,
    number_regions,
    paint_runs,
)
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.runs import PackedRows, count_runs, end_runs_every, find_runs, pack_labels
from gpumorph.engines.cpu.threads import for_each
from gpumorph.engines.portable.tables import merge, rows_of
from gpumorph.plans.regions import Block, Intensity, RegionProperties, RegionValues
from gpumorph.plans.sizes import ceil_div
from gpumorph.plans.tables import AREA, IMAGE, LABEL, POSITIONS, Statistic, Table

# A piece is read twice, so it should stay in the cache. Smaller ones spend their time in Python.
# Its size does not depend on the threads, so that floats are always added in the same order.
PIECE_PIXELS = 1 << 18
# Shorter runs would take too much memory to keep until they are painted, and are listed again.
LEAST_KEPT_LENGTH = 4

_NO_MASK = as_pixels(np.empty(0, bool), np.dtype(np.uint8))


def measure_regions(
    labels: np.ndarray,
    values: Sequence[np.ndarray],
    plan: RegionProperties,
    block: Block | None = None,
) -> Table:
    """The table of regions, where `labels` is the part of the batch that `block` says."""
    block = block or Block.whole(labels)
    return merge(_Pieces(labels, values, plan, block).measure(keeps_runs=False))


def map_regions(
    labels: np.ndarray,
    values: Sequence[np.ndarray],
    plan: RegionProperties,
    values_of: RegionValues,
    dtype: DType,
    *columns: Any,
) -> np.ndarray:
    """`operations.map_regions`. The runs that were measured are painted."""
    pieces = _Pieces(labels, values, plan, Block.whole(labels))
    table = merge(pieces.measure(keeps_runs=True))
    new_values = np.asarray(values_of(table, *columns), dtype).view(f"i{dtype.itemsize}")
    result = np.empty(pieces.shape, dtype)
    is_one_image = pieces.size == labels.size
    flat = result.reshape(-1).view(new_values.dtype)

    def paint(number: int) -> None:
        runs, image, label = pieces.kept.get(number) or pieces.list_runs(number)
        rows = rows_of(table[IMAGE], table[LABEL], None if is_one_image else image, label)
        paint_runs(
            runs, new_values[np.asarray(rows)], flat, min(runs.first + PIECE_PIXELS, flat.size)
        )

    for_each(paint, range(pieces.count))
    return unpermuted(result, pieces.order)


class _Pieces:
    """A batch with its image axes last, in the order in which they lie in memory."""

    def __init__(
        self, labels: np.ndarray, values: Sequence[np.ndarray], plan: RegionProperties, block: Block
    ) -> None:
        inner = in_memory_order(plan.axes, labels)
        self.order = axes_last(inner, labels.ndim)
        self._outer = self.order[: -len(inner)]
        self._plan = plan
        self._block = block
        self._dtype = labels.dtype
        self._numbers = [plan.axes.index(axis) for axis in inner]
        moved = plain(labels.transpose(self.order))
        self.shape = moved.shape
        self.size = math.prod(moved.shape[-len(inner) :])
        self._pixels = as_pixels(moved, np.dtype(f"i{labels.itemsize}"))
        self._values = [plain(array.transpose(self.order)).reshape(-1) for array in values]
        self._frame = np.zeros((3, len(inner)), np.int64)
        self._frame[SHAPE] = self.shape[-len(inner) :]
        self._frame[CORNER] = [block.corner[axis] for axis in inner]
        self.count = ceil_div(len(self._pixels), PIECE_PIXELS)
        self.kept: dict[int, tuple[RegionRuns, np.ndarray, np.ndarray]] = {}

    def measure(self, keeps_runs: bool) -> list[Table]:
        """Each piece's own table, unsorted."""
        tables: list[Table] = [Table()] * self.count

        def measure_one(number: int) -> None:
            runs, image, label = self.list_runs(number)
            tables[number] = Table({IMAGE: image, LABEL: label, **self._measure(runs, len(label))})
            if keeps_runs and len(runs.rows) * LEAST_KEPT_LENGTH <= PIECE_PIXELS:
                self.kept[number] = runs, image, label

        for_each(measure_one, range(len(tables)))
        return tables

    def list_runs(self, number: int) -> tuple[RegionRuns, np.ndarray, np.ndarray]:
        """The runs of a piece, and the image and the label of each of its regions."""
        first = number * PIECE_PIXELS
        length = min(PIECE_PIXELS, len(self._pixels) - first)
        width = self.shape[-1]
        packed = PackedRows.blank(1, length)
        pack_labels(self._pixels, first, length, packed, 0, 1)
        end_runs_every(packed, -first % width, width)
        firsts = np.zeros(2, np.int64)
        count_runs(packed, firsts, 0, 1)
        count = int(firsts[1])
        runs = RegionRuns(first, np.empty(2 * count, np.int32), np.empty(count, np.int32))
        find_runs(packed, firsts, runs.edges, runs.rows, 0, 1)

        labels, images = np.empty((2, count), np.int64)
        bits = count.bit_length() + 1
        slots = np.zeros(1 << bits, np.int32)
        regions = number_regions(runs, self._pixels, labels, images, self.size, slots, 64 - bits)
        return runs, self._in_whole_batch(images[:regions]), labels[:regions].astype(self._dtype)

    def _measure(self, runs: RegionRuns, regions: int) -> Table:
        table = self._positions(runs, regions)
        pieces = [array[runs.first : runs.first + PIECE_PIXELS] for array in self._values]
        for intensity, levels, missing in self._plan.with_arrays(pieces):
            table |= _sum_up(intensity, runs, regions, levels, missing)
        return table

    def _in_whole_batch(self, images: np.ndarray) -> np.ndarray:
        own = self.shape[: len(self._outer)]
        whole = [self._block.shape[axis] for axis in self._outer]
        if list(own) == whole:
            return images.copy()
        places = zip(np.unravel_index(images, own), self._outer, strict=True)
        return np.ravel_multi_index([x + self._block.corner[axis] for x, axis in places], whole)

    def _positions(self, runs: RegionRuns, regions: int) -> Table:
        columns = [AREA]
        if self._plan.positions:
            columns += [statistic.of(k) for k in self._numbers for statistic in POSITIONS]
        pairs = [tuple(sorted([self._numbers[j], self._numbers[k]])) for j, k in self._plan.pairs]
        whole = np.zeros((regions, len(columns)), np.int64)
        moments = np.zeros((regions, len(pairs)))
        add_positions(runs, self._frame.copy(), whole, moments)
        columns += map(Statistic.MOMENT.of, pairs)
        return Table(zip(columns, [*whole.T, *moments.T], strict=True))


def _sum_up(
    intensity: Intensity,
    runs: RegionRuns,
    regions: int,
    levels: np.ndarray,
    missing: np.ndarray | None,
) -> Table:
    dtype = intensity.number_dtype
    if intensity.dtype.kind == "b":
        levels = (levels.view(dtype) != 0).view(dtype)
    elif intensity.dtype == np.float16:
        levels = levels.astype(np.float32)

    # The kernel leaves out a statistic that has no rows.
    sums = np.zeros(regions, intensity.sum_dtype or np.float64)
    counts = np.zeros(regions, np.int64)
    extremes = np.empty((regions if intensity.extremes else 0, 2), levels.dtype)
    extremes[:, HIGH], extremes[:, LOW] = dtypes.limits(dtype)
    spreads = np.zeros((regions if intensity.spread else 0, 3))
    mask = _NO_MASK if missing is None else as_pixels(missing, _NO_MASK.dtype)
    add_intensities(runs, as_pixels(levels, levels.dtype), mask, sums, extremes, counts, spreads)

    low, high = extremes.T.astype(dtype)
    found = {
        Statistic.TOTAL: sums,
        Statistic.MIN: low,
        Statistic.MAX: high,
        Statistic.COUNT: counts,
    }
    if intensity.spread:
        with np.errstate(all="ignore"):
            spread = spreads[:, SQUARES] - spreads[:, GAPS] ** 2 / np.maximum(counts, 1)
            found[Statistic.SPREAD] = np.maximum(spread, 0)
    return Table({column: found[column.statistic] for column in intensity.columns})
