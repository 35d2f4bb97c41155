"""The kernel "columns": minima down the columns and then along the row, for a sequence of filters.

It interprets a row program, whose records are in `records`. It deals only in bytes and addresses,
and leaves the pixels to `row_routines`, so it is compiled once for all dtypes.

A band of the result is made row by row. Each step makes one row, some way ahead of the result, in a
small ring that the next step reads. This is an opening by a 3×3 box:

    image           ring of 4         result
    y     ─┐        y - 1 ─┐
    y + 1  ├ min ─┐ y      ├ max ───> y
    y + 2 ─┘      └>y + 1 ─┘

A filter first goes down: each distinct column of its window gives a line, which is the minimum of
those rows. It then goes along: stages take the minima of shifted lines. Its part of the scratch
memory holds rows of `pitch` bytes:

    | . margin | pixels ......... | margin . |   each line
    | . margin | pixels ......... | margin . |   RING: a copy of each row of the window
    |          | pixels ......... |          |   VAN_HERK: the prefix, and then each suffix

Scratch memory begins with the address of each buffer, and then the operands of the next routine.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.engines.cpu.jit.addresses import (
    call_at,
    data_of,
    read_like,
    require_inside,
    word_at,
    write,
)
from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.internals import CHECKS_BOUNDS
from gpumorph.engines.cpu.jit.row_routines import LAST, NESTED, SEARCH
from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES, VECTOR_BYTES, atomic_add, fill_vector
from gpumorph.engines.cpu.minmax.records import (
    ARRAY_COUNT,
    BUFFER_BYTES,
    IMAGE,
    POINTWISE,
    RESULT,
    RING,
    STEP_BYTES,
    VAN_HERK,
    buffer_at,
    header_at,
    mark,
    step_at,
)

# The entries of `progress`, which count bands.
NEXT, FINISHED = range(2)
# The position from which a thread starts, and the one that it returns when no band is left.
NO_POSITION = -1

_LAST_MARK = mark(LAST)
# The bytes of an operand, and of an entry of a list.
_WORD = 8


@kernel
def run_bands(
    program: int,
    scratch: np.ndarray,
    progress: np.ndarray,
    arrays: tuple[int, int, int, int],
    end_band: int,
    patience: int,
    position: int,
) -> int:
    """Compute bands until none is left, and return NO_POSITION.

    `program` is the address of a `Header`, and `arrays` are the `id` of each of the caller's
    arrays. With a negative `patience` there is no other thread. Otherwise, this thread looks that
    many times at the end whether the others have finished their bands.

    If a routine that cannot carry NaN meets one, this returns its position before the NaN has had
    any effect. The caller then passes that `position` back, with a program that does carry NaN.
    """
    header = header_at(program)
    _place_buffers(header, scratch, arrays)

    # A band begins `lead` rows above its top. A position counts those rows too.
    lead = 2 * header.furthest
    span = header.band_rows + lead
    band = position // span
    done = position % span
    is_resuming = position != NO_POSITION
    while True:
        # Take the next band.
        if not is_resuming:
            band = band + 1 if patience < 0 else atomic_add(progress, NEXT, 1)
            done = 0
        is_resuming = False
        if band >= end_band:
            while patience > 0 and atomic_add(progress, FINISHED, 0) < end_band:
                patience -= 1
            return NO_POSITION

        # For each of its rows, take every step that has a row to make.
        plane = band // header.bands
        top = band % header.bands * header.band_rows
        bottom = min(top + header.band_rows, header.height)
        for y in range(top - lead + done, bottom):
            for number in range(header.step_count):
                step = step_at(header.steps + number * STEP_BYTES)
                first = max(top - step.ahead, 0)
                end = min(bottom + step.ahead, header.height)
                row = y + step.ahead
                if first <= row < end and _make_row(header, scratch, step, plane, row, first, end):
                    return band * span + y - top + lead
        if patience >= 0:
            atomic_add(progress, FINISHED, 1)


@inlined
def _place_buffers(header: Any, scratch: np.ndarray, arrays: tuple[int, int, int, int]) -> None:
    """Note the address of each buffer, and fill those that are constant."""
    base = np.int64(scratch.ctypes.data)
    for number in range(header.buffer_count):
        buffer = buffer_at(header.buffers + number * BUFFER_BYTES)
        start = data_of(arrays[number]) if number < ARRAY_COUNT else base + buffer.start
        scratch[number] = start
        if buffer.is_constant:
            for x in range(0, header.row_bytes, VECTOR_BYTES):
                write(start + x, fill_vector(buffer.pattern))


@inlined
def _make_row(
    header: Any, scratch: np.ndarray, step: Any, plane: int, y: int, first: int, end: int
) -> bool:
    """Take `step` for row `y`, of the rows `first` to `end` that it makes in this band.

    Return True if it has met a NaN that its routine cannot carry. Taking it again does no harm.
    """
    target = _row(header, scratch, step.target, plane, y)
    if step.method == POINTWISE:
        _apply_pointwise(header, scratch, step, plane, y, target)
        return False

    # Lines are aligned as their source is, so that loads and stores are both aligned.
    skew = 0 if step.method == RING else scratch[np.uintp(step.a)] & header.skew_mask
    lines = np.int64(scratch.ctypes.data) + step.lines + skew
    if step.method == VAN_HERK:
        if _columns_by_van_herk(header, scratch, step, plane, y, first, end, lines, skew, target):
            return True
    else:
        if step.method == RING and _fill_ring(header, scratch, step, plane, y, first, lines):
            return True
        _columns_from_rows(header, scratch, step, plane, y, first, lines, skew, target)
    if step.method != RING:  # The rows of a ring have their margins already.
        for i in range(step.line_count):
            _add_margins(header, scratch, step, lines + i * step.pitch)
    _reduce_along_row(header, scratch, step, plane, y, lines, target)
    return False


@inlined
def _apply_pointwise(
    header: Any, scratch: np.ndarray, step: Any, plane: int, y: int, target: int
) -> None:
    operands = _operands(header, scratch)
    operand = _put_row(operands, target)
    operand = _put_row(operand, _row(header, scratch, step.a, plane, y))
    operand = _put_row(operand, _row(header, scratch, step.b, plane, y))
    operand = _put_row(operand, _row(header, scratch, step.c, plane, y))
    _put_row(operand, _row(header, scratch, step.d, plane, y))
    coming = _row(header, scratch, RESULT if step.target == RESULT else IMAGE, plane, y + 1)
    call_at(step.routine, operands, header.row_bytes, 0, coming & header.fetch_mask)


@inlined
def _columns_by_van_herk(
    header: Any,
    scratch: np.ndarray,
    step: Any,
    plane: int,
    y: int,
    first: int,
    end: int,
    line: int,
    skew: int,
    target: int,
) -> bool:
    """Make the `line` of a tall box from a suffix and the prefix. Return whether NaN was met."""
    size = header.row_bytes
    pitch = step.pitch
    height = step.window_height
    top = y + step.top
    phase = (y - first) % height
    prefix = line + pitch
    suffixes = prefix + pitch
    operands = _operands(header, scratch)

    # A period begins with its suffixes, from the bottom up. Those past the band share one row.
    if phase == 0:
        last = end - 1 - y
        for row in range(height - 1, -1, -1):
            source = _source(header, scratch, step, plane, top + row)
            operand = _put_row(operands, source)
            if row < height - 1:
                operand = _put_row(operand, suffixes + min(row + 1, last) * pitch)
            _put_store(operand, suffixes + min(row, last) * pitch, LAST)
            if _reduce(header, scratch, step, size, skew + SEARCH, source - size):
                return True

    # The entering row joins the prefix, and the suffix of this phase then completes the line.
    operand = _put_row(operands, _source(header, scratch, step, plane, top + height - 1))
    if phase:
        operand = _put_row(operand, prefix)
    operand = _put_store(operand, prefix, NESTED)
    operand = _put_row(operand, suffixes + phase * pitch)
    _put_store(operand, line, LAST)
    return _reduce(header, scratch, step, size, skew + SEARCH, target) != 0


@inlined
def _fill_ring(
    header: Any, scratch: np.ndarray, step: Any, plane: int, y: int, first: int, lines: int
) -> bool:
    """Copy the window's new rows into the ring, with their margins. Return whether NaN was met."""
    height = step.window_height
    phase = (y - first) % height
    ring = lines + step.line_count * step.pitch
    entering = height if y == first else 1
    for row in range(height - 1, height - 1 - entering, -1):
        source = _source(header, scratch, step, plane, y + step.top + row)
        place = ring + _wrapped(phase + row, height) * step.pitch
        _put_store(_put_row(_operands(header, scratch), source), place, LAST)
        if _reduce(header, scratch, step, header.row_bytes, SEARCH, source):
            return True
        _add_margins(header, scratch, step, place)
    return False


