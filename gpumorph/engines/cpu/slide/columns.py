"""Boxes, disks and their like on wide planes: planning for `column_kernel`, and running it."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from gpumorph.arrays import dtypes
from gpumorph.engines.cpu.runtime.jit import monomorphic
from gpumorph.engines.cpu.runtime.rows import as_pixels, scratch
from gpumorph.engines.cpu.runtime.sharing import CALL_WORK, threads_for
from gpumorph.engines.cpu.runtime.simd import BLOCK_BYTES, VECTOR_BYTES
from gpumorph.engines.cpu.runtime.threads import for_each
from gpumorph.engines.cpu.slide.column_kernel import (
    AFRESH,
    DIRECT,
    FINISHED,
    LAST,
    NESTED,
    RING,
    VAN_HERK,
    Columns,
    Rule,
    slide_bands,
)
from gpumorph.engines.cpu.slide.stages import STORE_COST, build_stages, cover, run_lengths
from gpumorph.engines.cpu.slide.tiling import (
    MEMORY_COST,
    OVERLAP_RATIO,
    Span,
    cut_axis,
    spread_pitch,
)
from gpumorph.planning.plans import Slide, Weighting
from gpumorph.planning.window import Window

# A box up to this tall reads its rows directly, and a taller one goes by van Herk. Measured on
# boxes of 3 to 11: van Herk is slower at 3 and faster from 5.
DIRECT_HEIGHT = 4
# A load that straddles two cache lines costs about double. Shapes from this height on read each
# row often enough to repay an aligned copy. Others skew their blocks to suit the image, in rows
# long enough to repay the extra block.
RING_HEIGHT = 9
SKEWED_ROW_BYTES = 16 * BLOCK_BYTES
# A tap on a tile of chords, which is unaligned and in the level-2 cache, in taps of this kernel.
TILE_TAP_COST = 2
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
        self._fitted: dict[tuple[int, int, int], Columns] = {}
        neutral = dtypes.limits(dtype)[not plan.maximum]
        self._dtype = dtype
        self._rule = Rule(plan.maximum, dtype.type(plan.fill), dtype.type(neutral))
        kept = {DIRECT: 0, RING: columns.height, VAN_HERK: 1 + columns.height}[columns.way]
        self.scratch_size = (columns.line_count + kept) * columns.pitch * dtype.itemsize
        row_bytes = columns.along.length * dtype.itemsize
        self._row_work = cost * row_bytes
        self._skewed = row_bytes >= SKEWED_ROW_BYTES and not row_bytes % VECTOR_BYTES

    @classmethod
    def plan(cls, plan: Slide, shape: tuple[int, ...]) -> ColumnPass | None:
        """None if the window or the shape is unsuited, or chords would be cheaper."""
        window, size = plan.window, plan.dtype.itemsize
        first, last = window.axes[0], window.axes[-1]
        unsuited = plan.dtype.name in ("bool", "float16") or plan.fill != plan.fill
        if unsuited or plan.weighting is not Weighting.FLAT or last - first > 1:
            return None
        channels = math.prod(shape[last:]) // shape[last]
        margins = zip(window.axes, window.margins, strict=True)
        spans = [Span(shape[axis], *reach) for axis, reach in margins]
        corner, cells = list(window.start), _cells(window)
        if first == last and channels * size >= BLOCK_BYTES:
            spans.append(Span(channels))
            corner, cells, channels = [*corner, 0], cells[:, None], 1
        elif first == last:
            spans.insert(0, Span(math.prod(shape[:last])))
            corner, cells = [0, *corner], cells[None]
        row_bytes = spans[1].length * channels * size
        window_bytes = 0 if window.is_box else len(cells) * row_bytes
        if row_bytes < BLOCK_BYTES or window_bytes > MAX_WINDOW_BYTES:
            return None

        columns = _lay_out(plan, cells, corner, spans, channels)
        cost = MEMORY_COST + len(columns.rows) + len(columns.taps) + STORE_COST * columns.line_count
        if not window.is_box:
            taps = sum(len(stage.taps) + STORE_COST for stage in build_stages(window, True)[0])
            if cost > TILE_TAP_COST * (MEMORY_COST + taps):
                return None
        planned = cls(plan, math.prod(shape) * size // (row_bytes * spans[0].length), columns, cost)
        return planned if planned.scratch_size <= scratch.KEPT_BYTES else None

    def run(self, image: np.ndarray, out: np.ndarray) -> bool:
        """Fill `out` and return True, unless the image holds NaN."""
        down = self._columns.down
        threads = threads_for(self._planes * down.length * self._row_work)
        key = (threads, self._skew(image), self._skew(out)) if self._skewed else (threads, 0, 0)
        if (columns := self._fitted.get(key)) is None:
            columns = self._fitted[key] = self._fit(*key)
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
            source = as_pixels(lines, self._dtype) if columns.way == RING else pixels
            arrays, patience = (pixels, result, lines, source, starts), 0 if thread else PATIENCE
            self._kernel(*arrays, columns, self._rule, progress, end, patience)

        for_each(take_bands, range(threads), threads, lambda: progress[FINISHED] == end)
        return bool(progress[FINISHED] == end)

    def _skew(self, array: np.ndarray) -> int:
        return array.ctypes.data % VECTOR_BYTES // self._dtype.itemsize

    def _fit(self, threads: int, image_skew: int, result_skew: int) -> Columns:
        """The layout with bands for `threads`, and with blocks that start on whole vectors."""
        columns = self._columns
        down, share = columns.down, -(-threads // self._planes)
        wanted = -(-threads * BANDS_PER_THREAD // self._planes) if threads > 1 else 1
        wanted = max(wanted, down.length * self._row_work // CALL_WORK)
        # A band starts by reading a whole window, which for van Herk is as much work as its rows.
        least = OVERLAP_RATIO * columns.height if columns.way == VAN_HERK else 1
        height = -(-down.length // max(min(wanted, down.length // least // share * share), share))
        return columns._replace(
            down=down._replace(tile=height, tiles=-(-down.length // height)),
            lead=columns.lead + (0 if columns.way == RING else image_skew),
            result_skew=result_skew,
        )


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
    block, origin = BLOCK_BYTES // size, along.before + corner[1] * channels
    if plan.window.is_box:
        way = VAN_HERK if height > DIRECT_HEIGHT else DIRECT
    else:
        way = RING if height >= RING_HEIGHT else DIRECT
    lead = block + along.before if way == RING else -(-along.before // block) * block
    # A skew takes up to a block. Stages run on for another, and read a margin further.
    used_bytes = (lead + along.length + 2 * along.overlap + 3 * block) * size
    pitch = spread_pitch(used_bytes) // size

    if plan.window.is_box:
        count, rows = 1, [*range(height if way == DIRECT else 0), LAST]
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
    layout = down, along, count, pitch, lead, corner[0], height, way
    return Columns(*layout, len(stages), np.array(rows), taps)
