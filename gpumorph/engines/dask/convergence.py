"""Repeating a local computation until no chunk changes. These compute at once, in rounds.

A round takes only the chunks to which a neighbour has something new to give.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.delayed import Delayed
from dask.optimization import cull

from gpumorph.core.conversion import to_host
from gpumorph.core.images import dtype_of, namespace
from gpumorph.core.rounds import numbered_rounds
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.chunks import on_chunk
from gpumorph.engines.dask.graphs import (
    as_array,
    extend_all,
    keys_of,
    on_its_device,
    rechunk,
    task,
)
from gpumorph.engines.dask.grid import Chunk, Extension, Grid, Index, Rim
from gpumorph.engines.dask.names import new_name
from gpumorph.plans.job import Job
from gpumorph.plans.reconstruct import Reconstruct

# Inputs up to this size are computed once and kept. Larger ones are read again for each round.
KEPT_BYTES = 128 << 20


class _Report(NamedTuple):
    """The rims of a chunk's result and other arrays, and the values that it had for each patch."""

    rims: list[Rim]
    seen: list[np.ndarray]


def spread(
    function: Callable[..., Chunk], arrays: Sequence[da.Array], grid: Grid, maximum: bool
) -> da.Array:
    """The fixed point of a `function` that only raises (`maximum`) or only lowers its first array.

    It must converge within any chunk by itself. Only rims are kept between rounds, so the result
    is lazy and the image is never held.
    """
    arrays = [rechunk(array, arrays[0].chunks) for array in arrays]
    if sum(array.nbytes for array in arrays) <= KEPT_BYTES:
        arrays = dask.persist(*arrays)
    graph = {key: value for array in arrays for key, value in array.__dask_graph__().items()}
    extensions = {index: grid.extension(index) for index in grid}
    schedule = get_scheduler(collections=arrays)
    beats = np.greater if maximum else np.less
    reports: dict[Index, _Report] = {}

    def call(how: Callable[..., Any], index: Index) -> Any:
        extension = extensions[index] if reports else Extension()
        near = [reports[patch.chunk].rims for patch in extension.patches]
        return task(partial(how, function, grid.depths, extension, near), *keys_of(arrays, index))

    def has_news(index: Index, fresh: set[Index]) -> bool:
        patches = extensions[index].patches
        seen = reports[index].seen
        return not seen or any(
            patch.chunk in fresh and beats(reports[patch.chunk].rims[0].take(patch.source), x).any()
            for patch, x in zip(patches, seen, strict=True)
        )

    # In each round the active chunks converge, and those whose halos have changed become active.
    active = list(grid) if grid.depths else []
    for _ in numbered_rounds(math.prod(arrays[0].shape)):
        if not active:
            break
        name = new_name("spread")
        tasks = {(name, *index): call(_report, index) for index in active}
        needed, _ = cull(graph, [key for index in active for key in keys_of(arrays, index)])
        reports.update(zip(active, schedule(needed | tasks, list(tasks)), strict=True))
        fresh = set(active)
        near = {patch.chunk for index in active for patch in extensions[index].patches}
        active = sorted(index for index in near if has_news(index, fresh))

    # The result lets each chunk converge once more, from the final rims.
    name = new_name("spread")
    layer = {(name, *index): call(_final_chunk, index) for index in grid}
    return as_array(name, layer, arrays, arrays[0], arrays[0].dtype)


def lower(
    inner: Engine, function: Callable[..., Chunk], arrays: Sequence[da.Array], flood: Reconstruct
) -> da.Array:
    """`spread` for ``function(engine, *chunks)``, which lowers values as far as `flood` reaches."""

    def compute(engine: Engine, *chunks_and_out: Any) -> Chunk:
        return function(engine, *chunks_and_out[:-1])

    job = Job(compute, dtype_of(arrays[0]), flood.step.window.axes, [])
    return spread(
        on_chunk(inner, job), arrays, Grid(arrays[0].chunks, flood.step.halo), maximum=False
    )


def _report(
    function: Callable[..., Chunk], depths: Any, extension: Extension, near: Any, *chunks: Chunk
) -> _Report:
    download = partial(to_host, name="rim")
    result = function(*extend_all(extension, chunks, near))
    rims = [Rim.of(chunk, depths, download) for chunk in (result[extension.own], *chunks[1:])]
    return _Report(rims, [download(result[patch.target].copy()) for patch in extension.patches])


def _final_chunk(
    function: Callable[..., Chunk], depths: Any, extension: Extension, near: Any, *chunks: Chunk
) -> Chunk:
    return function(*extend_all(extension, chunks, near))[extension.own]


def repeat(
    function: Callable[[Chunk], Chunk], array: da.Array, grid: Grid, most: float
) -> da.Array:
    """Apply `function` up to `most` times. The result stays in the workers' memory."""
    extensions = {index: grid.extension(index) for index in grid}
    blocks = dask.persist(*array.to_delayed().ravel())
    current: dict[Index, Delayed] = dict(zip(grid, blocks, strict=True))
    active = list(grid)
    for done in numbered_rounds(math.prod(array.shape)):
        if not active or done > most:
            break
        stepped = []
        changed = []
        for index in active:
            near = [current[patch.chunk] for patch in extensions[index].patches]
            step = on_its_device(partial(_step, function, extensions[index]))
            stepped.append(dask.delayed(step)(current[index], near, dask_key_name=new_name("step")))
        stepped = list(dask.persist(*stepped))
        for index, block in zip(active, stepped, strict=True):
            changed.append(dask.delayed(on_its_device(_differ))(current[index], block))
            current[index] = block
        moved = [i for i, flag in zip(active, dask.compute(*changed), strict=True) if flag]
        active = sorted({*moved, *(patch.chunk for i in moved for patch in extensions[i].patches)})
    name = new_name("converged")
    layer = {(name, *index): block.key for index, block in current.items()}
    return as_array(name, layer, list(current.values()), array, array.dtype)


def _step(function: Callable[..., Chunk], extension: Extension, chunk: Chunk, near: Any) -> Chunk:
    whole = [Rim([(-1, 0, other)]) for other in near]
    return function(extension.assemble(chunk, whole))[extension.own]


def _differ(before: Chunk, after: Chunk) -> bool:
    return bool(namespace(after).any(before != after))
