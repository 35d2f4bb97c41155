"""How an image is cut into tiles for the kernel "tiles", and where its stages lie in scratch.

Whatever its rank, an image is seen as (batch, steps, rows, columns):

- steps run along the window's first axis;
- columns are the last axis, together with any short channel axis that follows it;
- rows are all the axes between those two, flattened; a plane has one row.

At each step a tile loads a slab: some padded rows laid end to end, which may span several images.
Every tap is then a fixed distance within a slab, so a stage is one long vector loop even when the
images are tiny. A stage keeps as many past slabs as its readers need, in a ring.
"""

from __future__ import annotations

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES, CACHE_LINE
from gpumorph.engines.cpu.minmax.stages import Stage, build_stages
from gpumorph.engines.cpu.tasks import CALL_WORK
from gpumorph.plans.borders import OUTSIDE, source_indices
from gpumorph.plans.minmax import MinMax
from gpumorph.plans.sizes import ceil_div, even_step

# All rings together, which should stay in the level-2 cache.
RINGS_BYTES = 512 << 10
# One slab. Measured on boxes over small images: longer ones overflow the level-1 cache.
SLAB_BYTES = 4 << 10
# A tile is at least this wide: shorter reads defeat the hardware prefetcher.
MIN_TILE_BYTES = 1 << 10
# A tile is at least this many times its overlap with the next, which bounds the repeated work.
OVERLAP_RATIO = 4
# A trailing axis of up to this many elements is interleaved with the columns.
MAX_CHANNELS = 32
# The first tap that a pixel needs costs about as much as this many more, for the trip to memory.
MEMORY_COST = 16

# The columns of `Program.stages` and `Program.taps`.
BASE, DEPTH, FIRST_STEP, FIRST_TAP, END_TAP, SHRINK, PERIOD = range(7)
SOURCE, AGE, OFFSET = range(3)


class Axis(NamedTuple):
    """An axis of `length`, with the margins that the window reaches into, cut into tiles."""

    length: int
    before: int
    overlap: int
    tile: int
    tiles: int
    margin_sources: np.ndarray


class Grid(NamedTuple):
    """The image and its tiles. Rows count through the padded rows of all images."""

    steps: Axis
    columns: Axis
    rows: int
    row_overlap: int
    tile_rows: int
    row_sources: np.ndarray
    row_targets: np.ndarray
    step_stride: int
    image_stride: int


class Program(NamedTuple):
    """The stages as tables. `slab` is the distance between the slabs of a ring.

    A tap whose source is negative ends each stage, and each weight group of the last.
    """

    stages: np.ndarray
    taps: np.ndarray
    slab: int


class Tiling(NamedTuple):
    grid: Grid
    program: Program
    tiles: int
    scratch_size: int
    work: int


class Span(NamedTuple):
    length: int
    before: int = 0
    after: int = 0
    active: bool = False

    @property
    def overlap(self) -> int:
        return self.before + self.after


