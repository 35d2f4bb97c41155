"""Connected components: numbering them, and keeping some of them by their size."""

from __future__ import annotations

from collections.abc import Sequence

from gpumorph.core.dtypes import BOOL
from gpumorph.core.images import dtype_of, namespace
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.pixels import hide
from gpumorph.engines.operations.regions import map_regions
from gpumorph.engines.portable import label as by_spreading
from gpumorph.engines.portable import tables
from gpumorph.plans.label import Label
from gpumorph.plans.regions import Intensity, RegionProperties
from gpumorph.plans.tables import AREA, IMAGE, Statistic, Table


@operation
def label(engine: Engine, image: Array, plan: Label) -> tuple[Array, Array]:
    """The connected components, numbered in raster order, and each image's count of them."""
    return by_spreading.label(image, plan)


@label.missing_rule
def _label_valid_pixels(engine: MaskedEngine, image: Array, plan: Label) -> tuple[Array, Array]:
    return label(engine.inner, hide(engine, image, 0), plan)


@operation
def filter_by_size(engine: Engine, image: Array, plan: Label, min_size: int) -> Array:
    """The components of a bool image that have at least `min_size` pixels."""
    return by_spreading.filter_by_size(image, plan, min_size)


@filter_by_size.missing_rule
def _filter_valid_pixels(engine: MaskedEngine, image: Array, plan: Label, min_size: int) -> Array:
    return filter_by_size(engine.inner, hide(engine, image, 0), plan, min_size)


@operation
def keep_largest(engine: Engine, image: Array, plan: Label, count: int) -> Array:
    """True on the `count` largest components of each image, or of each of its labels."""
    dtype = dtype_of(image)
    values = [] if dtype == BOOL else [image]
    labels = () if dtype == BOOL else (Intensity("value", dtype),)
    properties = RegionProperties(plan.axes, positions=False, intensities=labels)

    def is_kept(table: Table) -> Array:
        groups = [table[column] for column in (IMAGE, Statistic.MAX.of("value")) if column in table]
        return is_among_largest(groups, table[AREA], count)

    return map_regions(engine, label(engine, image, plan)[0], values, properties, is_kept, BOOL)


@keep_largest.missing_rule
def _keep_largest_valid(engine: MaskedEngine, image: Array, plan: Label, count: int) -> Array:
    return keep_largest(engine.inner, hide(engine, image, 0), plan, count)


def is_among_largest(groups: Sequence[Array], sizes: Array, count: int) -> Array:
    """True on the `count` largest of the rows that agree in `groups`. Ties go to the first."""
    xp = namespace(sizes)
    order = tables.order_by(*groups, -sizes)
    ranks = tables.places_in_groups(*(xp.take(key, order) for key in groups))
    return xp.take(ranks, tables.order_by(order)) < count
