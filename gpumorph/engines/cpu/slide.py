"""The sliding minimum and maximum: preparing the kernel's tables, and sharing out its tiles."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gpumorph.engines.cpu.keys import key_type, make_codec, weigh_code
from gpumorph.engines.cpu.rows import as_pixels, scratch
from gpumorph.engines.cpu.slide_kernel import Weights, slide_tiles
from gpumorph.engines.cpu.stages import DIRECT_RUN
from gpumorph.engines.cpu.tiling import TILE_WORK, make_tiling
from gpumorph.planning.plans import PLAN_CACHE_SIZE, Slide, Weighting
from gpumorph.threads import available_threads, for_each

# Waking a thread takes about 60 µs, so less work than this (about 200 µs) is not shared.
SHARED_WORK = 12 << 20
# Tasks for each thread when there are tiles to spare, so that a slow thread holds nobody up.
TASKS_PER_THREAD = 4


def slide(image: np.ndarray, plan: Slide, out: np.ndarray) -> None:
    """Run `plan` on `image`. Both arrays are C-contiguous, and they do not overlap."""
    *early, last = _prepare(plan, image.shape)
    for sweep in early:
        between = np.empty_like(out)
        sweep.run(image, between)
        image = between
    last.run(image, out)


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _prepare(plan: Slide, shape: tuple[int, ...]) -> list[_Pass]:
    """A box that is long on a middle axis goes an axis at a time: tiles would be all overlap."""
    window = plan.window
    if not window.is_box or max(window.shape[1:-1], default=0) <= 2 * DIRECT_RUN:
        return [_Pass(plan, shape)]
    planar = len(window.axes) - 2
    parts = [window.part(i, i + 1) for i in range(planar)] + [window.part(planar, planar + 2)]
    return [_Pass(replace(plan, window=part), shape) for part in parts]


class _Pass:
    """One trip of the kernel over images of one shape."""

    def __init__(self, plan: Slide, shape: tuple[int, ...]) -> None:
        self._plan, self._shape = plan, shape
        self._keys, self._codec = key_type(plan), make_codec(plan)
        groups = () if plan.weighting is Weighting.FLAT else plan.window.groups
        self._weights = Weights(np.array([g.weight for g in groups], self._keys), weigh_code(plan))
        self._tilings = {1: make_tiling(plan, shape, 1)}

    def run(self, image: np.ndarray, out: np.ndarray) -> None:
        work = self._tilings[1].work
        threads = 1 if work < SHARED_WORK else min(available_threads(), 2 * work // SHARED_WORK)
        if threads not in self._tilings:
            self._tilings[threads] = make_tiling(self._plan, self._shape, threads)
        grid, program, tiles, scratch_size, _ = self._tilings[threads]
        pixels, result = as_pixels(image, self._keys), as_pixels(out, self._keys, writable=True)
        tasks = min(tiles, max(work // TILE_WORK, TASKS_PER_THREAD * threads if threads > 1 else 1))

        def run_task(task: int) -> None:
            keys = scratch.take(scratch_size).view(self._keys)
            cursors = np.empty(len(program.taps) + len(program.stages), np.int64)
            first, end = task * tiles // tasks, (task + 1) * tiles // tasks
            slide_tiles(
                pixels, result, keys, cursors, grid, program, self._weights, self._codec, first, end
            )

        for_each(run_task, range(tasks))
