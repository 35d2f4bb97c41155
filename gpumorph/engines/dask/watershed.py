"""The watershed's two operations, across chunks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask import convergence
from gpumorph.engines.dask.chunks import on_each_chunk
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.watershed import Watershed


def link(
    inner: Engine, levels: da.Array, steps: da.Array, plan: Watershed, word: int, for_labels: bool
) -> da.Array:
    """Links depend only on a pixel's neighbours, so one halo is enough."""

    def compute(engine: Engine, levels: Any, steps: Any, out: Any) -> Any:
        return operations.link(engine, levels, steps, plan, word, for_labels=for_labels)

    job = Job(compute, np.dtype(np.int32), plan.axes, [plan.flood.step], Kind.LOCAL)
    return on_each_chunk(inner, job, [levels, steps])


def relax(
    inner: Engine, values: da.Array, words: Sequence[da.Array], plan: Watershed, increment: int
) -> da.Array:
    """Chunks converge each by itself, and then again whenever a neighbour changes."""

    def lower(engine: Engine, values: Any, *words: Any) -> Any:
        return operations.relax(engine, values, words, plan, increment)

    return convergence.lower(inner, lower, [values, *words], plan.flood)
