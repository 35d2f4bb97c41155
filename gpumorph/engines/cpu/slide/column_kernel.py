"""The kernel that takes minima down columns, and then along the row.

Pixels are not recoded, so it is compiled for each dtype, with one copy of its loops for the minimum
and one for the maximum. Each row of the result takes two steps:

- Down: each distinct column of the window gives a line, the minimum of those rows of the image.
- Along: stages take minima of shifted lines.

Blocks at the ends of a row overlap their neighbours; taking a minimum twice does no harm.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.runtime.jit import inlined, kernel
from gpumorph.engines.cpu.runtime.keys import extreme, holds_nan
from gpumorph.engines.cpu.runtime.simd import (
    BLOCK_BYTES,
    atomic_add,
    elements_in,
    fill_block,
    load_block,
    prefetch_block,
    store,
)
from gpumorph.engines.cpu.slide.tile_kernel import reduce_taps, source_of
from gpumorph.engines.cpu.slide.tiling import Axis

# Ways down: read the rows in the image; read aligned copies of them, which have their margins
# already; or, for a box, keep van Herk/Gil-Werman suffixes and a running prefix.
DIRECT, RING, VAN_HERK = range(3)
# The mark after the rows of a line: the next adds to it or starts afresh, or there is none.
NESTED, AFRESH, LAST = -1, -2, -3
# The entries of `progress`, which count bands.
NEXT, FINISHED = range(2)


class Rule(NamedTuple):
    """The direction, the outside value in mode "constant", and one that changes nothing."""

    maximum: bool
    fill: Any
    neutral: Any


class Columns(NamedTuple):
    """A window over planes of `down.length` rows, in bands of `down.tile`.

    The `line_count` lines are `pitch` apart, each with its first pixel `lead` in, and the rows that
    the `way` keeps follow them. `rows` lists the rows of each line, counted from offset
    `first_row`, and then a mark; the window has `height` of them. Each stage lists its `taps` in
    the scratch, and then a negative mark; all but the last of the `stages` write over the first
    line. Blocks start where `lead` plus the column is a whole number of blocks, and in the result
    where `result_skew` plus the column is.
    """

    down: Axis
    along: Axis
    line_count: int
    pitch: int
    lead: int
    first_row: int
    height: int
    way: int
    stages: int
    rows: np.ndarray
    taps: np.ndarray
    result_skew: int = 0


@kernel
def slide_bands(
    image: np.ndarray,
    result: np.ndarray,
    lines: np.ndarray,
    source: np.ndarray,
    starts: np.ndarray,
    columns: Columns,
    rule: Rule,
    progress: np.ndarray,
    end_band: int,
    patience: int,
) -> None:
    """Compute bands until none is left. One that meets NaN is left unfinished.

    `source` is `lines` for a ring, and otherwise `image`. `starts` is scratch for each of
    `columns.rows`. Rows must be at least a block wide. At the end, look up to `patience` times
    whether the other threads have finished their bands.
    """
    highest, lowest = Rule(True, rule.fill, rule.neutral), Rule(False, rule.fill, rule.neutral)
    while True:
        band = atomic_add(progress, NEXT, 1)
        if band >= end_band:
            while patience and atomic_add(progress, FINISHED, 0) < end_band:
                patience -= 1
            return
        if rule.maximum:
            met_nan = _slide_band(image, result, lines, source, starts, columns, highest, band)
        else:
            met_nan = _slide_band(image, result, lines, source, starts, columns, lowest, band)
        if met_nan:
            atomic_add(progress, NEXT, end_band)
            return
        atomic_add(progress, FINISHED, 1)


@inlined
def _slide_band(
    image: np.ndarray,
    result: np.ndarray,
    lines: np.ndarray,
    source: np.ndarray,
    starts: np.ndarray,
    columns: Columns,
    rule: Rule,
    band: int,
) -> bool:
    down, width = columns.down, columns.along.length
    plane, top = band // down.tiles * down.length * width, band % down.tiles * down.tile
    bottom = min(top + down.tile, down.length)
    for y in range(top, bottom):
        if columns.way == VAN_HERK:
            met_nan = _van_herk(image, result, plane, lines, columns, rule, y, top, bottom)
        else:
            met_nan = _enter_rows(image, plane, lines, columns, rule, y, y == top)
            outside = _list_rows(starts, plane, columns, y)
            _nest_lines(source, lines, starts, columns, rule, result, plane + y * width)
            if outside and rule.fill != rule.neutral:
                _add_fill(lines, columns, rule, y)
        if met_nan:
            return True
        for line in range(0 if columns.way == RING else columns.line_count):
            _add_margins(lines, columns.lead + line * columns.pitch, columns.along, rule)
        coming = plane + (y + columns.first_row + columns.height) * width
        _run_along(lines, result, plane + y * width, columns, rule, image, coming)
    return False


@inlined
def _next_block(x: int, skew: int, block: int, last: int) -> int:
    return min(((x + skew) | (block - 1)) + 1 - skew, last)


@inlined
def _row_start(plane: int, columns: Columns, y: int) -> int:
    """Where row `y` begins in the image, or a negative number for the fill value."""
    row = source_of(columns.down, y)
    return -1 if row < 0 else plane + row * columns.along.length


@inlined
def _enter_rows(
    image: np.ndarray,
    plane: int,
    lines: np.ndarray,
    columns: Columns,
    rule: Rule,
    y: int,
    is_first: bool,
) -> bool:
    """Search the rows that enter the window for NaN, and copy them to the ring if there is one."""
    block, width, met_nan = elements_in(image, BLOCK_BYTES), columns.along.length, False
    for row in range(y if is_first else y + columns.height - 1, y + columns.height):
        start, x = _row_start(plane, columns, row + columns.first_row), 0
        if columns.way == RING:
            at = columns.lead + (columns.line_count + row % columns.height) * columns.pitch
            met_nan |= _fold(image, start, lines, (-1, at, -1), columns, rule, image, start)
            _add_margins(lines, at, columns.along, rule)
        while columns.way == DIRECT and start >= 0 and x < width:
            met_nan |= holds_nan(load_block(image, start + min(x, width - block)))
            x += block
    return met_nan


@inlined
def _list_rows(starts: np.ndarray, plane: int, columns: Columns, y: int) -> bool:
    """Turn `columns.rows` into places in the source. Say if any was left out for lying outside."""
    count, rows, height = 0, columns.rows, columns.height
    if columns.way == RING:
        oldest, ring = y % height, columns.lead + columns.line_count * columns.pitch
        for row in rows:
            slot = oldest + row - (height if oldest + row >= height else 0)
            starts[np.uintp(count)] = row if row < 0 else ring + slot * columns.pitch
            count += 1
        return False
    for row in rows:
        start = row if row < 0 else _row_start(plane, columns, y + columns.first_row + row)
        starts[np.uintp(count)] = start
        count += row < 0 or start >= 0
    return count < len(rows)


@inlined
def _nest_lines(
    source: np.ndarray,
    lines: np.ndarray,
    starts: np.ndarray,
    columns: Columns,
    rule: Rule,
    result: np.ndarray,
    coming: int,
) -> None:
    """Form the lines. Meanwhile fetch the result's row that is `coming`."""
    block, along, neutral = elements_in(lines, BLOCK_BYTES), columns.along, fill_block(rule.neutral)
    x, last = 0, along.length - block
    if columns.way == RING:
        x, last = -along.before, ((along.length + along.overlap - 1) & -block) - along.before
    while True:
        prefetch_block(result, coming + x)
        values, i, at = neutral, 0, columns.lead + x
        while True:
            start = starts[np.uintp(i)]
            i += 1
            if start >= 0:
                values = extreme(values, load_block(source, start + x), rule.maximum)
                continue
            store(lines, at, values)
            at += columns.pitch
            if start == LAST:
                break
            if start == AFRESH:
                values = neutral
        if x == last:
            return
        x = _next_block(x, columns.lead, block, last)


