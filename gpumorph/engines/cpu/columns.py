"""Boxes, disks and their like on wide planes: planning for `column_kernel`, and running it."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from gpumorph import dtypes
from gpumorph.engines.cpu.column_kernel import (
    AFRESH,
    FINISHED,
    LAST,
    NESTED,
    Columns,
    Rule,
    slide_bands,
)
from gpumorph.engines.cpu.jit import monomorphic
from gpumorph.engines.cpu.rows import as_pixels, scratch
from gpumorph.engines.cpu.sharing import CALL_WORK, threads_for
from gpumorph.engines.cpu.simd import BLOCK_BYTES, CACHE_LINE
from gpumorph.engines.cpu.stages import STORE_COST, build_stages, cover, run_lengths
from gpumorph.engines.cpu.tiling import MEMORY_COST, OVERLAP_RATIO, Span, cut_axis
from gpumorph.planning.plans import Slide, Weighting
from gpumorph.planning.window import Window
from gpumorph.threads import for_each

# A box up to this tall reads its rows directly, and a taller one goes by van Herk. Measured on
# boxes of 3 to 11: van Herk is slower at 3 and faster from 5.
DIRECT_HEIGHT = 4
# The rows that one result reads must stay in the level-2 cache; otherwise tiles of chords win.
MAX_WINDOW_BYTES = 1 << 20
# Bands for each thread, so that one that wakes late holds nobody up.
BANDS_PER_THREAD = 8
# About 100 µs of watching for the last band, which is what going to sleep for it would cost.
PATIENCE = 20_000


class ColumnPass:
    """One trip of the kernel over images of one shape."""

    def __init__(self, plan: Slide, planes: int, columns: Columns, cost: int) -> None:
        dtype, self._planes, self._columns = plan.dtype, planes, columns
        self._kernel = monomorphic(slide_bands)
        self._banded: dict[int, Columns] = {}
        neutral = dtypes.limits(dtype)[not plan.maximum]
        self._dtype, self._rule = (
            dtype,
            Rule(plan.maximum, dtype.type(plan.fill), dtype.type(neutral)),
        )
        lines = 2 + columns.height if columns.van_herk else columns.line_count
        self.scratch_size = lines * columns.pitch * dtype.itemsize
        self._row_work = cost * columns.along.length * dtype.itemsize

    @classmethod
    def plan(cls, plan: Slide, shape: tuple[int, ...]) -> ColumnPass | None:
        """None if the window or the shape is unsuited, or chords would be cheaper."""
        window, size = plan.window, plan.dtype.itemsize
        first, last = window.axes[0], window.axes[-1]
        unsuited = plan.dtype.name in ("bool", "float16") or plan.fill != plan.fill
        if unsuited or plan.weighting is not Weighting.FLAT or last - first > 1:
            return None
        channels = math.prod(shape[last:]) // shape[last]
        spans = [
            Span(shape[a], *margins) for a, margins in zip(window.axes, window.margins, strict=True)
        ]
        corner, cells = list(window.start), _cells(window)
        if first == last and channels * size >= BLOCK_BYTES:
            spans, corner, cells, channels = (
                [*spans, Span(channels)],
                [*corner, 0],
                cells[:, None],
                1,
            )
        elif first == last:
            spans, corner, cells = (
                [Span(math.prod(shape[:last])), *spans],
                [0, *corner],
                cells[None],
            )
        row_bytes = spans[1].length * channels * size
        if row_bytes < BLOCK_BYTES or (
            not window.is_box and len(cells) * row_bytes > MAX_WINDOW_BYTES
        ):
            return None

        columns = _lay_out(plan, cells, corner, spans, channels)
        cost = MEMORY_COST + len(columns.rows) + len(columns.taps) + STORE_COST * columns.line_count
        if not window.is_box:
            # This passes disks up to a radius of about 10, which is where the two measure alike.
            stages, _ = build_stages(window, True)
            if cost > 2 * MEMORY_COST + sum(len(stage.taps) + STORE_COST for stage in stages):
                return None
        planned = cls(plan, math.prod(shape) * size // (row_bytes * spans[0].length), columns, cost)
        return planned if planned.scratch_size <= scratch.KEPT_BYTES else None

    def run(self, image: np.ndarray, out: np.ndarray) -> bool:
        """Fill `out` and return True, unless the image holds NaN."""
        down = self._columns.down
        threads = threads_for(self._planes * down.length * self._row_work)
        if (columns := self._banded.get(threads)) is None:
            columns = self._banded[threads] = self._in_bands(threads)
        pixels, result = as_pixels(image, self._dtype), as_pixels(out, self._dtype, writable=True)
        bands = self._planes * columns.down.tiles
        step = threads * max(CALL_WORK // (columns.down.tile * self._row_work), 1)
        return all(
            self._run_bands(pixels, result, columns, threads, first, min(first + step, bands))
            for first in range(0, bands, step)
        )

    def _run_bands(
        self,
        pixels: np.ndarray,
        result: np.ndarray,
        columns: Columns,
        threads: int,
        first: int,
        end: int,
    ) -> bool:
        progress = np.array([first, first])

        def take_bands(thread: int) -> None:
            lines, starts = scratch.take(self.scratch_size, self._dtype), columns.rows.copy()
            patience = 0 if thread else PATIENCE
            self._kernel(
                pixels, result, lines, starts, columns, self._rule, progress, end, patience
            )

        for_each(take_bands, range(threads), lambda: progress[FINISHED] == end)
        return bool(progress[FINISHED] == end)

    def _in_bands(self, threads: int) -> Columns:
        columns = self._columns
        down, share = columns.down, -(-threads // self._planes)
        wanted = -(-threads * BANDS_PER_THREAD // self._planes) if threads > 1 else 1
        wanted = max(wanted, down.length * self._row_work // CALL_WORK)
        # Each band of van Herk starts by reading a whole period.
        most = (
            down.length
            // max(OVERLAP_RATIO * columns.height * columns.van_herk, 1)
            // share
            * share
        )
        height = -(-down.length // max(min(wanted, most), share))
        return columns._replace(down=down._replace(tile=height, tiles=-(-down.length // height)))


def _cells(window: Window) -> np.ndarray:
    if window.is_box:
        return np.broadcast_to(True, window.shape)
    cells = np.zeros(window.shape, bool)
    for *place, length in (window.groups[0].chords - [*window.start, 0]).tolist():
        cells[(*place[:-1], slice(place[-1], place[-1] + length))] = True
    return cells


def _lay_out(
    plan: Slide, cells: np.ndarray, corner: list[int], spans: list[Span], channels: int
) -> Columns:
    size, (height, width) = plan.dtype.itemsize, cells.shape
    down, along = cut_axis(spans[0], 1, 1, plan.mode), cut_axis(spans[1], channels, 1, plan.mode)
    block = BLOCK_BYTES // size
    lead = -(-along.before // block) * block
    # Stages run on for up to a block, and read a margin further. An odd count of cache lines
    # spreads the lines over the cache.
    pitch = (
        (-(-(lead + along.length + 2 * along.overlap + 2 * block) * size // CACHE_LINE) | 1)
        * CACHE_LINE
        // size
    )
    origin, van_herk = (
        along.before + corner[1] * channels,
        plan.window.is_box and height > DIRECT_HEIGHT,
    )

    if plan.window.is_box:
        count, rows = 1, [*range(0 if van_herk else height), LAST]
        stages = [np.multiply(cover(b, a), channels) for a, b in pairwise(run_lengths(width))]
        stages = [*stages[:-1], origin + (stages[-1] if stages else np.zeros(1, int))]
    else:
        used = np.flatnonzero(cells.any(axis=0))
        distinct, which = np.unique(cells.T[used], axis=0, return_inverse=True)
        order = np.argsort(distinct.sum(axis=1), kind="stable")
        count, rows = len(order), np.flatnonzero(distinct[order[0]]).tolist()
        for earlier, column in pairwise(distinct[order]):
            nested = not (earlier & ~column).any()
            rows += [NESTED if nested else AFRESH, *np.flatnonzero(column & ~(earlier & nested))]
        rows.append(LAST)
        stages = [np.sort(origin + used * channels + np.argsort(order)[which.ravel()] * pitch)]
    taps = np.concatenate([[*stage, LAST] for stage in stages])
    return Columns(
        down,
        along,
        count,
        pitch,
        lead,
        corner[0],
        height,
        van_herk,
        len(stages),
        np.array(rows),
        taps,
    )
