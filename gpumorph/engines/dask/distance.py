"""Distances across chunks: one axis at a time, on chunks that hold whole lines along it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import dask.array as da

from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import foreground
from gpumorph.core.images import dtype_of
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.chunks import is_split, on_each_chunk
from gpumorph.engines.dask.graphs import map_chunks, rechunk
from gpumorph.plans.distance import Distance, Outcome
from gpumorph.plans.job import Job
from gpumorph.plans.sizes import ceil_div


def distance(inner: Engine, image: da.Array, plan: Distance) -> da.Array:
    """Run `plan`."""

    def search(part: Distance, array: da.Array, *costs: da.Array) -> da.Array:
        def compute(engine: Engine, array: Any, *costs_and_out: Any) -> Any:
            return operations.distance(engine, array, part, costs_and_out[-1], *costs_and_out[:-1])

        job = Job(compute, part.result_dtype(dtype_of(array)), part.axes, [part])
        return on_each_chunk(inner, job, [array, *costs])

    if not is_split(image, plan.axes):
        return search(plan, image)
    chunks = image.chunks
    if plan.outcome is not Outcome.LABEL:
        for part in plan.by_axis:
            image = search(part, _with_whole_lines(image, part.axes[0], chunks))
        return rechunk(image, chunks)
    # The labels and their costs each take a search along each axis.
    costs: list[da.Array] = []
    for part in plan.by_axis:
        labels, *costs = (_with_whole_lines(x, part.axes[0], chunks) for x in (image, *costs))
        image = search(replace(part, outcome=Outcome.LABEL), labels, *costs)
        source = costs[0] if costs else map_chunks(foreground, [labels], BOOL)
        costs = [search(replace(part, outcome=Outcome.COST), source)]
    return rechunk(image, chunks)


def _with_whole_lines(array: da.Array, axis: int, chunks: tuple[tuple[int, ...], ...]) -> da.Array:
    """`array` in one piece along `axis`, and cut finer across it, to keep the size of `chunks`."""
    sides = [max(sizes) for sizes in chunks]
    excess = len(chunks[axis])
    for other in range(-array.ndim, 0):
        if other != axis:
            parts = min(excess, sides[other])
            sides[other] = ceil_div(sides[other], parts)
            excess = ceil_div(excess, parts)
    sides[axis] = -1
    return rechunk(array, tuple(sides))
