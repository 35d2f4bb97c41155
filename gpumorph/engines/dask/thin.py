"""Thinning of volumes on chunks: a round at a time, on those chunks near which anything changed."""

from __future__ import annotations

import math
from dataclasses import replace

import dask.array as da
import numpy as np

from gpumorph.core.dtypes import BOOL
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask import convergence
from gpumorph.engines.dask.chunks import on_chunk
from gpumorph.engines.dask.graphs import rechunk
from gpumorph.engines.dask.grid import Grid
from gpumorph.plans.job import Job
from gpumorph.plans.thin import Thin


def thin(inner: Engine, image: da.Array, plan: Thin) -> da.Array:
    """Run `plan`. Chunks and halos begin at even places, so that each voxel keeps its subfield."""
    one_round = replace(plan, rounds=1)
    chunks = list(image.chunks)
    for axis in plan.axes:
        edges = np.unique([0, *np.cumsum(chunks[axis][:-1], dtype=int) // 2 * 2, image.shape[axis]])
        chunks[axis] = tuple(np.diff(edges).tolist())
    even = rechunk(image, tuple(chunks))
    job = Job(
        lambda engine, chunk, _: operations.thin(engine, chunk, one_round), BOOL, plan.axes, []
    )
    grid = Grid(even.chunks, plan.halo)
    most = plan.rounds or math.inf
    return rechunk(convergence.repeat(on_chunk(inner, job), even, grid, most), image.chunks)
