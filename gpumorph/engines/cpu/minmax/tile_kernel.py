"""The kernel that streams tiles through a pipeline of stages; see `tiling` for the layout."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.keys import Codec, encode, holds_nan, least, least_weighed
from gpumorph.engines.cpu.jit.simd import (
    BLOCK_BYTES,
    VECTOR_BYTES,
    elements_in,
    fill_block,
    load_block,
    load_one,
    load_vector,
    store,
)
from gpumorph.engines.cpu.minmax.tiling import (
    AGE,
    BASE,
    DEPTH,
    END_TAP,
    FIRST_STEP,
    FIRST_TAP,
    OFFSET,
    PERIOD,
    SHRINK,
    SOURCE,
    Axis,
    Grid,
    Program,
)
from gpumorph.engines.cpu.rows import fill_run, load_run, store_run


class Weights(NamedTuple):
    """One value for each of a program's groups, or none if it is flat, and what to do with it."""

    values: np.ndarray
    code: int


@kernel
def minmax_tiles(
    image: np.ndarray,
    result: np.ndarray,
    keys: np.ndarray,
    cursors: np.ndarray,
    grid: Grid,
    program: Program,
    weights: Weights,
    codec: Codec,
    first_tile: int,
    end_tile: int,
) -> bool:
    """Compute some tiles, and say if float keys held NaN, whose windows are then undefined.

    `cursors` is scratch, with room for every tap and every stage.
    """
    met_nan = False
    steps = grid.steps
    columns = grid.columns
    pitch = columns.tile + columns.overlap
    heads = len(program.taps)  # cursors[heads + s] is the ring slot of stage s's newest slab.
    for tile in range(first_tile, end_tile):
        # Find the tile's corner and size, and empty the rings.
        left = tile % columns.tiles * columns.tile
        top = tile // columns.tiles % steps.tiles * steps.tile
        first_row = tile // columns.tiles // steps.tiles * grid.tile_rows
        width = min(columns.tile, columns.length - left)
        rows = min(grid.tile_rows, grid.rows - first_row)
        start = first_row // len(grid.row_sources) * grid.image_stride
        first_row %= len(grid.row_sources)
        length = (rows + grid.row_overlap - 1) * pitch + width + columns.overlap
        for stage in range(len(program.stages)):
            cursors[heads + stage] = -1

        for step in range(min(steps.tile, steps.length - top) + steps.overlap):
            # Load the next slab, with its margins.
            at = _advance(program, cursors, 0)
            plane = _source_of(steps, top + step - steps.before)
            row = first_row
            base = start + plane * grid.step_stride
            for i in range(rows + grid.row_overlap):
                source = grid.row_sources[row]
                if plane < 0 or source < 0:
                    fill_run(keys, at + i * pitch, width + columns.overlap, codec)
                else:
                    _load_row(
                        image, base + source, columns, left, width, keys, at + i * pitch, codec
                    )
                met_nan |= _holds_nan(keys, at + i * pitch, width + columns.overlap)
                row += 1
                if row == len(grid.row_sources):
                    row = 0
                    base = base + grid.image_stride

            at = _run_stages(keys, cursors, program, weights, codec, step, length)

            # Once the pipeline is full, each step gives a slab of the result.
            if step >= steps.overlap:
                row = first_row
                base = start + (top + step - steps.overlap) * grid.step_stride
                for i in range(rows):
                    target = grid.row_targets[row]
                    if target >= 0:
                        store_run(keys, at + i * pitch, result, base + target + left, width, codec)
                    row += 1
                    if row == len(grid.row_targets):
                        row = 0
                        base = base + grid.image_stride
    return met_nan


@inlined
def _source_of(axis: Axis, index: int) -> int:
    """The place that `index` reads on `axis`, or a negative number for the fill value."""
    if 0 <= index < axis.length:
        return index
    return axis.margin_sources[axis.before + (index if index < 0 else index - axis.length)]


@inlined
def _load_row(
    image: np.ndarray,
    start: int,
    columns: Axis,
    left: int,
    width: int,
    keys: np.ndarray,
    at: int,
    codec: Codec,
) -> None:
    """Load `width` columns from `left`, with their overlap: margin, pixels, margin."""
    x = left - columns.before
    end = x + width + columns.overlap
    at -= x
    while x < end:
        stop = min(end, 0) if x < 0 else end
        if 0 <= x < columns.length:
            stop = min(end, columns.length)
            load_run(image, start + x, keys, at + x, stop - x, codec)
        elif columns.margin_sources[0] < 0:
            fill_run(keys, at + x, stop - x, codec)
        else:
            for i in range(x, stop):
                store(keys, at + i, encode(load_one(image, start + _source_of(columns, i)), codec))
        x = stop