@inlined
def _columns_from_rows(
    header: Any,
    scratch: np.ndarray,
    step: Any,
    plane: int,
    y: int,
    first: int,
    lines: int,
    skew: int,
    target: int,
) -> None:
    """Make each line from the rows that it lists, which lie in the ring or else in the source."""
    height = step.window_height
    top = y + step.top
    ring = lines + step.line_count * step.pitch
    size = header.row_bytes
    phase = 0
    back = 0
    if step.method == RING:
        # A ring goes by whole aligned blocks, from before one margin to beyond the other.
        phase = (y - first) % height
        back = (step.before + VECTOR_BYTES - 1) & -VECTOR_BYTES
        size = (back + size + step.after + BLOCK_BYTES - 1) & -BLOCK_BYTES

    # Rows of the image itself, away from its edges, are evenly spaced.
    are_even = step.a == IMAGE and top >= 0 and top + height <= header.height
    origin = _row(header, scratch, IMAGE, plane, top)
    stride = buffer_at(header.buffers + IMAGE * BUFFER_BYTES).row_stride

    entry = step.rows
    line = lines - back
    operand = _operands(header, scratch)
    while True:
        row = word_at(entry)
        entry += _WORD
        if row < 0:  # A mark ends a line.
            operand = _put_store(operand, line, _what_follows(row))
            line += step.pitch
        elif step.method == RING:
            operand = _put_row(operand, ring + _wrapped(phase + row, height) * step.pitch - back)
        elif are_even:
            operand = _put_row(operand, origin + row * stride)
        else:
            operand = _put_row(operand, _source(header, scratch, step, plane, top + row))
        if row == _LAST_MARK:
            break
    _reduce(header, scratch, step, size, skew, target)


