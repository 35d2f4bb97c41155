"""Area openings over other operations. The result is found a bit at a time, from the top.

Let `low` be the bits that are known, and `middle` be that with the next bit set. The pixels that
reach their `middle` fall into pieces, in which only those of equal `low` join. A piece takes its
`middle` if it is large enough, if it touches a pixel of higher `low`, whose component is large
enough already, or if it touches nothing at all, so that it is a whole island.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import array_api_compat as compat
import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import put
from gpumorph.core.images import cast, dtype_of, namespace, scalar_like
from gpumorph.core.tracing import refuse_traced
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.operations.components import label
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.filters import minmax
from gpumorph.engines.operations.pixels import pointwise, where
from gpumorph.engines.operations.regions import map_regions
from gpumorph.engines.portable.tables import firsts_of
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.minmax import plan_flat
from gpumorph.plans.regions import Intensity, RegionProperties
from gpumorph.plans.tables import AREA, Statistic, Table

_BYTE = np.dtype(np.uint8)
# What a pixel touches. The most that any pixel of a piece touches decides.
_LOWER = 1
_HIGHER = 2


@operation
def area_filter(engine: Engine, image: Array, walls: Array | None, plan: AreaFilter) -> Array:
    """Run `plan`, on the ranks of the levels. What the `walls` get means nothing."""
    refuse_traced(image)
    xp = namespace(image)
    if compat.is_torch_array(image) and dtype_of(image).kind == "f":
        return by_own_pixels(partial(area_filter, engine, walls=walls, plan=plan), image, walls)
    flat = xp.reshape(image if walls is None else put(0, walls, image), (-1,))
    levels = xp.sort(flat)
    levels = xp.take(levels, firsts_of(levels))
    ranks = xp.reshape(xp.searchsorted(levels, flat), image.shape)
    last = levels.shape[0] - 1
    result = by_bits(engine, last - ranks if plan.closes else ranks, walls, plan, last.bit_length())
    chosen = xp.reshape(last - result if plan.closes else result, (-1,))
    return xp.reshape(xp.take(levels, chosen), image.shape)


def by_own_pixels(
    filter_ranks: Callable[[Array], Array], image: Array, walls: Array | None
) -> Array:
    """The same, with each result from a pixel of its own component, which gets its gradient.

    Ties are broken by place, so that each rank belongs to just one pixel.
    """
    xp = namespace(image)
    flat = xp.reshape(image if walls is None else put(0, walls, image), (-1,))
    order = xp.argsort(flat, stable=True)
    chosen = filter_ranks(xp.reshape(xp.argsort(order), image.shape))
    return xp.reshape(xp.take(flat, xp.take(order, xp.reshape(chosen, (-1,)))), image.shape)


@area_filter.missing_rule
def _area_filter_between_walls(
    engine: MaskedEngine, image: Array, walls: None, plan: AreaFilter
) -> Array:
    return area_filter(engine.inner, image, engine.mask, plan)


def by_bits(
    engine: Engine,
    keys: Array,
    walls: Array | None,
    plan: AreaFilter,
    bits: int,
    keep: Callable[[Array], Array] = lambda low: low,
) -> Array:
    """The area opening of `keys`, which are below 2^bits. `keep` gets each round's result."""
    parts = plan.parts
    dtype = dtype_of(keys)
    shape = tuple(keys.shape)
    dilate, erode = (
        plan_flat(parts.neighbourhood, parts.axes, shape, dtype, maximum=x) for x in (True, False)
    )
    sizes = RegionProperties(
        parts.axes, positions=False, intensities=(Intensity("touches", _BYTE),)
    )

    def rises(table: Table) -> Array:
        return (table[AREA] >= plan.min_size) | (table[Statistic.MAX.of("touches")] != _LOWER)

    keys = keys if walls is None else where(engine, walls, 0, keys)
    low = pointwise(engine, lambda x: x * 0, dtype, keys)
    for bit in (1 << n for n in reversed(range(bits))):
        states = pointwise(engine, partial(_states, bit), dtype, keys, low)
        visible = states if walls is None else where(engine, walls, dtypes.limits(dtype)[1], states)
        extremes = minmax(engine, visible, erode), minmax(engine, states, dilate)
        touches = pointwise(engine, _touches, _BYTE, states, *extremes)
        pieces = label(
            engine, pointwise(engine, lambda x, y: put(0, x == y, x), dtype, states, low), parts
        )[0]
        low = keep(
            where(engine, map_regions(engine, pieces, [touches], sizes, rises, BOOL), states, low)
        )
    return low


def _states(bit: int, keys: Array, low: Array) -> Array:
    """Each pixel's `middle` if it reaches that, and otherwise its `low`."""
    middle = low | scalar_like(bit, low)
    return namespace(keys).where(keys >= middle, middle, low)


def _touches(states: Array, lowest: Array, highest: Array) -> Array:
    return put(_HIGHER, highest > states, cast(lowest < states, _BYTE))
