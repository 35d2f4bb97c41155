"""The operation that merges small patches into their neighbours."""

from __future__ import annotations

from functools import partial

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.images import cast, dtype_of, namespace
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.components import label
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.regions import contacts, map_regions
from gpumorph.engines.portable import tables
from gpumorph.plans.label import Label
from gpumorph.plans.neighbours import Contacts
from gpumorph.plans.regions import Intensity, RegionProperties
from gpumorph.plans.tables import AREA, IMAGE, LABEL, NEIGHBOUR, Statistic, Table

_WHOLE = np.dtype(np.int64)


@operation
def sieve_patches(
    engine: Engine, numbers: Array, classes: Array, parts: Label, min_size: int, dtype: DType
) -> Array:
    """`gpumorph.regions.sieve` of `classes`, whose patches are the components of `numbers`."""
    patches = label(engine, numbers, parts)[0]
    touching = Contacts(parts.axes, parts.offsets, counts=False)
    pairs = contacts(engine, patches, touching)
    own_class = Intensity("class", dtype_of(classes))
    sizes = RegionProperties(parts.axes, positions=False, intensities=(own_class,))
    merged = partial(_new_classes, min_size)
    return map_regions(engine, patches, [classes], sizes, merged, dtype, pairs)


def _new_classes(least: int, patches: Table, contacts: Table) -> Array:
    """The patches of each image are numbered from 1, so a label tells its row."""
    xp = namespace(patches[AREA])
    sizes = patches[AREA]
    classes = patches[Statistic.MAX.of("class")]
    own = tables.places_like(sizes)
    if not contacts[LABEL].shape[0]:
        return classes
    before = xp.searchsorted(patches[IMAGE], contacts[IMAGE]) - 1
    a, b = (before + cast(contacts[column], _WHOLE) for column in (LABEL, NEIGHBOUR))
    # Each patch also offers itself, as the worst choice, so that each has a row.
    ranks = tables.order_by(tables.order_by(-sizes))
    sources = xp.concat([a, b, own])
    targets = xp.concat([b, a, own])
    preference = xp.concat([xp.take(ranks, b), xp.take(ranks, a), xp.full_like(own, own.shape[0])])
    order = tables.order_by(sources, preference)
    pointers = xp.take(targets, xp.take(order, tables.firsts_of(xp.take(sources, order))))
    return xp.take(classes, follow_pointers(pointers, sizes >= least))


def follow_pointers(pointers: Array, is_large: Array) -> Array:
    """For each patch, the first large one on its path of `pointers`, or else itself."""
    xp = namespace(pointers)
    own = tables.places_like(pointers)
    pointers = xp.where(is_large, own, pointers)
    # Each round doubles the length of the path that a pointer stands for.
    for _ in range(own.shape[0].bit_length()):
        pointers = xp.take(pointers, pointers)
    return xp.where(xp.take(is_large, pointers), pointers, own)
