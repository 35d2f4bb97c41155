"""Lists of a few pixels, such as lines, surfaces and peaks, on which the rest of a job can work.

A list is a table that is sorted by PLACE. The work on it is written once in the array API, and
under Dask it is one task.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.elementwise import foreground, identical, put
from gpumorph.core.images import cast, dtype_of, library_dtype, namespace
from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.core.tracing import refuse_traced
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.pixels import pointwise
from gpumorph.engines.operations.regions import from_tables, segmented_reduce
from gpumorph.engines.portable import tables
from gpumorph.plans.tables import PLACE, Statistic, Table

_BYTE = np.dtype(np.uint8)
_REAL = np.dtype(np.float64)

Choose = Callable[[Table], tuple[Array, Array]]
"""Takes a list that has rows, and gives some of its places, in order, and a value for each."""


@operation
def list_pixels(
    engine: Engine, flags: Array, values: Sequence[Array], axes: tuple[int, ...]
) -> Table:
    """The PLACE of each True pixel, and its VALUE in each of `values`. The `axes` ascend."""
    refuse_traced(flags, "needs the number of pixels")
    xp = namespace(flags)
    order = axes_last(axes, flags.ndim)
    flat, *others = (xp.reshape(permuted(array, order), (-1,)) for array in (flags, *values))
    places = xp.nonzero(flat)[0]
    found = {Statistic.VALUE.of(k): xp.take(other, places) for k, other in enumerate(others)}
    return Table({PLACE: places} | found)


@operation
def paint_pixels(
    engine: Engine, like: Array, axes: tuple[int, ...], choose: Choose, dtype: DType, pixels: Table
) -> Array:
    """An image in the shape of `like` that has what is chosen from `pixels`, and 0 elsewhere."""
    xp = namespace(like)
    size = math.prod(like.shape)
    flat = xp.zeros(size, dtype=library_dtype(xp, dtype), device=compat.device(like))
    if pixels[PLACE].shape[0]:
        places, values = choose(pixels)
        flat = tables.with_values(flat, places, cast(values, dtype))
    order = axes_last(axes, like.ndim)
    return unpermuted(xp.reshape(flat, tuple(like.shape[axis] for axis in order)), order)


@operation
def table_engine(engine: Engine) -> Engine:
    """The engine for the columns that `from_tables` and `paint_pixels` hand to their functions."""
    return engine


@operation
def join_pairs(engine: Engine, rows: Array, firsts: Array, seconds: Array) -> Array:
    """For each of `rows`, which count from 0, the lowest to which a chain of pairs leads."""
    xp = namespace(rows)
    roots = xp.asarray(rows, copy=True)
    while True:
        # Keep the pairs that are still apart, as pairs of roots.
        a = xp.take(roots, firsts)
        b = xp.take(roots, seconds)
        firsts, seconds = tables.rows_where(a != b, xp.minimum(a, b), xp.maximum(a, b))
        if not firsts.shape[0]:
            return roots

        # Hang each higher root from the lowest that it is paired with, and shorten the paths.
        order = tables.order_by(seconds, firsts)
        best = xp.take(order, tables.firsts_of(xp.take(seconds, order)))
        roots = tables.with_values(roots, xp.take(seconds, best), xp.take(firsts, best))
        while not identical(roots, nearer := xp.take(roots, roots)):
            roots = nearer


MIDDLES = Statistic.MIN.of("middle"), Statistic.MAX.of("middle")


@operation
def middle_values(
    engine: Engine, labels: Array, values: Array, missing: Array | None, axes: tuple[int, ...]
) -> Table:
    """The two MIDDLES of each region's values, in float64. With none, or any NaN, both are NaN."""
    inside = pointwise(engine, foreground, BOOL, labels)
    arrays = [labels, values] if missing is None else [labels, values, missing]
    pixels = list_pixels(engine, inside, arrays, tuple(sorted(axes)))
    find = partial(_middles, table_engine(engine), math.prod(labels.shape[axis] for axis in axes))
    kinds: dict[Any, DType] = dict.fromkeys(MIDDLES, _REAL)
    return Table(zip(MIDDLES, from_tables(engine, find, kinds, pixels).values(), strict=True))


def _middles(engine: Engine, size: int, pixels: Table) -> Any:
    places, labels, values, *masks = pixels.values()
    xp = namespace(places)
    levels = cast(values, _REAL)
    if not places.shape[0]:
        return dict.fromkeys(MIDDLES, levels)

    # Sort each region's values, with NaN and then the missing ones at the end.
    is_missing = (
        cast(foreground(masks[0]), _BYTE) if masks else xp.zeros_like(places, dtype=xp.uint8)
    )
    by_value = xp.argsort(put(math.inf, xp.isnan(levels), levels))
    keys = places // size, labels, 2 * is_missing + cast(xp.isnan(levels), _BYTE)
    order = xp.take(by_value, tables.order_by(*(xp.take(key, by_value) for key in keys)))
    firsts = tables.firsts_of(*(xp.take(key, order) for key in keys[:2]))
    counts = segmented_reduce(
        engine, 1 - xp.take(is_missing, order), firsts, "add", dtype_of(firsts)
    )

    def at(index: Array) -> Array:
        return xp.take(levels, xp.take(order, firsts + put(0, counts == 0, index)))

    has_none = (counts == 0) | xp.isnan(at(counts - 1))
    middles = (put(math.nan, has_none, at(index // 2)) for index in (counts - 1, counts))
    return dict(zip(MIDDLES, middles, strict=True))
