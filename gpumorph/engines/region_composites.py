"""Plain functions over an engine's primitives, for label images.

As in `composites`, an engine may replace those under `singledispatch` in its engine.py.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial, singledispatch
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core import elementwise
from gpumorph.core.conversion import to_host
from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.images import cast, dtype_of, namespace
from gpumorph.core.tracing import refuse_capture
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.composites import map_regions
from gpumorph.engines.portable import hulls, neighbours, tables
from gpumorph.plans.distance import RegionDistance
from gpumorph.plans.label import Label
from gpumorph.plans.neighbours import CompareNeighbours, Contacts, flat_offsets, moves_of
from gpumorph.plans.regions import Block, Intensity, RegionProperties, Table

_WHOLE = np.dtype(np.int64)
_FLOAT = np.dtype(np.float32)


@singledispatch
def compare_neighbours(engine: Engine, labels: Array, plan: CompareNeighbours) -> Array:
    """Run `plan` on integer labels."""
    return neighbours.compare_neighbours(labels, plan)


@singledispatch
def segmented_reduce(
    engine: Engine, values: Array, firsts: Array, name: str, dtype: DType
) -> Array:
    """The engine's own `tables.SegmentedReduce`."""
    return tables.segmented_reduce(values, firsts, name, dtype)


@singledispatch
def contacts(engine: Engine, labels: Array, plan: Contacts) -> Table:
    """The table of `plan`."""
    return contacts_in(engine, labels, plan, Block.whole(labels), None)


def contacts_in(
    engine: Engine, labels: Array, plan: Contacts, block: Block, own: tuple[slice, ...] | None
) -> Table:
    """The contacts of the pixels in a box of `labels`, or of all. The rest is that box's halo."""
    refuse_capture(labels)
    xp = namespace(labels)
    shape = tuple(labels.shape)
    flat = xp.reshape(labels, (-1,))
    parts = []
    for comparison in plan.comparisons:
        bits: Any = compare_neighbours(engine, labels, comparison)
        if own is not None:  # Only NumPy and CuPy arrays come as chunks.
            all_bits = bits
            bits = xp.zeros_like(bits)
            bits[own] = all_bits[own]
        places = xp.nonzero(
            xp.reshape(engine.pointwise(elementwise.foreground, BOOL, bits), (-1,))
        )[0]
        bits = xp.take(xp.reshape(bits, (-1,)), places)
        steps = flat_offsets(moves_of(comparison.offsets, plan.axes, len(shape)), shape)
        for bit, step in enumerate(steps.tolist()):
            here = xp.take(places, xp.nonzero((bits & (1 << bit)) != 0)[0])
            a = xp.take(flat, here)
            b = xp.take(flat, here + step)
            parts.append(
                (_image_of(here, shape, plan.axes, block), xp.minimum(a, b), xp.maximum(a, b))
            )
    parts = parts or [(xp.zeros_like(flat[:0], dtype=xp.int64), flat[:0], flat[:0])]
    rows = dict(zip(plan.KEYS, map(xp.concat, zip(*parts, strict=True)), strict=True))
    ends = np.cumsum([0, *(part[0].shape[0] for part in parts)]).tolist()
    del parts
    tables.reorder(rows, order := tables.order_by(*rows.values()))
    firsts = tables.firsts_of(*rows.values())
    tables.reorder(rows, firsts)
    for k in range(len(plan.offsets) * plan.counts):
        is_own = cast((order >= ends[k]) & (order < ends[k + 1]), np.dtype(np.uint8))
        has_rows = firsts.shape[0] > 0
        rows[f"faces-{k}"] = (
            segmented_reduce(engine, is_own, firsts, "add", _WHOLE) if has_rows else firsts
        )
    return rows


def _image_of(places: Array, shape: tuple[int, ...], axes: tuple[int, ...], block: Block) -> Array:
    """The number in the whole batch of the image that each of these flat indices lies in."""
    image = namespace(places).zeros_like(places)
    for axis in (axis for axis in range(-len(shape), 0) if axis not in axes):
        place = places // (math.prod(shape[axis:]) // shape[axis]) % shape[axis]
        image = image * block.shape[axis] + place + block.corner[axis]
    return image


@singledispatch
def measure_hulls(
    engine: Engine, extents: list[Array], firsts: Array, sides: tuple[float, float], height: int
) -> tuple[Array, Array]:
    """The pixels in each region's convex hull, and its squared diameter, as `hulls` defines them.

    No region spans more than `height` rows.
    """
    found = np.empty((2, firsts.shape[0]))
    rows, starts, stops, begins = (
        to_host(x, "extents").astype(np.int64) for x in (*extents, firsts)
    )
    corners = np.empty((2, hulls.room_for(height)), np.int64)
    hulls.measure_hulls(rows, starts, stops, begins, *sides, corners, found, 0, len(begins))
    area, diameter = (namespace(firsts).asarray(x, device=compat.device(firsts)) for x in found)
    return area, diameter


@singledispatch
def keep_largest(engine: Engine, image: Array, plan: Label, count: int) -> Array:
    """True on the `count` largest components of each image, or of each of its labels."""
    dtype = dtype_of(image)
    values = [] if dtype == BOOL else [image]
    labels = (Intensity("value", dtype),) * len(values)
    properties = RegionProperties(plan.axes, positions=False, intensities=labels)

    def is_kept(table: Table) -> Array:
        groups = [table[name] for name in ("image", "value:max") if name in table]
        return is_among_largest(groups, table["area"], count)

    return map_regions(engine, engine.label(image, plan)[0], values, properties, is_kept, BOOL)


def is_among_largest(groups: Sequence[Array], sizes: Array, count: int) -> Array:
    """True on the `count` largest of the rows that agree in `groups`. Ties go to the first."""
    xp = namespace(sizes)
    order = tables.order_by(*groups, -sizes)
    ranks = tables.places_in_groups(*(xp.take(key, order) for key in groups))
    return xp.take(ranks, tables.order_by(order)) < count


@singledispatch
def region_distances(engine: Engine, labels: Array, plan: RegionDistance) -> Array:
    """Each pixel's distance to the nearest pixel of another label, and 0 on the background.

    Along each axis in turn, a pixel's cost is that of an ordinary search, or that of the nearer end
    of its own run if this is less. The search may ignore the labels, because whatever it finds
    beyond the run costs at least as much as the run's end.
    """
    costs = None
    dtype = plan.search.dtype
    for search, find_ends, count_steps in plan.by_axis:
        steps = engine.distance(engine.minmax(labels, find_ends), count_steps)
        earlier: list[Array] = [] if costs is None else [engine.distance(costs, search)]
        costs = engine.pointwise(
            partial(_limited, search.weights[0]), dtype, labels, steps, *earlier
        )
    assert costs is not None
    return engine.pointwise(lambda x: cast(namespace(x).sqrt(x), _FLOAT), _FLOAT, costs)


def _limited(weight: float, labels: Array, steps: Array, earlier: Array | None = None) -> Array:
    costs = (steps + 1) * (steps + 1) * weight
    if earlier is None:
        return elementwise.put(0, labels == 0, costs)
    return namespace(costs).minimum(costs, earlier)
