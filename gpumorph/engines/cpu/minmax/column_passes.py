"""One flat filter on planes, such as a box or a disk, in the form that `column_kernel` takes."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.row_routines import AFRESH, LAST, NESTED
from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES, VECTOR_BYTES
from gpumorph.engines.cpu.minmax.records import DIRECT, RING, VAN_HERK, mark
from gpumorph.engines.cpu.minmax.stages import STORE_COST, build_stages, cover, run_lengths
from gpumorph.engines.cpu.minmax.tiling import MEMORY_COST, spread_pitch
from gpumorph.plans.minmax import MinMax, Weighting
from gpumorph.plans.sizes import round_up

# A box up to this tall reads its rows directly, and a taller one goes by van Herk. Measured on
# boxes of 3 to 11: van Herk is slower at 3 and faster from 5.
DIRECT_HEIGHT = 4
# A load that straddles two cache lines costs about double. Shapes from this height on read each
# row often enough to repay an aligned copy.
RING_HEIGHT = 9
# A tap on a tile of chords, which is unaligned and in the level-2 cache, in taps of this kernel.
TILE_TAP_COST = 2
# The rows that one result reads must stay in the level-2 cache; otherwise tiles of chords win.
MAX_WINDOW_BYTES = 1 << 20
# In shorter rows most of a block is wasted, and the tile kernel does better by joining them.
MIN_ROW_BYTES = max(BLOCK_BYTES // 2, VECTOR_BYTES)


class Planes(NamedTuple):
    """An array as `planes` of `height` rows of `width` pixels, each of `channels` elements.

    A window's axes go `down` them, or `along` the rows, or both.
    """

    planes: int
    height: int
    width: int
    channels: int
    down: bool
    along: bool

    @classmethod
    def of(cls, plan: MinMax, shape: tuple[int, ...]) -> Planes | None:
        """The planes for `plan` on an array of `shape`, or None if the kernel cannot run it."""
        first = plan.window.axes[0]
        last = plan.window.axes[-1]
        size = plan.dtype.itemsize
        unsuited = plan.dtype.name in ("bool", "float16") or plan.fill != plan.fill
        if unsuited or plan.weighting is not Weighting.FLAT or last - first > 1:
            return None
        before = math.prod(shape[:first])
        inner = math.prod(shape[last:]) // shape[last]
        if first < last:
            planes = cls(before, shape[first], shape[last], inner, True, True)
        elif inner * size >= MIN_ROW_BYTES:
            planes = cls(before, shape[last], inner, 1, True, False)
        else:
            planes = cls(1, before, shape[last], inner, False, True)
        return planes if planes.width * planes.channels * size >= MIN_ROW_BYTES else None


class Columns(NamedTuple):
    """The fields of a filter's `Step` that do not depend on the rest of the program.

    `above` and `below` are its margins in rows, and `lead` is the bytes before a line's first
    pixel. Its `cost` is the loads that it takes for each byte of the result.
    """

    method: int
    top: int
    window_height: int
    above: int
    below: int
    before: int
    after: int
    lead: int
    pitch: int
    line_count: int
    rows: list[int]
    taps: list[int]
    cost: int

    @property
    def scratch_bytes(self) -> int:
        kept = {DIRECT: 0, RING: self.window_height, VAN_HERK: 1 + self.window_height}[self.method]
        return round_up((self.line_count + kept) * self.pitch, BLOCK_BYTES)

    @classmethod
    def of(cls, plan: MinMax, planes: Planes) -> Columns | None:
        """The filter on these planes, or None if the kernel "tiles" would be faster."""
        window = plan.window
        pixel = planes.channels * plan.dtype.itemsize
        row_bytes = planes.width * pixel
        top = window.start[0]
        height = window.shape[0]
        above, below = window.margins[0]
        left = window.start[-1]
        width = window.shape[-1]
        before, after = window.margins[-1]
        if not planes.down:
            top = 0
            height = 1
            above = 0
            below = 0
        if not planes.along:
            left = 0
            width = 1
            before = 0
            after = 0
        if not window.is_box and height * row_bytes > MAX_WINDOW_BYTES:
            return None

        # Size a line, with room for its margins.
        reach = max(before, after) * pixel + VECTOR_BYTES
        lead = round_up(reach, BLOCK_BYTES)
        # A skew takes up to a vector. Stages run on for a block, and read a margin further.
        pitch = spread_pitch(lead + row_bytes + 3 * reach + BLOCK_BYTES)
        origin = (before + left) * pixel

        # List the rows of each line, and the taps along the lines.
        if window.is_box:
            method = VAN_HERK if height > DIRECT_HEIGHT else DIRECT
            lines = 1
            rows = [*range(height), mark(LAST)] if method == DIRECT else [mark(LAST)]
            *earlier, last = [cover(b, a) for a, b in pairwise(run_lengths(width))] or [[0]]
            taps = [tap for stage in earlier for tap in (*(d * pixel for d in stage), mark(AFRESH))]
            taps += [origin + d * pixel for d in last]
        else:
            method = RING if height >= RING_HEIGHT else DIRECT
            rows, used, which = _nest_columns(window.ranks().reshape(height, width) > 0)
            lines = int(which.max()) + 1
            taps = sorted(origin + used * pixel + which * pitch)

        # Compare the loads with those of the kernel "tiles".
        cost = MEMORY_COST + len(rows) + len(taps) + 1 + STORE_COST * lines
        if not window.is_box:
            chords = sum(len(stage.taps) + STORE_COST for stage in build_stages(window, True)[0])
            if cost > TILE_TAP_COST * (MEMORY_COST + chords):
                return None
        margins = above, below, before * pixel, after * pixel
        return cls(
            method, top, height, *margins, lead, pitch, lines, rows, [*taps, mark(LAST)], cost
        )


def _nest_columns(cells: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The rows of each line, the columns that are used, and the line of each of those.

    Lines go from short to long, and one that holds the one before only adds to it.
    """
    used = np.flatnonzero(cells.any(axis=0))
    # As one value each, columns sort many times faster than as rows of an array.
    packed = np.ascontiguousarray(np.packbits(cells.T[used], axis=1))
    _, firsts, which = np.unique(packed.view(f"V{packed.shape[1]}"), True, True)
    distinct = cells.T[used[firsts]]
    order = np.argsort(distinct.sum(axis=1), kind="stable")
    rows = np.flatnonzero(distinct[order[0]]).tolist()
    for earlier, column in pairwise(distinct[order]):
        nested = not (earlier & ~column).any()
        rows += [mark(NESTED if nested else AFRESH), *np.flatnonzero(column & ~(earlier & nested))]
    return [*rows, mark(LAST)], used, np.argsort(order)[which.ravel()]
