"""Reconstruction across chunks."""

from __future__ import annotations

import dask.array as da

from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import complement
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask import convergence
from gpumorph.engines.dask.chunks import on_chunk
from gpumorph.engines.dask.graphs import map_chunks, rechunk
from gpumorph.engines.dask.grid import Grid
from gpumorph.engines.dask.label import keep_heavy
from gpumorph.plans.job import Job
from gpumorph.plans.reconstruct import Reconstruct


def reconstruct(inner: Engine, marker: da.Array, mask: da.Array, plan: Reconstruct) -> da.Array:
    """Run `plan`. Chunks converge each by itself, and then again whenever a neighbour changes."""
    step = plan.step
    marker = rechunk(marker, mask.chunks)
    if step.dtype.kind == "b" and plan.components is not None:
        # These are the components that hold a seed, which take two passes however far they reach.
        if step.maximum:
            return keep_heavy(inner, [mask, marker], plan.components, 1)
        reached = keep_heavy(inner, [_inverted(mask), _inverted(marker)], plan.components, 1)
        return _inverted(reached)
    job = Job(
        lambda e, a, b, out: operations.reconstruct(e, a, b, plan, out),
        step.dtype,
        step.window.axes,
        [],
    )
    grid = Grid(mask.chunks, step.halo)
    return convergence.spread(on_chunk(inner, job), [marker, mask], grid, step.maximum)


def _inverted(shapes: da.Array) -> da.Array:
    return map_chunks(complement, [shapes], BOOL)
