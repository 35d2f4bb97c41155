"""Tables of regions whose columns are sums and extremes of integers, by `regions/table.cu`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import cupy
import numpy as np

from gpumorph.core import dtypes
from gpumorph.engines.cuda.launch import NULL, Launch, divisor
from gpumorph.engines.cuda.sources import Macros, define
from gpumorph.engines.portable.tables import order_by
from gpumorph.plans.regions import Intensity, RegionProperties, Table
from gpumorph.plans.sizes import ceil_div

THREADS = 256
# Long strips need fewer atomics, but a small image gets short ones, so that it still has this many.
LONGEST_STRIP, MANY_STRIPS = 64, 1 << 16
# The kernel's columns. It always has three axes, and then these four columns for each intensity.
IMAGE, AREA, SUM, START, STOP, MOMENT, INTENSITIES = 0, 1, 2, 5, 8, 11, 17
_OF_AN_INTENSITY = ("sum", "min", "max", "count")
_PAIRS = list(combinations_with_replacement(range(3), 2))


def fits_table(plan: RegionProperties, shape: tuple[int, ...]) -> bool:
    """Whether int64 holds every column. Sums of floats would depend on the order of the threads."""
    lengths = [shape[axis] for axis in plan.axes]
    if len(lengths) not in (2, 3) or math.prod(lengths) * max(lengths) ** 2 >= 2**63:
        return False
    return all(
        np.can_cast(each.dtype, np.int64) and each.sum_dtype in (None, np.int64) and not each.spread
        for each in plan.intensities
    )


def measure_regions(labels: cupy.ndarray, values: Sequence[Any], plan: RegionProperties) -> Table:
    """Run a `plan` that `fits_table`. This waits for the device twice."""
    order = sorted(range(-labels.ndim, 0), key=lambda axis: axis in plan.axes)

    def as_volumes(array: cupy.ndarray) -> cupy.ndarray:
        moved = cupy.ascontiguousarray(array.transpose(order))
        volumes = moved.reshape(-1, *(1, *moved.shape[-len(plan.axes) :])[-3:])
        return volumes.view(np.uint8) if array.dtype.kind == "b" else volumes

    kinds, labels = plan.columns(labels.dtype), as_volumes(labels)
    macros = define(LABEL=labels.dtype.name)
    images, names = _find_regions(labels, macros)
    if not (rows := len(names)):
        return {name: cupy.empty(0, dtype) for name, dtype in kinds.items()}
    each, keys = len(_OF_AN_INTENSITY), [images, names] if len(labels) > 1 else [names]
    table = cupy.zeros((INTENSITIES + each * len(plan.intensities), rows), np.int64)
    found, sizes = {"label": cupy.empty_like(names)}, (np.int64(rows), np.int32(len(table)))
    _launch(
        "start_rows", macros, rows, order_by(*keys), images, names, table, found["label"], *sizes
    )

    def add_strips(macros: Macros, columns: cupy.ndarray, levels: Any, missing: Any) -> None:
        count, depth, height, width = labels.shape
        strip = min(ceil_div(labels.size, MANY_STRIPS), LONGEST_STRIP)
        strips = ceil_div(height, strip)
        threads = count * depth * strips * width
        arrays = labels, table[IMAGE], found["label"], np.int64(rows), columns, levels, missing
        numbers = np.int32(plan.moments), np.int32(strip), np.int64(threads), np.int64(height)
        _launch(
            "add_strips", macros, threads, *arrays, *numbers, *map(divisor, (depth, strips, width))
        )

    add_strips(macros, table, NULL, NULL)
    found |= _geometry(table, plan)
    for k, (intensity, levels, mask) in enumerate(plan.with_arrays(values)):
        columns, missing = (
            table[INTENSITIES + each * k :],
            NULL if mask is None else as_volumes(mask),
        )
        typed = macros + define(LEVEL=intensity.number_dtype.name)
        add_strips(typed, columns, as_volumes(levels), missing)
        found |= _statistics(columns, intensity)
    return {name: found[name].astype(dtype, copy=False) for name, dtype in kinds.items()}


def _find_regions(labels: cupy.ndarray, macros: Macros) -> tuple[cupy.ndarray, cupy.ndarray]:
    """The image and the label of each region, in no order."""
    sizes = np.int64(labels.size), *map(divisor, labels.shape[1:])

    def count(*arguments: Any) -> int:
        counter = cupy.zeros(1, np.uint64)
        _launch("find_regions", macros, labels.size, labels, counter, *arguments, *sizes)
        return int(counter.get()[0])

    most = count(NULL, np.int64(0), NULL, NULL)
    images, names = cupy.empty(most, np.int64), cupy.empty(most, labels.dtype)
    slots = cupy.zeros(1 << (most + most // 2).bit_length(), np.uint64)
    rows = most and count(slots, np.int64(slots.size - 1), images, names)
    return images[:rows], names[:rows]


def _geometry(table: cupy.ndarray, plan: RegionProperties) -> Table:
    places = [3 - len(plan.axes) + sorted(plan.axes).index(axis) for axis in plan.axes]
    found = {"image": table[IMAGE], "area": table[AREA]}
    for k, place in enumerate(places):
        for name, first in (("sum", SUM), ("start", START), ("stop", STOP)):
            found[f"{name}-{k}"] = table[first + place]
    for j, k in plan.pairs:
        low, high = sorted((places[j], places[k]))
        found[f"moment-{j}-{k}"] = table[MOMENT + _PAIRS.index((low, high))]
    return found


def _statistics(columns: cupy.ndarray, intensity: Intensity) -> Table:
    """A region with no valid pixel has the limits of its own dtype, as on the other engines."""
    found = dict(zip(_OF_AN_INTENSITY, columns, strict=False))
    if intensity.has_mask and intensity.extremes:
        bottom, top = dtypes.limits(intensity.number_dtype)
        found |= {"min": cupy.minimum(found["min"], top), "max": cupy.maximum(found["max"], bottom)}
    return {f"{intensity.name}:{name}": column for name, column in found.items()}


def _launch(kernel: str, macros: Macros, threads: int, *arguments: Any) -> None:
    Launch("regions/table.cu", kernel, macros, ceil_div(threads, THREADS), THREADS)(*arguments)