@inlined
def _add_fill(lines: np.ndarray, columns: Columns, rule: Rule, y: int) -> None:
    """Bring the fill value into the lines that have a row outside."""
    outside, at = False, columns.lead
    for row in columns.rows:
        if row >= 0:
            outside |= _row_start(0, columns, y + columns.first_row + row) < 0
            continue
        x = 0
        while outside and x < columns.along.length:
            store(
                lines,
                at + x,
                extreme(load_block(lines, at + x), fill_block(rule.fill), rule.maximum),
            )
            x += elements_in(lines, BLOCK_BYTES)
        outside, at = outside and row == NESTED, at + columns.pitch


@inlined
def _van_herk(
    image: np.ndarray,
    result: np.ndarray,
    plane: int,
    lines: np.ndarray,
    columns: Columns,
    rule: Rule,
    y: int,
    top: int,
    bottom: int,
) -> bool:
    """After the line, `lines` holds the prefix and then the suffixes."""
    period, pitch, width = columns.height, columns.pitch, columns.along.length
    phase, last, met_nan = (y - top) % period, y + columns.first_row + period - 1, False
    prefix, suffixes = columns.lead + pitch, columns.lead + 2 * pitch
    earlier = -1
    for i in range(0 if phase else period):
        at = suffixes + min(period - 1 - i, bottom - y - 1) * pitch
        start = _row_start(plane, columns, last - i)
        met_nan |= _fold(
            image, start, lines, (earlier, at, -1), columns, rule, image, start - width
        )
        earlier = at
    start, coming = _row_start(plane, columns, last), plane + y * width
    places = prefix if phase else -1, prefix, suffixes + phase * pitch
    return met_nan | _fold(image, start, lines, places, columns, rule, result, coming)


