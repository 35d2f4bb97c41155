"""Running a job, or a part of one, on each chunk of a Dask array."""

from __future__ import annotations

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


def has_thin_halo(job: Job, chunks: tuple[tuple[int, ...], ...]) -> bool:
    """Whether one exchange of the job's whole halo is cheaper than one for each of its steps."""
    halo = job.halo
    return halo is not None and all(
        len(chunks[axis]) == 1 or depth <= max(*chunks[axis], THIN_HALO)
        for axis, depth in halo.items()
    )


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