def make_tiling(plan: MinMax, shape: tuple[int, ...], threads: int) -> Tiling:
    """Tile a C-contiguous image of `shape` so that `threads` can share it."""
    batch, steps, middle, columns, channels = _collapse(plan, shape)
    stages, group_sizes = build_stages(plan.window, steps.active)
    size = plan.dtype.itemsize
    width = columns.length * channels
    overlap = columns.overlap * channels
    sources, targets, row_strides = row_tables(middle, width, plan.mode)
    row_overlap = sum(span.overlap * n for span, n in zip(middle, row_strides, strict=True))
    rows = batch * len(sources) - row_overlap

    depths, first_steps = _ring_depths(stages, steps)
    slab = min(SLAB_BYTES, RINGS_BYTES // sum(depths)) // size
    least_rows = (OVERLAP_RATIO + 1) * row_overlap or 1
    tile_width = even_step(
        width, max(slab // least_rows, OVERLAP_RATIO * overlap, MIN_TILE_BYTES // size)
    )
    pitch = tile_width + overlap
    tile_rows = even_step(rows, max(slab // pitch, least_rows) - row_overlap)

    step_work = (tile_rows + row_overlap) * pitch * size
    step_work *= MEMORY_COST + sum(len(stage.taps) for stage in stages)
    slabs = -(-width // tile_width) * -(-rows // tile_rows)
    tile_steps = _band_height(steps, slabs, step_work, threads)

    step_stride = math.prod(span.length for span in middle) * width
    grid = Grid(
        cut_axis(steps, 1, tile_steps, plan.mode),
        cut_axis(columns, channels, tile_width, plan.mode),
        *(rows, row_overlap, tile_rows, sources, targets, step_stride, steps.length * step_stride),
    )
    strides = [0] * steps.active
    strides += [n * pitch for span, n in zip(middle, row_strides, strict=True) if span.active]
    strides += [channels] * columns.active
    # Loops run on to a whole block.
    slab_bytes = (tile_rows + row_overlap) * pitch * size + BLOCK_BYTES
    slab = spread_pitch(slab_bytes) // size
    program = _assemble(stages, group_sizes, depths, first_steps, strides, steps, slab)
    end = int((program.stages[:, BASE] + program.stages[:, DEPTH] * slab).max())
    tiles = slabs * grid.steps.tiles
    return Tiling(grid, program, tiles, end * size, tiles * tile_steps * step_work)


def _collapse(plan: MinMax, shape: tuple[int, ...]) -> tuple[int, Span, list[Span], Span, int]:
    """The batch size, the steps, the axes between, the columns and the number of channels."""
    margins = dict(zip(plan.window.axes, plan.window.margins, strict=True))
    spans = [Span(1)]
    for axis, length in enumerate(shape, -len(shape)):
        if axis in margins:
            spans.append(Span(length, *margins[axis], active=True))
        elif not spans[-1].active:
            spans[-1] = Span(spans[-1].length * length)
        elif length > 1:
            spans.append(Span(length))
    batch, *spans = spans
    channels = 1
    if not spans[-1].active and spans[-1].length <= MAX_CHANNELS:
        channels = spans.pop().length
    steps = spans.pop(0) if len(spans) > 1 else Span(1)
    return batch.length, steps, spans[:-1], spans[-1], channels


def row_tables(
    middle: list[Span], width: int, mode: str
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Where each padded row is read from and written to, and the rows in a step of each axis."""
    sources = targets = np.zeros(1, np.int64)
    strides: list[int] = []
    for span in reversed(middle):
        strides.insert(0, len(sources))
        places = np.arange(span.length + span.overlap)
        sources = _nest(source_indices(places - span.before, span.length, mode), width, sources)
        targets = _nest(source_indices(places, span.length, "constant"), width, targets)
        width *= span.length
    return sources, targets, strides


def _nest(outer: np.ndarray, stride: int, inner: np.ndarray) -> np.ndarray:
    outside = np.logical_or.outer(outer == OUTSIDE, inner == OUTSIDE)
    return np.where(outside, OUTSIDE, np.add.outer(outer * stride, inner)).astype(np.int64).ravel()


def spread_pitch(size: int) -> int:
    """`size` bytes, rounded up to an odd count of cache lines, to spread rows over the cache."""
    return (ceil_div(size, CACHE_LINE) | 1) * CACHE_LINE


def _band_height(steps: Span, slabs: int, step_work: int, threads: int) -> int:
    """The steps in a tile: few enough to occupy every thread, and to notice Ctrl-C."""
    height = max(CALL_WORK // step_work, OVERLAP_RATIO * steps.overlap, 1)
    bands = -(-steps.length // height)
    if threads > 1 and slabs * bands < OVERLAP_RATIO * threads:
        # An equal number of tiles for each thread, unless bands would be mostly overlap.
        even = threads // math.gcd(slabs, threads)
        bands = min(-(-bands // even) * even, max(steps.length // max(steps.overlap, 1), 1))
    return -(-steps.length // bands)


def cut_axis(span: Span, channels: int, tile: int, mode: str) -> Axis:
    places = np.r_[-span.before : 0, span.length : span.length + span.after]
    sources = _nest(source_indices(places, span.length, mode), channels, np.arange(channels))
    length, before, overlap = (n * channels for n in (span.length, span.before, span.overlap))
    return Axis(length, before, overlap, tile, -(-length // tile), sources)


def _ring_depths(stages: list[Stage], steps: Span) -> tuple[list[int], list[int]]:
    """How many slabs each stage keeps, and the first step of a tile at which it can be formed."""
    depths = [1]
    first_steps = [0]
    for number, stage in enumerate(stages, 1):
        first_steps.append(_first_step(stage, first_steps, steps, number == len(stages)))
        depths.append(1)
        for tap in stage.taps:
            age = _age(tap.stage, tap.shift, first_steps[-1], first_steps, steps)
            depths[tap.stage] = max(depths[tap.stage], age + 1)
    return depths, first_steps


def _first_step(stage: Stage, first_steps: list[int], steps: Span, last: bool) -> int:
    if last or not steps.active:
        return steps.overlap
    return max(first_steps[tap.stage] + tap.shift[0] for tap in stage.taps)


def _age(
    source: int, shift: tuple[int, ...], first: int, first_steps: list[int], steps: Span
) -> int:
    """How many steps ago the slab that a tap reads was formed."""
    return first - first_steps[source] - shift[0] if steps.active else 0


def _assemble(
    stages: list[Stage],
    group_sizes: list[int],
    depths: list[int],
    first_steps: list[int],
    strides: list[int],
    steps: Span,
    slab: int,
) -> Program:
    table = [[0, depths[0], 0, 0, 0, 0, 0]]
    taps: list[tuple[int, int, int]] = []
    last_reader = {tap.stage: n for n, stage in enumerate(stages, 1) for tap in stage.taps}
    end = depths[0] * slab
    for number, stage in enumerate(stages, 1):
        first = first_steps[number]
        first_tap = len(taps)
        for source, shift in stage.taps:
            offset = sum(s * stride for s, stride in zip(shift, strides, strict=True))
            taps.append((source, _age(source, shift, first, first_steps, steps), offset))
        shrink = max(table[source][SHRINK] + offset for source, _, offset in taps[first_tap:])
        sizes = group_sizes if number == len(stages) else [len(stage.taps)]
        for count in reversed(list(accumulate(sizes))):
            taps.insert(first_tap + count, (-1, 0, 0))
        # Taps only look ahead, so a stage may overwrite a slab that nothing else will read.
        previous = number - 1
        spent = last_reader.get(previous) == number and not table[previous][PERIOD]
        if spent and depths[previous] == depths[number] == 1 and not stage.period:
            base = table[previous][BASE]
        else:
            base = end
            end = end + depths[number] * slab
        table.append([base, depths[number], first, first_tap, len(taps), shrink, stage.period])
    return Program(np.array(table, np.int64), np.array(taps, np.int64), slab)