@inlined
def _fold(
    image: np.ndarray,
    start: int,
    lines: np.ndarray,
    places: tuple[int, int, int],
    columns: Columns,
    rule: Rule,
    wanted: np.ndarray,
    coming: int,
) -> bool:
    """Put the minimum of a row and `earlier` `at` a place, and that with `other` in the first line.

    Negative places stand for none. Meanwhile fetch the row that is `coming` in `wanted`.
    Returns whether the row holds NaN.
    """
    earlier, at, other = places
    block, fill, met_nan = elements_in(lines, BLOCK_BYTES), fill_block(rule.fill), False
    x, last = 0, columns.along.length - block
    while True:
        prefetch_block(wanted, coming + x)
        values: Any = fill if start < 0 else load_block(image, start + x)
        met_nan |= holds_nan(values)
        if earlier >= 0:
            values = extreme(values, load_block(lines, earlier + x), rule.maximum)
        store(lines, at + x, values)
        if other >= 0:
            values = extreme(values, load_block(lines, other + x), rule.maximum)
            store(lines, columns.lead + x, values)
        if x == last:
            return met_nan
        x = _next_block(x, columns.lead, block, last)


@inlined
def _add_margins(lines: np.ndarray, first: int, along: Axis, rule: Rule) -> None:
    """Extend the row whose pixels begin at `first`."""
    block, i = elements_in(lines, BLOCK_BYTES), 0
    while i < along.overlap:
        x = i - along.before + (along.length if i >= along.before else 0)
        source = along.margin_sources[np.uintp(i)]
        if source >= 0:
            lines[np.uintp(first + x)] = lines[np.uintp(first + source)]
            i += 1
        elif x < 0:
            store(lines, first + min(x, -block), fill_block(rule.fill))
            i = min(i + block, along.before)
        else:
            store(lines, first + x, fill_block(rule.fill))
            i += block


@inlined
def _run_along(
    lines: np.ndarray,
    result: np.ndarray,
    start: int,
    columns: Columns,
    rule: Rule,
    image: np.ndarray,
    coming: int,
) -> None:
    """Write a row of the result. Meanwhile fetch the image's row that is `coming`."""
    block, along, taps, first = elements_in(lines, BLOCK_BYTES), columns.along, columns.taps, 0
    for _ in range(columns.stages - 1):
        # Taps only look ahead, so a line can be overwritten from its start.
        x = (columns.lead - along.before) // block * block
        while x < columns.lead + along.length + along.overlap - along.before:
            store(lines, x, reduce_taps(lines, taps, first, x, rule.maximum)[0])
            x += block
        while taps[np.uintp(first)] >= 0:
            first += 1
        first += 1
    origin = columns.lead - along.before
    x = 0
    while True:
        prefetch_block(image, coming + x)
        store(result, start + x, reduce_taps(lines, taps, first, origin + x, rule.maximum)[0])
        if x == along.length - block:
            return
        x = _next_block(x, columns.result_skew, block, along.length - block)
