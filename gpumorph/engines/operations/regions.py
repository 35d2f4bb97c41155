"""Tables of regions, and of the contacts between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core import elementwise
from gpumorph.core.conversion import to_host
from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.images import cast, namespace
from gpumorph.core.tracing import refuse_traced
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.pixels import pointwise
from gpumorph.engines.portable import hulls, neighbours, tables
from gpumorph.engines.portable import regions as by_runs
from gpumorph.plans.neighbours import CompareNeighbours, Contacts, flat_offsets, moves_of
from gpumorph.plans.regions import Block, RegionProperties, RegionValues
from gpumorph.plans.tables import IMAGE, LABEL, NamedTable, Statistic, Table

_COUNTS_REGIONS = "needs the number of regions"
_WHOLE = np.dtype(np.int64)


@operation
def measure_regions(
    engine: Engine,
    labels: Array,
    values: Sequence[Array],
    plan: RegionProperties,
    block: Block | None = None,
) -> Table:
    """The table of regions. `values` are the images and masks of the plan's intensities.

    If `labels` is only a part of the batch, `block` says which.
    """
    refuse_traced(labels, _COUNTS_REGIONS)
    block = block or Block.whole(labels)
    return by_runs.measure_regions(labels, values, plan, block, partial(segmented_reduce, engine))


@operation
def map_regions(
    engine: Engine,
    labels: Array,
    values: Sequence[Array],
    plan: RegionProperties,
    values_of: RegionValues,
    dtype: DType,
    *columns: Any,
) -> Array:
    """Give each region the value of `dtype` that ``values_of(table, *columns)`` has in its row."""
    table = measure_regions(engine, labels, values, plan)
    keys = table[IMAGE], table[LABEL]
    return by_runs.paint(
        labels, plan, Block.whole(labels), *keys, cast(values_of(table, *columns), dtype)
    )


@operation
def from_tables(
    engine: Engine, function: Callable[..., NamedTable], kinds: dict[str, DType], *tables: Table
) -> NamedTable:
    """``function(*tables)``, whose columns have these `kinds`. It is as lazy as the tables."""
    return function(*tables)


@operation
def compare_neighbours(engine: Engine, labels: Array, plan: CompareNeighbours) -> Array:
    """Run `plan` on integer labels."""
    return neighbours.compare_neighbours(labels, plan)


@operation
def segmented_reduce(
    engine: Engine, values: Array, firsts: Array, name: str, dtype: DType
) -> Array:
    """The engine's own `tables.SegmentedReduce`."""
    return tables.segmented_reduce(values, firsts, name, dtype)


@operation
def contacts(engine: Engine, labels: Array, plan: Contacts) -> Table:
    """The table of `plan`."""
    return contacts_in(engine, labels, plan, Block.whole(labels), None)


def contacts_in(
    engine: Engine, labels: Array, plan: Contacts, block: Block, own: tuple[slice, ...] | None
) -> Table:
    """The contacts of the pixels in a box of `labels`, or of all. The rest is that box's halo."""
    refuse_traced(labels, _COUNTS_REGIONS)
    xp = namespace(labels)
    shape = tuple(labels.shape)
    flat = xp.reshape(labels, (-1,))

    # List a pair for each pixel and each offset at which it meets another region.
    parts = []
    for comparison in plan.comparisons:
        bits: Any = compare_neighbours(engine, labels, comparison)
        if own is not None:  # Only NumPy and CuPy arrays come as chunks.
            all_bits = bits
            bits = xp.zeros_like(all_bits)
            bits[own] = all_bits[own]
        meets = pointwise(engine, elementwise.foreground, BOOL, bits)
        places = xp.nonzero(xp.reshape(meets, (-1,)))[0]
        bits = xp.take(xp.reshape(bits, (-1,)), places)
        steps = flat_offsets(moves_of(comparison.offsets, plan.axes, len(shape)), shape)
        for bit, step in enumerate(steps.tolist()):
            here = xp.take(places, xp.nonzero((bits & (1 << bit)) != 0)[0])
            a = xp.take(flat, here)
            b = xp.take(flat, here + step)
            image = _image_of(here, shape, plan.axes, block)
            parts.append((image, xp.minimum(a, b), xp.maximum(a, b)))
    parts = parts or [(xp.zeros_like(flat[:0], dtype=xp.int64), flat[:0], flat[:0])]
    rows = Table(zip(plan.KEYS, map(xp.concat, zip(*parts, strict=True)), strict=True))
    ends = np.cumsum([0, *(part[0].shape[0] for part in parts)]).tolist()
    del parts

    # Keep one row for each pair.
    order = tables.order_by(*rows.values())
    tables.reorder(rows, order)
    firsts = tables.firsts_of(*rows.values())
    tables.reorder(rows, firsts)
    if not plan.counts:
        return rows

    # Count the rows that each offset gave to each pair.
    for k in range(len(plan.offsets)):
        faces = firsts
        if firsts.shape[0]:
            is_own = cast((order >= ends[k]) & (order < ends[k + 1]), np.dtype(np.uint8))
            faces = segmented_reduce(engine, is_own, firsts, "add", _WHOLE)
        rows[Statistic.FACES.of(k)] = faces
    return rows


def _image_of(places: Array, shape: tuple[int, ...], axes: tuple[int, ...], block: Block) -> Array:
    """The number in the whole batch of the image that each of these flat indices lies in."""
    image = namespace(places).zeros_like(places)
    for axis in (axis for axis in range(-len(shape), 0) if axis not in axes):
        place = places // (math.prod(shape[axis:]) // shape[axis]) % shape[axis]
        image = image * block.shape[axis] + place + block.corner[axis]
    return image


@operation
def measure_hulls(
    engine: Engine, extents: list[Array], firsts: Array, sides: tuple[float, float], height: int
) -> tuple[Array, ...]:
    """Each convex hull's pixels, its squared diameter and its width, as `hulls` defines them.

    No region spans more than `height` rows.
    """
    found = np.empty((3, firsts.shape[0]))
    rows, starts, stops, begins = (
        to_host(x, "extents").astype(np.int64) for x in (*extents, firsts)
    )
    corners = np.empty((2, hulls.room_for(height)), np.int64)
    hulls.measure_hulls(rows, starts, stops, begins, *sides, corners, found, 0, len(begins))
    return tuple(namespace(firsts).asarray(x, device=compat.device(firsts)) for x in found)
