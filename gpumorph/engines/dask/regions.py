"""Tables of regions: each chunk's goes to host memory, where one task merges them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from gpumorph.core.conversion import to_host
from gpumorph.core.dtypes import DType
from gpumorph.core.images import dtype_of, namespace
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.graphs import as_array, keys_of, read_again, task
from gpumorph.engines.dask.grid import Chunk, Grid
from gpumorph.engines.dask.names import new_name, new_table_name
from gpumorph.engines.portable import regions
from gpumorph.engines.portable.tables import merge
from gpumorph.plans.regions import Block, RegionProperties, RegionValues, Table


def measure_regions(inner: Engine, arrays: list[da.Array], plan: RegionProperties) -> Table:
    """Lazy columns, whose length is not known until they are computed."""
    return as_columns(_merged(inner, arrays, plan), plan.columns(dtype_of(arrays[0])))


def from_tables(function: Callable[..., Table], kinds: dict[str, DType], *tables: Table) -> Table:
    """One task calls `function` on the computed tables."""
    return as_columns(dask.delayed(function)(*tables, dask_key_name=new_table_name()), kinds)


def as_columns(table: Delayed, kinds: dict[str, DType]) -> Table:
    return {name: da.from_delayed(table[name], (np.nan,), dtype) for name, dtype in kinds.items()}


def map_regions(
    inner: Engine,
    arrays: list[da.Array],
    plan: RegionProperties,
    values_of: RegionValues,
    dtype: DType,
    *others: Any,
) -> da.Array:
    """The labels are read a second time, once the table is known."""
    table = _merged(inner, arrays, plan)
    columns = dask.delayed(partial(_columns, values_of, dtype))(
        table, *others, dask_key_name=new_table_name()
    )
    labels = read_again(arrays[0], columns)
    name = new_name("map-regions")
    grid = Grid(arrays[0].chunks)
    layer = {}
    for index in grid:
        paint = partial(_paint, plan, Block(grid.corner(index), labels.shape))
        layer[name, *index] = task(paint, (labels.name, *index), columns.key)
    return as_array(name, layer, [labels, columns], labels, dtype)


def _merged(inner: Engine, arrays: list[da.Array], plan: RegionProperties) -> Delayed:
    grid = Grid(arrays[0].chunks)
    parts = new_name("regions")
    name = new_table_name()
    layer: dict[Any, Any] = {}
    for index in grid:
        measure = partial(_measure, inner, plan, Block(grid.corner(index), arrays[0].shape))
        layer[parts, *index] = task(measure, *keys_of(arrays, index))
    layer[name] = _merge, list(layer)
    return Delayed(name, HighLevelGraph.from_collections(name, layer, dependencies=arrays))


def _measure(
    inner: Engine,
    plan: RegionProperties,
    block: Block,
    labels: Chunk,
    *values: Chunk,
) -> Table:
    with np.errstate(all="ignore"):
        table = operations.measure_regions(inner, labels, values, plan, block)
    return {name: to_host(column, name) for name, column in table.items()}


def _merge(tables: list[Table]) -> Table:
    """Dask may give a task the same inputs again, so they stay whole."""
    return merge([dict(table) for table in tables])


def _columns(
    values_of: RegionValues, dtype: DType, table: Table, *others: Any
) -> tuple[Chunk, ...]:
    return table["image"], table["label"], np.asarray(values_of(table, *others), dtype)


def _paint(
    plan: RegionProperties, block: Block, labels: Chunk, columns: tuple[Chunk, ...]
) -> Chunk:
    return regions.paint(labels, plan, block, *map(namespace(labels).asarray, columns))
