"""Tables of regions: each chunk's goes to host memory, where one task merges them."""

from __future__ import annotations

import operator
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
from gpumorph.plans.regions import Block, RegionProperties, RegionValues
from gpumorph.plans.tables import IMAGE, LABEL, Column, NamedTable, Table


def measure_regions(inner: Engine, arrays: list[da.Array], plan: RegionProperties) -> Table:
    """Lazy columns, whose length is not known until they are computed."""
    return as_table(_merged(inner, arrays, plan), plan.columns(dtype_of(arrays[0])))


def from_tables(
    function: Callable[..., NamedTable], kinds: dict[str, DType], *tables: Table
) -> NamedTable:
    """One task calls `function` on the computed tables."""
    finish = dask.delayed(partial(_with_tables, function, [tuple(table) for table in tables]))
    columns = [list(table.values()) for table in tables]
    return _as_arrays(finish(*columns, dask_key_name=new_table_name()), kinds)


def as_table(table: Delayed, kinds: dict[Column, DType]) -> Table:
    return Table(_as_arrays(table, kinds))


def _as_arrays(table: Delayed, kinds: dict[Any, DType]) -> dict[Any, Any]:
    arrays = {}
    for number, (column, dtype) in enumerate(kinds.items()):
        take = dask.delayed(operator.itemgetter(column))
        values = take(table, dask_key_name=f"{table.key}-column-{number}")
        arrays[column] = da.from_delayed(values, (np.nan,), dtype)
    return arrays


def _with_tables(
    function: Callable[..., Any], columns: list[tuple[Column, ...]], *values: Any
) -> Any:
    """Dask computes the arrays in a list, but not those in a `Table`."""
    return function(*(Table(zip(*pair, strict=True)) for pair in zip(columns, values, strict=True)))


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
    headings = [tuple(other) if isinstance(other, Table) else None for other in others]
    arguments = [list(other.values()) if isinstance(other, Table) else other for other in others]
    find = dask.delayed(partial(_columns, values_of, dtype, headings))
    columns = find(table, *arguments, dask_key_name=new_table_name())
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
    return Table({column: to_host(values, "table") for column, values in table.items()})


def _merge(tables: list[Table]) -> Table:
    """Dask may give a task the same inputs again, so they stay whole."""
    return merge([Table(table) for table in tables])


def _columns(
    values_of: RegionValues, dtype: DType, headings: list[Any], table: Table, *arguments: Any
) -> tuple[Chunk, ...]:
    """Each of the `arguments` that has `headings` is the values of a table."""
    others = [
        argument if columns is None else Table(zip(columns, argument, strict=True))
        for columns, argument in zip(headings, arguments, strict=True)
    ]
    return table[IMAGE], table[LABEL], np.asarray(values_of(table, *others), dtype)


def _paint(
    plan: RegionProperties, block: Block, labels: Chunk, columns: tuple[Chunk, ...]
) -> Chunk:
    return regions.paint(labels, plan, block, *map(namespace(labels).asarray, columns))
