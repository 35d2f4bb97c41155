"""Running a whole chain of slides in one trip of `column_kernel`."""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np

from gpumorph.core.nodata import MissingPixels
from gpumorph.engines.cpu.jit.decorators import entry_point
from gpumorph.engines.cpu.minmax.column_kernel import BAND_ROWS, BANDS, FINISHED, run_bands
from gpumorph.engines.cpu.minmax.column_passes import Planes
from gpumorph.engines.cpu.minmax.row_program import Program, Strides
from gpumorph.engines.cpu.minmax.tiling import OVERLAP_RATIO
from gpumorph.engines.cpu.rows import scratch
from gpumorph.engines.cpu.tasks import CALL_WORK, SHARED_WORK, threads_for
from gpumorph.engines.cpu.threads import for_each
from gpumorph.plans.minmax import PLAN_CACHE_SIZE, FilterSequence
from gpumorph.plans.sizes import ceil_div

# Bands for each thread, so that one that wakes late holds nobody up.
BANDS_PER_THREAD = 8
# About 100 µs of watching for the last band, which is what going to sleep for it would cost.
PATIENCE = 20_000

_ALONE = np.zeros(2, np.int64)


class Fused:
    """A program for arrays of one shape and one set of strides."""

    def __init__(self, program: Program, words: np.ndarray, planes: Planes) -> None:
        self._program, self._words, self._planes = program, words, planes
        self._kernel, self._banded = _kernel(), lru_cache(self._cut_bands)
        self._row_work = program.cost * program.row_bytes
        self._work = planes.planes * planes.height * self._row_work

    def run(self, image: np.ndarray, out: np.ndarray, other: Any, flags: Any) -> bool:
        """Fill `out` and return True, unless the image holds NaN. No array may be None."""
        arrays, size = (id(image), id(out), id(other), id(flags)), self._program.scratch_bytes
        if self._work < SHARED_WORK:
            count = self._planes.planes
            return not self._kernel(self._words, scratch.words(size), _ALONE, arrays, count, -1)
        threads = threads_for(self._work)
        words = self._banded(threads)
        bands = self._planes.planes * int(words[BANDS])
        step = threads * max(CALL_WORK // (int(words[BAND_ROWS]) * self._row_work), 1)
        for first in range(0, bands, step):
            progress, end = np.array([first, first]), min(first + step, bands)

            # A helper that wakes late still reads where the arrays are, so it keeps them alive.
            def take_bands(
                thread: int,
                progress: Any = progress,
                end: int = end,
                _: Any = (image, out, other, flags),
            ) -> None:
                patience = 0 if thread else PATIENCE
                self._kernel(words, scratch.words(size), progress, arrays, end, patience)

            def is_done(progress: Any = progress, end: int = end) -> bool:
                return bool(progress[FINISHED] == end)

            for_each(take_bands, range(threads), threads, is_done)
            if not is_done():
                return False
        return True

    def _cut_bands(self, threads: int) -> np.ndarray:
        count, height = self._planes.planes, self._planes.height
        share = ceil_div(threads, count)
        wanted = ceil_div(threads * BANDS_PER_THREAD, count) if threads > 1 else 1
        wanted = max(wanted, height * self._row_work // CALL_WORK)
        least = max(OVERLAP_RATIO * self._program.overlap, 1)
        words = self._words.copy()
        words[BAND_ROWS] = ceil_div(
            height, max(min(wanted, height // least // share * share), share)
        )
        words[BANDS] = ceil_div(height, int(words[BAND_ROWS]))
        return words


@cache
def _kernel() -> Any:
    return entry_point(run_bands, _ALONE, _ALONE, _ALONE, (0, 0, 0, 0), 0, 0)


def fuse(
    chain: FilterSequence, arrays: tuple[np.ndarray, ...], missing: MissingPixels | None
) -> Fused | None:
    """`chain` on the image, the result, the other image and the flags, if their layouts suit."""
    if not all(array.flags.aligned and array.dtype.isnative for array in arrays):
        return None
    layouts = tuple((array.strides, array.itemsize) for array in arrays)
    if missing is not None:  # A cache finds NaN again only if it is the same object.
        missing = MissingPixels(missing.value if missing.value == missing.value else math.nan)
    return _fuse(chain, arrays[0].shape, layouts, missing)


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _fuse(
    chain: FilterSequence, shape: tuple[int, ...], layouts: Any, missing: MissingPixels | None
) -> Fused | None:
    planes, *others = {Planes.of(minmax, shape) for minmax in chain.filters}
    if planes is None or others:
        return None
    strides = [_as_planes(shape, steps, size, planes) for steps, size in layouts]
    if None in strides:
        return None
    program = Program(chain, planes, [pair for pair in strides if pair], missing)
    if program.words is None or program.scratch_bytes > scratch.KEPT_BYTES:
        return None
    return Fused(program, program.words, planes)


def _as_planes(
    shape: tuple[int, ...], strides: tuple[int, ...], size: int, planes: Planes
) -> Strides | None:
    """The strides of planes and rows, if each is one number and rows are dense."""
    axes = [(n, stride) for n, stride in zip(shape, strides, strict=True) if n > 1]
    found = []
    for length in (planes.width * planes.channels, planes.height, planes.planes):
        covered, step = 1, axes[-1][1] if length > 1 else 0
        while covered < length:
            n, stride = axes.pop()
            if stride != step * covered:
                return None
            covered *= n
        found.append(step)
    return (found[2], found[1]) if found[0] == size else None