@inlined
def _reduce_along_row(
    header: Any, scratch: np.ndarray, step: Any, plane: int, y: int, lines: int, target: int
) -> None:
    """Take each stage's minimum of shifted lines. The last stage stores into `target`."""
    operands = _operands(header, scratch)
    left = lines - step.before
    coming = _row(header, scratch, step.a, plane, y + step.top + step.window_height)
    entry = step.taps
    while True:
        # List the stage's taps, up to its mark.
        operand = operands
        tap = word_at(entry)
        while tap >= 0:
            operand = _put_row(operand, left + tap)
            entry += _WORD
            tap = word_at(entry)
        entry += _WORD
        if tap == _LAST_MARK:
            _put_store(operand, target, LAST)
            _reduce(header, scratch, step, header.row_bytes, target & header.skew_mask, coming)
            return

        # Taps only look ahead, so whole blocks of a line can be overwritten from its start.
        start = left & -BLOCK_BYTES
        length = (lines + header.row_bytes + step.after - start + BLOCK_BYTES - 1) & -BLOCK_BYTES
        for listed in range(operands, operand, _WORD):
            write(listed, word_at(listed) - left + start)
        _put_store(operand, start, LAST)
        _reduce(header, scratch, step, length, 0, coming)


@inlined
def _put_row(operand: int, address: int) -> int:
    """List a row for a routine to read, and return the place of the next operand."""
    write(operand, address)
    return operand + _WORD


@inlined
def _put_store(operand: int, address: int, what_follows: int) -> int:
    """List a store of the minimum so far, as `row_routines` decodes it. Return the next place."""
    write(operand, -4 * address - what_follows)
    return operand + _WORD


@inlined
def _what_follows(entry: int) -> int:
    """The reverse of `mark`."""
    return -1 - entry


@inlined
def _wrapped(index: int, count: int) -> int:
    """``index % count`` for an index below twice the count, without a division."""
    return index - count if index >= count else index


@inlined
def _operands(header: Any, scratch: np.ndarray) -> int:
    return np.int64(scratch.ctypes.data) + 8 * header.buffer_count


@inlined
def _row(header: Any, scratch: np.ndarray, number: int, plane: int, y: int) -> int:
    """The address of a row of the buffer with this `number`."""
    buffer = buffer_at(header.buffers + number * BUFFER_BYTES)
    offset = plane * buffer.plane_stride + (y & buffer.row_mask) * buffer.row_stride
    return scratch[np.uintp(number)] + offset


@inlined
def _source(header: Any, scratch: np.ndarray, step: Any, plane: int, y: int) -> int:
    """The address of the row that a filter reads at `y`, which may be outside the image."""
    if not 0 <= y < header.height:
        y = word_at(step.edge_rows + 8 * (y if y < 0 else y - header.height))
    return _row(header, scratch, step.a if y >= 0 else step.b, plane, y)


@inlined
def _add_margins(header: Any, scratch: np.ndarray, step: Any, line: int) -> None:
    """Write what lies outside the image to the left and to the right of a line."""
    size = header.row_bytes
    sources = step.edge_bytes
    x = 0
    if not sources:  # The outside is a constant.
        fill = read_like(fill_vector(0), scratch[np.uintp(step.b)])
        while x < max(step.before, step.after):
            write(line + size + x, fill)
            x += VECTOR_BYTES
            write(line - x, fill)
        return
    for i in range(-step.before, step.after):
        byte = read_like(np.uint8(0), line + word_at(sources + 8 * i))
        write(line + (i if i < 0 else size + i), byte)


def _reduce_unchecked(
    header: Any, scratch: np.ndarray, step: Any, size: int, skew: int, coming: int
) -> int:
    operands = _operands(header, scratch)
    return call_at(step.routine, operands, size, skew, coming & header.fetch_mask)


def _reduce_checked(
    header: Any, scratch: np.ndarray, step: Any, size: int, skew: int, coming: int
) -> int:
    """Numba cannot check an address, so each row is looked for in the scratch and the arrays."""
    operands = _operands(header, scratch)
    at = operands
    operand = 1
    while operand > 0 or -operand & 3 != LAST:
        operand = word_at(at)
        row = operand if operand > 0 else -operand >> 2
        inside = 0 <= row - np.int64(scratch.ctypes.data) <= 8 * len(scratch) - size
        for number in range(ARRAY_COUNT):
            buffer = buffer_at(header.buffers + number * BUFFER_BYTES)
            inside |= buffer.lowest <= row - scratch[number] <= buffer.end - size
        require_inside(inside)
        at += 8
    return call_at(step.routine, operands, size, skew, coming & header.fetch_mask)


_reduce = inlined(_reduce_checked if CHECKS_BOUNDS else _reduce_unchecked)
