"""Building Dask graphs whose every task runs on its chunk's own device."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import array_api_compat as compat
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from gpumorph.core.conversion import sample_of, to_host
from gpumorph.core.cupy_scope import wait_for_gpu
from gpumorph.core.images import device_scope, namespace
from gpumorph.engines.dask.grid import Chunk, Extension, Grid, Index, Patch, Rim
from gpumorph.engines.dask.internals import as_nodes
from gpumorph.engines.dask.names import is_table, new_name

Task = tuple[Any, ...]


def task(function: Callable[..., Any], *keys: Any) -> Task:
    """``function(chunk, *others)``, of the values of `keys`."""
    return on_its_device(function), *keys


def on_its_device(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, on the device of its first argument, to which host arrays are moved."""
    return partial(_on_its_device, function)


def _on_its_device(function: Callable[..., Any], chunk: Chunk, *others: Any) -> Any:
    with device_scope(chunk):
        xp = namespace(chunk)
        result = function(chunk, *(xp.asarray(x) if type(x) is np.ndarray else x for x in others))
    wait_if_on_gpu(chunk)
    return result


def wait_if_on_gpu(array: Chunk) -> None:
    """Finish this thread's work on the GPU of a CuPy chunk, or of a Dask array's chunks.

    Dask hands chunks from thread to thread, and each thread has a current stream of its own.
    """
    if compat.is_cupy_array(sample := sample_of(array)):
        wait_for_gpu(sample.device)


def keys_of(arrays: Sequence[da.Array], index: Index) -> list[Any]:
    return [(array.name, *index) for array in arrays]


def as_array(
    name: str, layer: dict[Any, Any], sources: Sequence[Any], like: da.Array, dtype: Any
) -> da.Array:
    """The array of `dtype`, with the chunks of `like`, whose tasks are in `layer`."""
    graph = HighLevelGraph.from_collections(name, layer, dependencies=sources)
    with device_scope(like):
        return da.Array(graph, name, like.chunks, meta=sample_of(like).astype(dtype))


def rechunk(array: da.Array, chunks: tuple[Any, ...]) -> da.Array:
    """`array` in other `chunks`. Dask's own tasks would copy on whichever GPU is current."""
    if chunks == array.chunks or isinstance(sample_of(array), np.ndarray):
        return array.rechunk(chunks)
    with device_scope(array):
        like = array.rechunk(chunks)
    old = Grid(array.chunks)
    new = Grid(like.chunks)
    name = new_name("rechunk")
    layer = {}
    for index in new:
        patches = old.patches_for(new, index)
        layer[name, *index] = task(
            partial(_join, patches), *((array.name, *patch.chunk) for patch in patches)
        )
    return as_array(name, layer, [array], like, array.dtype)


def _join(patches: list[Patch], *chunks: Chunk) -> Chunk:
    shape = tuple(side.stop for side in patches[-1].target)
    joined = namespace(chunks[0]).empty(shape, dtype=chunks[0].dtype)
    for patch, chunk in zip(patches, chunks, strict=True):
        joined[patch.target] = chunk[patch.source]
    return joined


def map_chunks(function: Callable[..., Chunk], arrays: Sequence[da.Array], dtype: Any) -> da.Array:
    """`function` of the same chunk of each array."""
    return map_with_halos(function, arrays, Grid(arrays[0].chunks), dtype)


def map_with_halos(
    function: Callable[..., Chunk], arrays: Sequence[da.Array], grid: Grid, dtype: Any
) -> da.Array:
    """`function` of the same extended chunk of each array, cut back. Only rims are passed round."""
    arrays = [rechunk(array, arrays[0].chunks) for array in arrays]
    name = new_name("morphology")
    rims = new_name("rims")
    layer = {}
    for index in grid:
        chunks = keys_of(arrays, index)
        if not grid.depths:
            layer[name, *index] = task(function, *chunks)
            continue
        extension = grid.extension(index)
        near = extension.keys(rims)
        layer[rims, *index] = task(partial(_rims_of, grid.depths), *chunks)
        layer[name, *index] = task(partial(_compute_extended, function, extension), *chunks, near)
    return as_array(name, layer, arrays, arrays[0], dtype)


