"""Running a job, or a part of one, on each chunk of a Dask array."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da

from gpumorph.engines.base import Engine
from gpumorph.engines.dask.graphs import map_with_halos
from gpumorph.engines.dask.grid import Grid
from gpumorph.plans.job import Job

# A halo up to this deep is exchanged in one go, even if the chunks are smaller.
THIN_HALO = 64
# But it may make a chunk only so many times as large, unless that is still small.
MAX_GROWTH = 4
SMALL_PIXELS = 1 << 18


def has_thin_halo(job: Job, chunks: tuple[tuple[int, ...], ...]) -> bool:
    """Whether one exchange of the job's whole halo is cheaper than one for each of its steps."""
    if job.halo is None:
        return False
    sides = [max(sizes) for sizes in chunks]
    extended = sides.copy()
    for axis, depth in job.halo.items():
        if len(chunks[axis]) > 1:
            if depth > max(sides[axis], THIN_HALO):
                return False
            extended[axis] += 2 * depth
    return math.prod(extended) <= max(MAX_GROWTH * math.prod(sides), SMALL_PIXELS)


def on_chunk(inner: Engine, job: Job) -> Callable[..., Any]:
    """The function that runs `job` on one chunk of each of its arrays."""
    return partial(_run, inner, job)


def on_each_chunk(inner: Engine, job: Job, arrays: Sequence[da.Array]) -> da.Array:
    """The whole of `job` on each chunk, with any halo that it has."""
    grid = Grid(arrays[0].chunks, job.halo, range(-arrays[0].ndim, 0) if job.wraps else ())
    return map_with_halos(on_chunk(inner, job), arrays, grid, job.dtype)


def is_split(array: da.Array, axes: Sequence[int]) -> bool:
    """Whether the images on `axes` are cut into several chunks."""
    return any(array.numblocks[axis] > 1 for axis in axes)


def _run(inner: Engine, job: Job, *chunks: Any) -> Any:
    return inner.run(job, chunks, None)
