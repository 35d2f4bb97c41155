"""The kernel that takes minima down columns, and then along the row, for a whole chain of slides.

It deals in bytes and addresses, and leaves the pixels to `runtime/routines.py`, so it is compiled
only once. A band of the result goes row by row. Each *step* makes one row, some way `ahead` of the
result, in a small ring that the next step reads. An opening by a 3×3 box:

    image           ring of 4         result
    y     ─┐        y - 1 ─┐
    y + 1  ├ min ─┐ y      ├ max ───> y
    y + 2 ─┘      └>y + 1 ─┘

A slide first goes *down*: each distinct column of its window gives a *line*, the minimum of those
rows. It then goes *along*: stages take minima of shifted lines. Its scratch is rows of `pitch`
bytes:

    |<- lead ->|
    | . margin | pixels ......... | margin . |   each line
    | . margin | pixels ......... | margin . |   RING: a copy of each row of the window
    |          | pixels ......... |          |   VAN_HERK: the prefix, and then each suffix
"""

from __future__ import annotations

import numpy as np

from gpumorph.engines.cpu.jit.addresses import (
    call_at,
    data_of,
    read_like,
    require_inside,
    word_at,
    words_from,
    write,
)
from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.internals import CHECKS_BOUNDS
from gpumorph.engines.cpu.jit.row_routines import LAST, NESTED, SEARCH
from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES, VECTOR_BYTES, atomic_add, fill_vector

# Ways down: read the rows where they are; read aligned copies, which have their margins already;
# or, for a box, keep van Herk/Gil-Werman suffixes and a running prefix. POINTWISE is no slide.
DIRECT, RING, VAN_HERK, POINTWISE = range(4)
# The caller's arrays are the first buffers.
IMAGE, RESULT, OTHER, FLAGS, ARRAYS = range(5)
# The entries of `progress`, which count bands.
NEXT, FINISHED = range(2)

# A program is 64-bit words: this head, and then records and lists, each found by its first word.
HEIGHT, ROW_BYTES, BAND_ROWS, BANDS, SKEW_MASK, FETCH_MASK = range(6)
FURTHEST, BUFFERS, STEPS, LISTS, HEAD = range(6, 11)
# Row y of a buffer's plane p is at START + p × PLANE_STRIDE + (y & ROW_MASK) × ROW_STRIDE. A
# constant buffer is one row, full of its PATTERN. LOWEST and END bound it, for bounds checking.
START, PLANE_STRIDE, ROW_STRIDE, ROW_MASK, IS_CONSTANT, PATTERN, LOWEST, END, BUFFER = range(9)
# A slide reads buffer A, and B outside it. Its window has TALL rows from TOP, and its margins
# BEFORE and AFTER bytes. ROWS lists each line's rows and TAPS each stage's taps, with a mark -1 -
# NESTED, AFRESH or LAST after each. EDGE_ROWS and EDGE_BYTES say what each place outside reads, or
# -1.
WAY, ROUTINE, AHEAD, TARGET, A, B, C, D, TOP, TALL, BEFORE, AFTER, AREA, PITCH, LINES = range(15)
ROWS, TAPS, EDGE_ROWS, EDGE_BYTES, STEP = range(15, 20)


