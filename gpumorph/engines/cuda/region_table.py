"""Tables of regions whose columns are sums and extremes of integers, and painting by a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import cupy
import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.layout import axes_last
from gpumorph.engines.cuda.launch import (
    BLOCK_THREADS,
    NULL,
    Launch,
    divisor,
    launch_threads,
    struct,
)
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.sources import Macros, define
from gpumorph.engines.portable.tables import order_by
from gpumorph.plans.regions import Intensity, RegionProperties
from gpumorph.plans.sizes import ceil_div
from gpumorph.plans.tables import AREA, IMAGE, LABEL, POSITIONS, Statistic, Table

_FILE = "regions/table.cu"
# Long strips need fewer atomics, but a small image gets short ones, so that it still has this many.
LONGEST_STRIP = 64
MANY_STRIPS = 1 << 16
# The kernel's columns. It always has three axes, and then these four columns for each intensity.
_IMAGE = 0
_AREA = 1
_SUM = 2
_MOMENT = 5
_START = 11
_STOP = 14
_INTENSITIES = 17
_OF_AN_INTENSITY = (Statistic.TOTAL, Statistic.COUNT, Statistic.MIN, Statistic.MAX)
# The size of Gathered for the geometry, which is the larger: 64 slots of a key and 26 words.
GATHERED_BYTES = 64 * (8 + 26 * 4)
_PAIRS = list(combinations_with_replacement(range(3), 2))


def fits_table(plan: RegionProperties, shape: tuple[int, ...]) -> bool:
    """Whether int64 holds every column. Sums of floats would depend on the order of the threads."""
    lengths = [shape[axis] for axis in plan.axes]
    if len(lengths) not in (2, 3) or math.prod(lengths) * max(lengths) ** 2 >= 2**63:
        return False
    return all(map(_fits_int64, plan.intensities))


def _fits_int64(intensity: Intensity) -> bool:
    # A dtype must not be compared with None, which NumPy takes for float64.
    has_whole_sum = intensity.sum_dtype is None or intensity.sum_dtype == np.int64
    return np.can_cast(intensity.dtype, np.int64) and has_whole_sum and not intensity.spread


def measure_regions(labels: cupy.ndarray, values: Sequence[Any], plan: RegionProperties) -> Table:
    """Run a `plan` that `fits_table`. This waits for the device twice."""
    order = axes_last(sorted(plan.axes), labels.ndim)

    def as_volumes(array: cupy.ndarray) -> cupy.ndarray:
        moved = cupy.ascontiguousarray(array.transpose(order))
        volumes = moved.reshape(-1, *(1, *moved.shape[-len(plan.axes) :])[-3:])
        return volumes.view(np.uint8) if array.dtype.kind == "b" else volumes

    kinds = plan.columns(labels.dtype)
    labels = as_volumes(labels)
    macros = define(LABEL=labels.dtype.name)
    images, names = _find_regions(labels, macros)
    rows = len(names)
    if not rows:
        return Table({column: cupy.empty(0, dtype) for column, dtype in kinds.items()})

    # Start a row for each region, in the order of images and labels.
    each = len(_OF_AN_INTENSITY)
    table = cupy.zeros((_INTENSITIES + each * len(plan.intensities), rows), np.int64)
    sorted_names = cupy.empty_like(names)
    ranks = order_by(images, names) if len(labels) > 1 else order_by(names)
    arguments = ranks, images, names, table, sorted_names, np.int64(rows), np.int32(len(table))
    launch_threads(_FILE, "start_rows", macros, rows, *arguments)

    # Add the pixels to the columns of the geometry, and then to those of each intensity.
    strips, layout = _cut_strips(labels.shape)
    blocks = ceil_div(strips, BLOCK_THREADS)
    keys = table[_IMAGE], sorted_names, np.int64(rows)

    def add_strips(macros: Macros, columns: cupy.ndarray, levels: Any, missing: Any) -> None:
        launch = Launch(_FILE, "add_strips", macros, blocks, BLOCK_THREADS, GATHERED_BYTES)
        launch(labels, *keys, columns, levels, missing, np.int32(plan.moments), *layout)

    add_strips(macros, table[_AREA:], NULL, NULL)
    found = _geometry(table, plan)
    found[LABEL] = sorted_names
    for k, (intensity, levels, mask) in enumerate(plan.with_arrays(values)):
        columns = table[_INTENSITIES + each * k :]
        missing = NULL if mask is None else as_volumes(mask)
        typed = macros + define(LEVEL=intensity.number_dtype.name)
        add_strips(typed, columns, as_volumes(levels), missing)
        found |= _statistics(columns, intensity)
    return Table({column: cupy.asarray(found[column], dtype) for column, dtype in kinds.items()})


def paint(
    labels: cupy.ndarray, axes: tuple[int, ...], table: Table, column: cupy.ndarray
) -> cupy.ndarray:
    """Give each region the value that `column` has in its row of `table`, and the background 0."""
    bits = np.dtype(f"u{column.itemsize}")
    images = cupy.ascontiguousarray(table[IMAGE])
    names = cupy.ascontiguousarray(table[LABEL])
    values = cupy.ascontiguousarray(column).view(bits)
    if labels.dtype.kind == "b":
        labels = labels.view(np.uint8)
        names = names.view(np.uint8)
    macros = define(LABEL=labels.dtype.name, VALUE=bits.name)

    def paint_last_axes(labels: cupy.ndarray, out: None) -> cupy.ndarray:
        result = cupy.empty(labels.shape, column.dtype)
        height = math.prod(labels.shape[-len(axes) : -1])
        width = labels.shape[-1]
        strips, layout = _cut_strips((labels.size // (height * width), 1, height, width))
        arguments = labels, images, names, np.int64(len(names)), values, result.view(bits)
        launch_threads("regions/paint.cu", "paint_regions", macros, strips, *arguments, *layout)
        return result

    return with_axes_last(paint_last_axes, tuple(sorted(axes)), labels, out=None)


def _cut_strips(shape: tuple[int, ...]) -> tuple[int, tuple[np.void, ...]]:
    """How many strips a batch of volumes has, and the arguments that describe them to a kernel."""
    volumes, depth, height, width = shape
    length = min(ceil_div(math.prod(shape), MANY_STRIPS), LONGEST_STRIP)
    down = ceil_div(height, length)
    count = volumes * depth * down * width
    strips = struct(count=np.int64(count), height=np.int64(height), length=np.int32(length))
    return count, (strips, divisor(depth), divisor(down), divisor(width))


def _find_regions(labels: cupy.ndarray, macros: Macros) -> tuple[cupy.ndarray, cupy.ndarray]:
    """The image and the label of each region, in no order."""
    sizes = np.int64(labels.size), *map(divisor, labels.shape[1:])
    blocks = ceil_div(labels.size, BLOCK_THREADS)
    counters = cupy.zeros(2, np.uint64)

    # Every region has a top, so the number of those bounds the size of the hash table.
    Launch(_FILE, "count_tops", macros, blocks, BLOCK_THREADS, 4)(labels, counters, *sizes)
    tops = int(counters[0])
    images = cupy.empty(tops, np.int64)
    names = cupy.empty(tops, labels.dtype)
    if not tops:
        return images, names

    entries = cupy.zeros(1 << (tops + tops // 2).bit_length(), np.uint64)
    arguments = labels, counters[1:], entries, np.int64(entries.size - 1), images, names
    launch_threads(_FILE, "find_regions", macros, labels.size, *arguments, *sizes)
    rows = int(counters[1])
    return images[:rows], names[:rows]


def _geometry(table: cupy.ndarray, plan: RegionProperties) -> Table:
    places = [3 - len(plan.axes) + sorted(plan.axes).index(axis) for axis in plan.axes]
    found = Table({IMAGE: table[_IMAGE], AREA: table[_AREA]})
    for k, place in enumerate(places):
        for statistic, first in zip(POSITIONS, (_SUM, _START, _STOP), strict=True):
            found[statistic.of(k)] = table[first + place]
    for j, k in plan.pairs:
        low, high = sorted((places[j], places[k]))
        found[Statistic.MOMENT.of((j, k))] = table[_MOMENT + _PAIRS.index((low, high))]
    return found


def _statistics(columns: cupy.ndarray, intensity: Intensity) -> Table:
    """A region with no valid pixel has the limits of its own dtype, as on the other engines."""
    found = dict(zip(_OF_AN_INTENSITY, columns, strict=False))
    if intensity.has_mask and intensity.extremes:
        bottom, top = dtypes.limits(intensity.number_dtype)
        found[Statistic.MIN] = cupy.minimum(found[Statistic.MIN], top)
        found[Statistic.MAX] = cupy.maximum(found[Statistic.MAX], bottom)
    return Table({statistic.of(intensity.name): values for statistic, values in found.items()})
