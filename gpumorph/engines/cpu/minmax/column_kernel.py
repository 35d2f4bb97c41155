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
    DIRECT,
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
    base = np.int64(scratch.ctypes.data)
    for number in range(header.buffer_count):
        buffer = buffer_at(header.buffers + number * BUFFER_BYTES)
        start = data_of(arrays[number]) if number < ARRAY_COUNT else base + buffer.start
        scratch[number] = start
        x = 0
        while buffer.is_constant and x < header.row_bytes:
            write(start + x, fill_vector(buffer.pattern))
            x += VECTOR_BYTES

    lead = 2 * header.furthest
    span = header.band_rows + lead
    band, done = (-1, -1) if position < 0 else (position // span, position % span)
    while True:
        if done < 0:
            band = band + 1 if patience < 0 else atomic_add(progress, NEXT, 1)
            done = 0
        if band >= end_band:
            while patience > 0 and atomic_add(progress, FINISHED, 0) < end_band:
                patience -= 1
            return NO_POSITION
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
        done = -1
        if patience >= 0:
            atomic_add(progress, FINISHED, 1)


@inlined
def _make_row(
    header: Any, scratch: np.ndarray, step: Any, plane: int, y: int, first: int, end: int
) -> bool:
    """Take `step` for row `y`, of the rows `first` to `end` that it makes in this band.

    Return True if it has met a NaN that its routine cannot carry. Taking it again does no harm.
    """
    size = header.row_bytes
    operands = _operands(header, scratch)
    target = _row(header, scratch, step.target, plane, y)
    if step.method == POINTWISE:
        write(operands, target)
        write(operands + 8, _row(header, scratch, step.a, plane, y))
        write(operands + 16, _row(header, scratch, step.b, plane, y))
        write(operands + 24, _row(header, scratch, step.c, plane, y))
        write(operands + 32, _row(header, scratch, step.d, plane, y))
        coming = _row(header, scratch, RESULT if step.target == RESULT else IMAGE, plane, y + 1)
        call_at(step.routine, operands, size, 0, coming & header.fetch_mask)
        return False

    # Lines are aligned as the source is, so that loads and stores are both aligned.
    method = step.method
    pitch = step.pitch
    height = step.window_height
    top = y + step.top
    skew = 0 if method == RING else scratch[np.uintp(step.a)] & header.skew_mask
    lines = np.int64(scratch.ctypes.data) + step.lines + skew
    kept = lines + step.line_count * pitch

    # Rows enter the ring one at a time, and the suffixes a period at a time, from the bottom up.
    phase = (y - first) % height if method != DIRECT else 0
    entering = 0 if method == DIRECT else height if y == first else 1
    if method == VAN_HERK:
        entering = 1 if phase else height + 1
    for i in range(entering):
        row = height - 1 - i % height
        count = 1
        follows = LAST
        source = _source(header, scratch, step, plane, top + row)
        place = kept + (1 + min(row, end - 1 - y)) * pitch
        coming = source - size
        if method == RING:
            place = kept + _wrapped(phase + row, height) * pitch
            coming = source
        elif i == entering - 1:
            place = kept
            coming = target
            follows = NESTED
        write(operands, source)
        if method == VAN_HERK and (phase or 0 < i < height):
            write(operands + 8, kept if phase else kept + (1 + min(row + 1, end - 1 - y)) * pitch)
            count = 2
        write(operands + 8 * count, -4 * place - follows)
        write(operands + 8 * count + 8, kept + (1 + phase) * pitch)
        write(operands + 8 * count + 16, -4 * lines - LAST)
        if _reduce(header, scratch, step, size, skew + SEARCH, coming):
            return True
        if method == RING:
            _add_margins(header, scratch, step, place)

    if method != VAN_HERK:
        # A ring goes by whole aligned blocks, from before one margin to beyond the other.
        back = (step.before + VECTOR_BYTES - 1) & -VECTOR_BYTES if method == RING else 0
        entry = step.rows
        line = lines - back
        operand = operands
        # Rows of the image itself, away from its edges, are evenly spaced.
        even = step.a == IMAGE and top >= 0 and top + height <= header.height
        origin = _row(header, scratch, IMAGE, plane, top)
        stride = buffer_at(header.buffers + IMAGE * BUFFER_BYTES).row_stride
        while True:
            row = word_at(entry)
            if row < 0:
                write(operand, -4 * line + 1 + row)
                line += pitch
            elif method == RING:
                write(operand, kept + _wrapped(phase + row, height) * pitch - back)
            elif even:
                write(operand, origin + row * stride)
            else:
                write(operand, _source(header, scratch, step, plane, top + row))
            if row == _LAST_MARK:
                break
            entry = entry + 8
            operand = operand + 8
        whole = (back + size + step.after + BLOCK_BYTES - 1) & -BLOCK_BYTES
        _reduce(header, scratch, step, whole if method == RING else size, skew, target)
    for i in range(0 if method == RING else step.line_count):
        _add_margins(header, scratch, step, lines + i * pitch)

    entry = step.taps
    operand = operands
    left = lines - step.before
    coming = _row(header, scratch, step.a, plane, top + height)
    while True:
        tap = word_at(entry)
        entry += 8
        if tap >= 0:
            write(operand, left + tap)
            operand += 8
            continue
        if tap == _LAST_MARK:
            length = size
            start = target
            skew = target & header.skew_mask
        else:
            # Taps only look ahead, so whole blocks of a line can be overwritten from its start.
            start = left & -BLOCK_BYTES
            skew = 0
            length = (lines + size + step.after - start + BLOCK_BYTES - 1) & -BLOCK_BYTES
            for other in range(operands, operand, 8):
                write(other, word_at(other) - left + start)
        write(operand, -4 * start - LAST)
        _reduce(header, scratch, step, length, skew, coming)
        if tap == _LAST_MARK:
            return False
        operand = operands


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
    if not sources:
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