@kernel
def run_bands(
    program: np.ndarray,
    scratch: np.ndarray,
    progress: np.ndarray,
    arrays: tuple[int, int, int, int],
    end_band: int,
    patience: int,
) -> bool:
    """Compute bands until none is left, or meet NaN, leave one unfinished and return True.

    `arrays` are the identities of the caller's arrays. `scratch` begins with the address of each
    buffer and a list of operands. With a negative `patience` there is no other thread. Otherwise,
    look that many times at the end whether the others have finished their bands.
    """
    size, base, band = program[ROW_BYTES], np.int64(scratch.ctypes.data), -1
    for number in range((program[STEPS] - program[BUFFERS]) // BUFFER):
        buffer = program[BUFFERS] + number * BUFFER
        start = data_of(arrays[number]) if number < ARRAYS else base + program[buffer + START]
        scratch[number], x = start, 0
        while program[buffer + IS_CONSTANT] and x < size:
            write(start + x, fill_vector(program[buffer + PATTERN]))
            x += VECTOR_BYTES
    while True:
        band = band + 1 if patience < 0 else atomic_add(progress, NEXT, 1)
        if band >= end_band:
            while patience > 0 and atomic_add(progress, FINISHED, 0) < end_band:
                patience -= 1
            return False
        plane, top = band // program[BANDS], band % program[BANDS] * program[BAND_ROWS]
        bottom = min(top + program[BAND_ROWS], program[HEIGHT])
        for y in range(top - 2 * program[FURTHEST], bottom):
            for step in range(program[STEPS], program[LISTS], STEP):
                ahead = program[np.uintp(step + AHEAD)]
                first, end = max(top - ahead, 0), min(bottom + ahead, program[HEIGHT])
                if first <= y + ahead < end and _make_row(
                    program, scratch, step, plane, y + ahead, first, end
                ):
                    if patience >= 0:
                        atomic_add(progress, NEXT, end_band)
                    return True
        if patience >= 0:
            atomic_add(progress, FINISHED, 1)


@inlined
def _make_row(
    program: np.ndarray, scratch: np.ndarray, step: int, plane: int, y: int, first: int, end: int
) -> bool:
    """Take a `step` for row `y`, of the rows `first` to `end` that it makes in this band."""
    p, size = words_from(program, step), program[ROW_BYTES]
    at = _operands(program, scratch)
    target = _row(program, scratch, p[TARGET], plane, y)
    if p[WAY] == POINTWISE:
        for i in range(5):
            write(at + 8 * i, _row(program, scratch, p[TARGET + i], plane, y))
        coming = _row(program, scratch, RESULT if p[TARGET] == RESULT else IMAGE, plane, y + 1)
        return call_at(p[ROUTINE], at, size, 0, coming & program[FETCH_MASK]) != 0

    # Lines lie as the source does, so that loads and stores are both aligned.
    skew = 0 if p[WAY] == RING else scratch[p[A]] & program[SKEW_MASK]
    lines = np.int64(scratch.ctypes.data) + p[AREA] + skew
    kept, pitch, tall, top = lines + p[LINES] * p[PITCH], p[PITCH], p[TALL], y + p[TOP]
    # Rows enter the ring one at a time, and the suffixes a period at a time, from the bottom up.
    phase = (y - first) % tall if p[WAY] != DIRECT else 0
    entering = 0 if p[WAY] == DIRECT else tall if y == first else 1
    if p[WAY] == VAN_HERK:
        entering = 1 if phase else tall + 1
    for i in range(entering):
        row, count, follows = tall - 1 - i % tall, 1, LAST
        source = _source(program, scratch, p, plane, top + row)
        place, coming = kept + (1 + min(row, end - 1 - y)) * pitch, source - size
        if p[WAY] == RING:
            place, coming = (
                kept + (phase + row - (tall if phase + row >= tall else 0)) * pitch,
                source,
            )
        elif i == entering - 1:
            place, coming, follows = kept, target, NESTED
        write(at, source)
        if p[WAY] == VAN_HERK and (phase or 0 < i < tall):
            write(at + 8, kept if phase else kept + (1 + min(row + 1, end - 1 - y)) * pitch)
            count = 2
        write(at + 8 * count, -4 * place - follows)
        write(at + 8 * count + 8, kept + (1 + phase) * pitch)
        write(at + 8 * count + 16, -4 * lines - LAST)
        if _reduce(program, scratch, p, size, skew + SEARCH, coming):
            return True
        if p[WAY] == RING:
            _add_margins(program, scratch, p, place)

    if p[WAY] != VAN_HERK:
        # A ring goes by whole aligned blocks, from before one margin to beyond the other.
        back = (p[BEFORE] + VECTOR_BYTES - 1) & -VECTOR_BYTES if p[WAY] == RING else 0
        i, line, operand = p[ROWS], lines - back, at
        # Rows of the image itself, away from its edges, are evenly spaced.
        even = p[A] == IMAGE and top >= 0 and top + tall <= program[HEIGHT]
        origin = _row(program, scratch, IMAGE, plane, top)
        stride = program[np.uintp(program[BUFFERS] + ROW_STRIDE)]
        while True:
            row = program[np.uintp(i)]
            if row < 0:
                write(operand, -4 * line + 1 + row)
                line += pitch
            elif p[WAY] == RING:
                write(
                    operand,
                    kept + (phase + row - (tall if phase + row >= tall else 0)) * pitch - back,
                )
            elif even:
                write(operand, origin + row * stride)
            else:
                write(operand, _source(program, scratch, p, plane, top + row))
            if row == -1 - LAST:
                break
            i, operand = i + 1, operand + 8
        whole = (back + size + p[AFTER] + BLOCK_BYTES - 1) & -BLOCK_BYTES
        _reduce(program, scratch, p, whole if p[WAY] == RING else size, skew, target)
    for i in range(0 if p[WAY] == RING else p[LINES]):
        _add_margins(program, scratch, p, lines + i * pitch)

    i, operand, left = p[TAPS], at, lines - p[BEFORE]
    coming = _row(program, scratch, p[A], plane, top + tall)
    while True:
        tap = program[np.uintp(i)]
        i += 1
        if tap >= 0:
            write(operand, left + tap)
            operand += 8
            continue
        # Taps only look ahead, so whole blocks of a line can be overwritten from its start.
        final, start = tap == -1 - LAST, left & -BLOCK_BYTES
        for other in range(at, at if final else operand, 8):
            write(other, word_at(other) - left + start)
        write(operand, -4 * (target if final else start) - LAST)
        length = (
            size if final else (lines + size + p[AFTER] - start + BLOCK_BYTES - 1) & -BLOCK_BYTES
        )
        _reduce(program, scratch, p, length, target & program[SKEW_MASK] if final else 0, coming)
        if final:
            return False
        operand = at


@inlined
def _operands(program: np.ndarray, scratch: np.ndarray) -> int:
    return np.int64(scratch.ctypes.data) + 8 * ((program[STEPS] - program[BUFFERS]) // BUFFER)


@inlined
def _row(program: np.ndarray, scratch: np.ndarray, number: int, plane: int, y: int) -> int:
    at = np.uintp(program[BUFFERS] + number * BUFFER)
    offset = plane * program[at + np.uintp(PLANE_STRIDE)]
    offset += (y & program[at + np.uintp(ROW_MASK)]) * program[at + np.uintp(ROW_STRIDE)]
    return scratch[np.uintp(number)] + offset


@inlined
def _source(program: np.ndarray, scratch: np.ndarray, p: np.ndarray, plane: int, y: int) -> int:
    """The row that a slide reads at `y`, which may be outside the image."""
    if not 0 <= y < program[HEIGHT]:
        y = program[p[EDGE_ROWS] + (y if y < 0 else y - program[HEIGHT])]
    return _row(program, scratch, p[A] if y >= 0 else p[B], plane, y)


@inlined
def _add_margins(program: np.ndarray, scratch: np.ndarray, p: np.ndarray, line: int) -> None:
    size, edge, x = program[ROW_BYTES], p[EDGE_BYTES], 0
    if not edge:
        fill = read_like(fill_vector(0), scratch[np.uintp(p[B])])
        while x < max(p[BEFORE], p[AFTER]):
            write(line + size + x, fill)
            x += VECTOR_BYTES
            write(line - x, fill)
        return
    for i in range(-p[BEFORE], p[AFTER]):
        byte = read_like(np.uint8(0), line + program[np.uintp(edge + i)])
        write(line + (i if i < 0 else size + i), byte)


def _reduce_unchecked(
    program: np.ndarray, scratch: np.ndarray, p: np.ndarray, size: int, skew: int, coming: int
) -> int:
    return call_at(
        p[ROUTINE], _operands(program, scratch), size, skew, coming & program[FETCH_MASK]
    )


def _reduce_checked(
    program: np.ndarray, scratch: np.ndarray, p: np.ndarray, size: int, skew: int, coming: int
) -> int:
    """Numba cannot check an address, so each row is looked for in the scratch and the arrays."""
    at, operand = _operands(program, scratch), 1
    while operand > 0 or -operand & 3 != LAST:
        operand = word_at(at)
        row = operand if operand > 0 else -operand >> 2
        inside = 0 <= row - np.int64(scratch.ctypes.data) <= 8 * len(scratch) - size
        for number in range(ARRAYS):
            bounds = program[program[BUFFERS] + number * BUFFER :]
            inside |= bounds[LOWEST] <= row - scratch[number] <= bounds[END] - size
        require_inside(inside)
        at += 8
    return call_at(
        p[ROUTINE], _operands(program, scratch), size, skew, coming & program[FETCH_MASK]
    )


_reduce = inlined(_reduce_checked if CHECKS_BOUNDS else _reduce_unchecked)
