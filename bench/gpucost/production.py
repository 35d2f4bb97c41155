"""Measuring gpumorph's own launches, which simgpu sends from the real CuPy to the meter."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

import simgpu
from bench.gpucost.kernel import BATCH_THREADS, Kernel, check, sample_blocks
from bench.gpucost.model import Cost
from bench.gpucost.threads import Values
from simgpu import activity, runners
from simgpu.memory import MAX_POISONED, POISON
from simgpu.pool import allocate_poisoned

SAMPLED_THREADS = 2 * BATCH_THREADS

_load = lru_cache(maxsize=32)(Kernel)


class _NeedsEveryBlockError(Exception):
    """The work has a second step, which would read what the sample left unwritten."""


@dataclass
class _Meter:
    """The runner that interprets each launch's machine code, and keeps its cost."""

    sampled: bool
    launched: int = 0
    costs: list[Cost] = field(default_factory=list)

    def __call__(self, launch: runners.Launch) -> Callable[[], None]:
        grid, block, only = launch.grid, launch.block, None
        if self.sampled:
            if self.launched:
                raise _NeedsEveryBlockError
            only = sample_blocks(math.prod(grid), SAMPLED_THREADS // math.prod(block))
        self.launched += 1
        kernel = _load(launch.source, launch.name, launch.options)
        arguments = launch.arguments, launch.shared_bytes, only
        return lambda: self.costs.append(kernel.launch(grid, block, *arguments))


def _run(operator: Callable[..., Any], images: Sequence[Values], sampled: bool) -> list[Cost]:
    simgpu.install()
    import cupy

    from gpumorph.engines.cuda import launch

    runners.intercept()
    # The engine then loads its kernels anew.
    launch._compile.cache_clear()
    arrays, meter = [cupy.asarray(image) for image in images], _Meter(sampled)
    cupy.cuda.Device().synchronize()
    with (
        runners.using(meter),
        cupy.cuda.using_allocator(allocate_poisoned),
        activity.record(count_bytes=True) as recorded,
    ):
        try:
            on_device = operator(*arrays)
        finally:
            cupy.cuda.Device().synchronize()
    launches, others = meter.costs, recorded.counts["bytes"]
    result, expected = on_device.get(), operator(*images)
    if sampled and result.shape != images[0].shape:
        raise _NeedsEveryBlockError
    if sampled and launches:
        # A new array is poisoned, so the pixels that the sample wrote stand out.
        written = (result.view(np.uint8).reshape(*result.shape, -1) != POISON).any(axis=-1)
        too_few = written.mean() < launches[0].blocks_run / launches[0].blocks / 2
        if others or too_few or result.nbytes > MAX_POISONED:
            raise _NeedsEveryBlockError
        if launches[0].blocks_run < launches[0].blocks:
            result = np.where(written, result, expected)
    check(result, expected)
    if others:
        launches.append(Cost("CuPy's fills, copies and scans", dram_bytes=others))
    return launches


def measure(operator: Callable[..., Any], *images: Values, sample: bool = False) -> list[Cost]:
    """Run `operator` on the cuda engine, and check it against the cpu engine.

    With `sample`, work that is a single launch runs only a sample of its blocks. This installs
    the simulated GPU, so CuPy must not have been imported without it.
    """
    if sample:
        with suppress(_NeedsEveryBlockError):
            return _run(operator, images, sampled=True)
    return _run(operator, images, sampled=False)
