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
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.graphs import as_array, keys_of, read_again, task
from gpumorph.engines.dask.grid import Chunk, Grid
from gpumorph.engines.dask.names import new_name, new_table_name
from gpumorph.engines.portable import regions
from gpumorph.plans.regions import Block, RegionProperties, RegionValues, Table


def measure_regions(inner: Engine, arrays: list[da.Array], plan: RegionProperties) -> Table:
    """Lazy columns, whose length is not known until they are computed."""
    table, intensity = _merged(inner, arrays, plan), dtype_of(arrays[-1])
    kinds = plan.columns(
        dtype_of(arrays[0]), np.dtype("u1") if intensity.kind == "b" else intensity
    )
    return {name: da.from_delayed(table[name], (np.nan,), dtype) for name, dtype in kinds.items()}


def map_regions(
    inner: Engine,
    arrays: list[da.Array],
    plan: RegionProperties,
    values_of: RegionValues,
    dtype: DType,
) -> da.Array:
    """The labels are read a second time, once the table is known."""
    table = _merged(inner, arrays, plan)
    columns = dask.delayed(partial(_columns, values_of))(table, dask_key_name=new_table_name())
    labels, name, grid = (
        read_again(arrays[0], columns),
        new_name("map-regions"),
        Grid(arrays[0].chunks),
    )
    layer = {}
    for index in grid:
        paint = partial(_paint, plan, Block(grid.corner(index), labels.shape))
        layer[name, *index] = task(paint, (labels.name, *index), columns.key)
    return as_array(name, layer, [labels, columns], labels, dtype)


def _merged(inner: Engine, arrays: list[da.Array], plan: RegionProperties) -> Delayed:
    grid, parts, name = Grid(arrays[0].chunks), new_name("regions"), new_table_name()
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
    intensity: Chunk | None = None,
) -> Table:
    with np.errstate(all="ignore"):
        table = inner.measure_regions(labels, intensity, plan, block)
    return {name: to_host(column, name) for name, column in table.items()}


def _merge(tables: list[Table]) -> Table:
    """Dask may give a task the same inputs again, so they stay whole."""
    return regions.merge([dict(table) for table in tables])


def _columns(values_of: Callable[[Table], Chunk], table: Table) -> tuple[Chunk, ...]:
    return table["image"], table["label"], values_of(table)


def _paint(
    plan: RegionProperties, block: Block, labels: Chunk, columns: tuple[Chunk, ...]
) -> Chunk:
    return regions.paint(labels, plan, block, *map(namespace(labels).asarray, columns))
