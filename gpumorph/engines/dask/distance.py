"""Distances across chunks: one axis at a time, on chunks that hold whole lines along it."""

from __future__ import annotations

import dask.array as da

from gpumorph.core.images import dtype_of
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.chunks import is_split, on_each_chunk
from gpumorph.engines.dask.graphs import rechunk
from gpumorph.plans.distance import Distance, Outcome
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.sizes import ceil_div


def distance(inner: Engine, image: da.Array, plan: Distance) -> da.Array:
    """Run `plan`."""

    def search(array: da.Array, part: Distance, kind: Kind) -> da.Array:
        dtype = part.result_dtype(dtype_of(array))
        job = Job(lambda e, x, out: e.distance(x, part, out), dtype, part.axes, [part], kind)
        return on_each_chunk(inner, job, [array])

    if plan.outcome is Outcome.LABEL or not is_split(image, plan.axes):
        return search(image, plan, Kind.LOCAL)
    chunks = image.chunks
    for part in plan.by_axis:
        image = search(_with_whole_lines(image, part.axes[0], chunks), part, Kind.GLOBAL)
    return rechunk(image, chunks)


def _with_whole_lines(array: da.Array, axis: int, chunks: tuple[tuple[int, ...], ...]) -> da.Array:
    """`array` in one piece along `axis`, and cut finer across it, to keep the size of `chunks`."""
    sides, excess = [max(sizes) for sizes in chunks], len(chunks[axis])
    for other in range(-array.ndim, 0):
        if other != axis:
            parts = min(excess, sides[other])
            sides[other], excess = ceil_div(sides[other], parts), ceil_div(excess, parts)
    sides[axis] = -1
    return rechunk(array, tuple(sides))