@inlined
def _holds_nan(keys: np.ndarray, at: int, count: int) -> bool:
    lanes = elements_in(keys, VECTOR_BYTES)
    found = False
    for x in range(0, count - lanes + 1, lanes):
        found |= holds_nan(load_vector(keys, at + x), load_vector(keys, at + x))
    for x in range(count - count % lanes, count):
        found |= keys[np.uintp(at + x)] != keys[np.uintp(at + x)]
    return found


@inlined
def _advance(program: Program, cursors: np.ndarray, stage: int) -> int:
    """Move a stage's ring on by one slot, and return where that slab begins."""
    head = len(program.taps) + stage
    slot = cursors[head] + 1
    if slot == program.stages[stage, DEPTH]:
        slot = 0
    cursors[head] = slot
    return program.stages[stage, BASE] + slot * program.slab


@inlined
def _run_stages(
    keys: np.ndarray,
    cursors: np.ndarray,
    program: Program,
    weights: Weights,
    codec: Codec,
    step: int,
    length: int,
) -> int:
    """Form the next slab of every stage that has its inputs, and return where the last begins."""
    stages = program.stages
    taps = program.taps
    at = 0
    for stage in range(1, len(stages)):
        if stages[stage, PERIOD]:
            at = stages[stage, BASE]
            cursors[len(taps) + stage] = 0
            _van_herk(
                keys,
                at,
                cursors[len(taps)],
                stages[0, DEPTH],
                program.slab,
                step,
                stages[stage, PERIOD],
                length,
            )
            continue
        if step < stages[stage, FIRST_STEP]:
            continue

        # Point each tap at the slot of its source's ring that it reads now.
        first = stages[stage, FIRST_TAP]
        end = stages[stage, END_TAP]
        for tap in range(first, end):
            source = taps[tap, SOURCE]
            if source < 0:
                cursors[tap] = source
                continue
            slot = cursors[len(taps) + source] - taps[tap, AGE]
            if slot < 0:
                slot += stages[source, DEPTH]
            cursors[tap] = stages[source, BASE] + slot * program.slab + taps[tap, OFFSET]

        # Take the minimum of the taps. The last stage of a weighted filter has a group of them for
        # each weight.
        at = _advance(program, cursors, stage)
        count = length - stages[stage, SHRINK]
        block = elements_in(keys, BLOCK_BYTES)
        x = 0
        if stage < len(stages) - 1 or not len(weights.values):
            while x < count:
                store(keys, at + x, _reduce_taps(keys, cursors, first, x)[0])
                x += block
        else:
            while x < count:
                best = encode(fill_block(codec.limit), codec)
                tap = first
                for group in range(len(weights.values)):
                    values, tap = _reduce_taps(keys, cursors, tap, x)
                    best = least_weighed(best, values, weights.values[group], weights.code)
                store(keys, at + x, best)
                x += block
    return at


@inlined
def _reduce_taps(keys: np.ndarray, taps: np.ndarray, i: int, x: int) -> tuple[Any, int]:
    """The minimum of the blocks `x` past each tap from `i` to a negative mark, and the next `i`.

    Given a count in place of the mark, LLVM would unroll this short loop, which slows it.
    """
    values = load_block(keys, taps[np.uintp(i)] + x)
    while taps[np.uintp(i + 1)] >= 0:
        i += 1
        values = least(values, load_block(keys, taps[np.uintp(i)] + x))
    return values, i + 2


@inlined
def _van_herk(
    keys: np.ndarray,
    prefix: int,
    head: int,
    depth: int,
    slab: int,
    step: int,
    period: int,
    length: int,
) -> None:
    """Extend the prefix minimum by the input's newest slab; at a period's end, form suffixes."""
    phase = step % period
    newer = head * slab
    _least_of_two(keys, prefix, prefix if phase else newer, newer, length)
    if phase == period - 1:
        for _ in range(period - 2):
            head = head - 1 if head else depth - 1
            _least_of_two(keys, head * slab, head * slab, newer, length)
            newer = head * slab


@inlined
def _least_of_two(keys: np.ndarray, at: int, a: int, b: int, length: int) -> None:
    x = 0
    while x < length:
        store(keys, at + x, least(load_block(keys, a + x), load_block(keys, b + x)))
        x += elements_in(keys, BLOCK_BYTES)