def _rims_of(depths: dict[int, int], *chunks: Chunk) -> list[Rim]:
    return [Rim.of(chunk, depths) for chunk in chunks]


def extend_all(extension: Extension, chunks: Sequence[Chunk], near: Sequence[Any]) -> list[Chunk]:
    """`near` has, for each patch, a rim for each of `chunks`."""
    return [extension.assemble(c, [rims[n] for rims in near]) for n, c in enumerate(chunks)]


def _compute_extended(function: Callable[..., Chunk], extension: Extension, *values: Any) -> Chunk:
    return function(*extend_all(extension, values[:-1], values[-1]))[extension.own]


def read_again(array: da.Array, after: Delayed) -> da.Array:
    """`array`, computed afresh once `after` is known, so that no chunk is held in the meantime.

    Each task that leads to a chunk gets a copy, and the first of those wait for `after`. Data that
    is on the workers already is not copied, and nor is an earlier table of ours.
    """
    nodes = as_nodes(array.__dask_graph__())
    name = new_name("again")
    chunks = [(array.name, *index) for index in Grid(array.chunks)]
    copies: dict[Any, Any] = {}
    waiting = list(chunks)
    while waiting:
        key = waiting.pop()
        node = nodes.get(key)
        if not (key in copies or node is None or is_table(key)):
            copies[key] = f"{name}-{tokenize(str(key))}"
            waiting += node.dependencies
    gate = f"{name}-gate"
    layer: dict[Any, Any] = {gate: (nothing, after.key)}
    for key, copy in copies.items():
        needed = sorted(nodes[key].dependencies, key=str)
        is_first = not any(other in copies for other in needed)
        values = [copies.get(other, other) for other in needed]
        if is_first:
            values.append(gate)
        layer[copy] = partial(_evaluate, nodes[key], needed), values
    layer |= {(name, *key[1:]): copies.get(key, key) for key in chunks}
    again = as_array(name, layer, [array, after], array, array.dtype)
    # Dask would drop a layer that is not named as a dependency, once those between are unused.
    kept = {key for copied in copies for key in nodes[copied].dependencies} - copies.keys()
    graph = again.dask
    graph.dependencies[name] |= {
        other for other, each in array.dask.layers.items() if kept & set(each.get_output_keys())
    }
    return again


def nothing(_: object) -> None:
    """A task to wait for, so that a large table need not travel to each task that waits."""


def _evaluate(node: Any, keys: list[Any], values: list[Any]) -> Any:
    return node(dict(zip(keys, values, strict=False)))


def reduce_chunks(array: da.Array, name: str, axes: tuple[int, ...], dtype: Any) -> da.Array:
    """The "sum", "max" or "any" over `axes`.

    Partial results meet in host memory, where Dask can join them whatever their devices.
    """
    keywords = {"dtype": dtype} if name == "sum" else {}

    def reduce_chunk(chunk: Chunk, axis: Any, keepdims: bool) -> np.ndarray:
        with device_scope(chunk):
            reduce = getattr(namespace(chunk), name)
            return to_host(reduce(chunk, axis=axis, keepdims=True, **keywords), "totals")

    with device_scope(array):
        combine = partial(getattr(np, name), **keywords)
        meta = np.empty((0,) * (array.ndim - len(axes)), dtype)
        on_host = da.reduction(array, reduce_chunk, combine, axes, False, dtype, meta=meta)
        if isinstance(sample_of(array), np.ndarray):
            return on_host
        upload = partial(on_its_device(lambda _, x: x), sample_of(array))
        return on_host.map_blocks(lambda x: upload(np.asarray(x)), meta=upload(meta))
