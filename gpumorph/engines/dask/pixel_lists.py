"""Lists of pixels: each chunk's goes to host memory, where one task merges them."""

from __future__ import annotations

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
from gpumorph.core.layout import axes_last, unpermuted
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.graphs import as_array, keys_of, read_again, task
from gpumorph.engines.dask.grid import Chunk, Grid
from gpumorph.engines.dask.names import new_name, new_table_name
from gpumorph.engines.dask.regions import as_table
from gpumorph.engines.operations.pixel_lists import Choose
from gpumorph.engines.portable import tables
from gpumorph.plans.regions import Block
from gpumorph.plans.tables import PLACE, Column, Statistic, Table


def list_pixels(inner: Engine, arrays: list[da.Array], axes: tuple[int, ...]) -> Table:
    """`arrays` are the flags and then the values."""
    grid = Grid(arrays[0].chunks)
    parts = new_name("pixels")
    name = new_table_name()
    layer: dict[Any, Any] = {}
    for index in grid:
        find = partial(_list, inner, axes, Block(grid.corner(index), arrays[0].shape))
        layer[parts, *index] = task(find, *keys_of(arrays, index))
    layer[name] = _merge, list(layer)
    table = Delayed(name, HighLevelGraph.from_collections(name, layer, dependencies=arrays))
    kinds = {Statistic.VALUE.of(k): dtype_of(array) for k, array in enumerate(arrays[1:])}
    return as_table(table, {PLACE: np.dtype(np.int64)} | kinds)


def paint_pixels(
    like: da.Array, axes: tuple[int, ...], choose: Choose, dtype: DType, pixels: Table
) -> da.Array:
    """One task chooses, and each chunk takes what falls in it."""
    find = dask.delayed(partial(_choose, choose, dtype, tuple(pixels)))
    chosen = find(list(pixels.values()), dask_key_name=new_table_name())
    like = read_again(like, chosen)
    grid = Grid(like.chunks)
    name = new_name("paint-pixels")
    layer = {}
    for index in grid:
        paint = partial(_paint, axes, Block(grid.corner(index), like.shape))
        layer[name, *index] = task(paint, (like.name, *index), chosen.key)
    return as_array(name, layer, [like, chosen], like, dtype)


def _in_order(axes: tuple[int, ...], block: Block, chunk: Chunk) -> np.ndarray:
    """The corner, the chunk's shape and the batch's, with the image axes last."""
    return np.array([block.corner, chunk.shape, block.shape])[:, axes_last(axes, chunk.ndim)]


def _list(
    inner: Engine, axes: tuple[int, ...], block: Block, flags: Chunk, *values: Chunk
) -> Table:
    found = operations.list_pixels(inner, flags, values, axes)
    table = Table({column: to_host(x, "table") for column, x in found.items()})
    corner, own, whole = _in_order(axes, block, flags)
    coordinates = np.array(np.unravel_index(np.asarray(table[PLACE]), own)) + corner[:, None]
    table[PLACE] = np.ravel_multi_index(tuple(coordinates), whole)
    return table


def _merge(parts: list[Table]) -> Table:
    return tables.merge([Table(part) for part in parts], [PLACE])


def _choose(choose: Choose, dtype: DType, columns: tuple[Column, ...], values: list[Any]) -> Any:
    pixels = Table(zip(columns, values, strict=True))
    places, chosen = choose(pixels) if len(values[0]) else (values[0], values[0])
    return places, np.asarray(chosen, dtype)


def _paint(axes: tuple[int, ...], block: Block, like: Chunk, chosen: Any) -> Chunk:
    places, values = chosen
    corner, own, whole = _in_order(axes, block, like)
    first, last = (np.ravel_multi_index(tuple(x), whole) for x in (corner, corner + own - 1))
    near = slice(*np.searchsorted(places, [first, last + 1]))
    coordinates = np.array(np.unravel_index(places[near], whole)) - corner[:, None]
    is_own = ((coordinates >= 0) & (coordinates < own[:, None])).all(axis=0)
    xp = namespace(like)
    result = xp.zeros(tuple(own.tolist()), dtype=values.dtype)
    result[tuple(map(xp.asarray, coordinates[:, is_own]))] = xp.asarray(values[near][is_own])
    return unpermuted(result, axes_last(axes, like.ndim))
