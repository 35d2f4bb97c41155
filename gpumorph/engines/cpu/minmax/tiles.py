"""Running the kernel "tiles", which takes any filter."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.engines.cpu.jit.decorators import monomorphic
from gpumorph.engines.cpu.jit.keys import key_type, make_codec, weigh_code
from gpumorph.engines.cpu.minmax.tile_kernel import Weights, minmax_tiles
from gpumorph.engines.cpu.minmax.tiling import make_tiling
from gpumorph.engines.cpu.rows import as_pixels, scratch
from gpumorph.engines.cpu.tasks import CALL_WORK, threads_for
from gpumorph.engines.cpu.threads import for_each
from gpumorph.plans.minmax import MinMax, Weighting
from gpumorph.plans.window import Group

# Tasks for each thread when there are tiles to spare, so that a slow thread holds nobody up.
TASKS_PER_THREAD = 4

_shared_tiling = cached(make_tiling)


class TiledFilter:
    """One filter that has no epilogue, for C-contiguous arrays of one shape that do not overlap."""

    def __init__(self, plan: MinMax, shape: tuple[int, ...]) -> None:
        self._plan = plan
        self._shape = shape
        self._keys = key_type(plan)
        self._codec = make_codec(plan)
        groups = () if plan.weighting is Weighting.FLAT else plan.window.groups
        self._weights = Weights(np.array([g.weight for g in groups], self._keys), weigh_code(plan))
        self._kernel = monomorphic(minmax_tiles)
        self._alone = make_tiling(plan, shape, threads=1)

    def run(self, image: np.ndarray, out: np.ndarray) -> None:
        work = self._alone.work
        threads = threads_for(work)
        tiling = self._alone if threads == 1 else _shared_tiling(self._plan, self._shape, threads)
        grid, program, tiles, scratch_size, _ = tiling
        pixels = as_pixels(image, self._keys)
        result = as_pixels(out, self._keys, writable=True)
        tasks = min(tiles, max(work // CALL_WORK, TASKS_PER_THREAD * threads if threads > 1 else 1))
        met_nan = []

        def run_task(task: int) -> None:
            keys = scratch.take(scratch_size, self._keys)
            cursors = np.empty(len(program.taps) + len(program.stages), np.int64)
            span = task * tiles // tasks, (task + 1) * tiles // tasks
            met_nan.append(
                self._kernel(
                    pixels, result, keys, cursors, grid, program, self._weights, self._codec, *span
                )
            )

        for_each(run_task, range(tasks))
        if any(met_nan):  # Weighted floats have dropped it, so its windows are marked apart.
            flat = np.empty_like(out)
            self._unweighted.run(image, flat)
            np.copyto(out, flat, where=np.isnan(flat))

    @cached_property
    def _unweighted(self) -> TiledFilter:
        """The same cells without their weights, whose integer keys do carry NaN."""
        plan = self._plan
        chords = np.concatenate([group.chords for group in plan.window.groups])
        window = replace(plan.window, groups=(Group(0, chords),))
        return TiledFilter(replace(plan, window=window, weighting=Weighting.FLAT), self._shape)
