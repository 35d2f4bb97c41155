"""3×3 look-up tables on chunks: many rounds at a time, with a halo as deep as they reach."""

from __future__ import annotations

import math
from dataclasses import replace

import dask.array as da

from gpumorph.core.dtypes import BOOL
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask import convergence
from gpumorph.engines.dask.chunks import on_chunk, on_each_chunk
from gpumorph.engines.dask.grid import Grid
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.lut import Lut

# Each table needs another pixel of halo. Up to this many go in one pass over the chunks.
TABLES_PER_PASS = 64


def apply_lut(inner: Engine, image: da.Array, plan: Lut) -> da.Array:
    """Run `plan`. All passes but the last are computed at once, and stop when nothing changes."""

    def job_of(rounds: int) -> Job:
        part = replace(plan, rounds=rounds)
        return Job(
            lambda e, x, out: operations.apply_lut(e, x, part, out),
            BOOL,
            plan.axes,
            [part],
            Kind.LOCAL,
        )

    most = max(TABLES_PER_PASS // len(plan.tables), 1)
    passes, rest = (math.inf, 0) if plan.rounds is None else divmod(plan.rounds - 1, most)
    if passes:
        job = job_of(most)
        image = convergence.repeat(
            on_chunk(inner, job), image, Grid(image.chunks, job.halo), passes
        )
    return image if plan.rounds is None else on_each_chunk(inner, job_of(rest + 1), [image])
