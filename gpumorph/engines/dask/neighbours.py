"""Comparing labels with their neighbours across chunks, and the table of contacts."""

from __future__ import annotations

from functools import partial
from typing import Any

import dask.array as da
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from gpumorph.core.conversion import to_host
from gpumorph.core.images import dtype_of
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.chunks import on_each_chunk
from gpumorph.engines.dask.graphs import task
from gpumorph.engines.dask.grid import Chunk, Extension, Grid, Rim
from gpumorph.engines.dask.names import new_name, new_table_name
from gpumorph.engines.dask.regions import as_table
from gpumorph.engines.operations.regions import contacts_in
from gpumorph.engines.portable.tables import merge
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.neighbours import SUM_DTYPE, CompareNeighbours, Contacts
from gpumorph.plans.regions import Block
from gpumorph.plans.tables import Table


def compare_neighbours(inner: Engine, labels: da.Array, plan: CompareNeighbours) -> da.Array:
    """Run `plan` on each chunk with its halo."""

    def compute(engine: Engine, chunk: Chunk, out: Any) -> Chunk:
        return operations.compare_neighbours(engine, chunk, plan)

    return on_each_chunk(inner, Job(compute, SUM_DTYPE, plan.axes, [plan], Kind.LOCAL), [labels])


def contacts(inner: Engine, labels: da.Array, plan: Contacts) -> Table:
    """Each chunk's table goes to host memory, where one task merges them."""
    grid = Grid(labels.chunks, plan.halo)
    layer = dict[Any, Any]()
    rims = new_name("rims")
    parts = new_name("contacts")
    name = new_table_name()
    for index in grid:
        extension = grid.extension(index)
        block = Block(grid.corner(index), labels.shape)
        layer[rims, *index] = task(partial(Rim.of, depths=grid.depths), (labels.name, *index))
        find = partial(_contacts_of, inner, plan, block, extension)
        layer[parts, *index] = task(find, (labels.name, *index), extension.keys(rims))
    layer[name] = _merge, [(parts, *index) for index in grid]
    table = Delayed(name, HighLevelGraph.from_collections(name, layer, dependencies=[labels]))
    return as_table(table, plan.columns(dtype_of(labels)))


def _contacts_of(
    inner: Engine, plan: Contacts, block: Block, extension: Extension, chunk: Chunk, rims: list[Rim]
) -> Table:
    extended = extension.assemble(chunk, rims)
    table = contacts_in(inner, extended, plan, block, extension.own)
    return Table({column: to_host(values, "table") for column, values in table.items()})


def _merge(tables: list[Table]) -> Table:
    return merge([Table(table) for table in tables], Contacts.KEYS)
