"""Finding the runs of equal pixels in rows, for labelling and for tables of regions.

Rows are first packed into bits, from which their runs are counted and then listed. Runs are
numbered in raster order, and row r has runs ``firsts[r]:firsts[r + 1]``. Run n covers the columns
``edges[2 * n]:edges[2 * n + 1]``.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.bits import WORD, funnel
from gpumorph.engines.cpu.jit.comparing import differences, nonzeros
from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import (
    VECTOR_BYTES,
    count_ones,
    elements_in,
    fill_vector,
    lowest_one,
    store,
    without_lowest,
)


class PackedRows(NamedTuple):
    """Rows of `pitch` words, from word 1 on. Each ends with at least one spare bit.

    `words` has a bit for each foreground pixel. `joins` has one for each pixel that may go on with
    the run on its left, or else it is one word that stands for all.
    """

    words: np.ndarray
    joins: np.ndarray
    pitch: int

    @classmethod
    def blank(cls, rows: int, width: int, joins: bool | None = None) -> PackedRows:
        """Room for so many `rows`. With `joins`, that says the same of every pixel."""
        pitch = width // 64 + 1
        words = np.zeros(1 + rows * pitch, WORD)
        if joins is None:
            return cls(words, np.zeros_like(words), pitch)
        return cls(words, np.full(1, -1 if joins else 0, WORD), pitch)


@kernel
def pack_labels(
    pixels: np.ndarray, offset: int, width: int, packed: PackedRows, first: int, end: int
) -> None:
    """Pack some rows of `width` labels, which begin at the pixel `offset`."""
    has_joins = len(packed.joins) > 1
    for row in range(first, end):
        for x in range(0, width, 64):
            at = offset + row * width + x
            word = np.uintp(1 + row * packed.pitch + (x >> 6))
            packed.words[word] = nonzeros(pixels, at, width - x)
            if not has_joins:
                continue
            if at:
                packed.joins[word] = ~differences(pixels, at, at - 1, width - x)
            else:  # The first pixel has nothing on its left.
                packed.joins[word] = ~differences(pixels, 1, 0, min(width, 64) - 1) << 1


@kernel
def end_runs_every(packed: PackedRows, first: int, step: int) -> None:
    """In one packed row, let a new run begin at pixel `first` and at every `step` after it."""
    for x in range(first, 64 * packed.pitch, step):
        packed.joins[np.uintp(1 + (x >> 6))] &= ~(1 << (x & 63))


@inlined
def boundaries(packed: PackedRows, at: int) -> tuple[int, int]:
    """The bits of word `at` at which runs start, and those just after their ends."""
    word = packed.words[np.uintp(at)]
    joined = packed.joins[np.uintp(min(at, len(packed.joins) - 1))]
    previous = funnel(packed.words[np.uintp(at - 1)], word, 63)
    return word & ~(previous & joined), previous & ~(word & joined)


@kernel
def count_runs(packed: PackedRows, firsts: np.ndarray, first: int, end: int) -> None:
    """Put the count of each of some rows after its place in `firsts`."""
    for row in range(first, end):
        count = 0
        for at in range(1 + row * packed.pitch, 1 + (row + 1) * packed.pitch):
            count += count_ones(boundaries(packed, at)[0])
        firsts[row + 1] = count


@kernel
def find_runs(
    packed: PackedRows,
    firsts: np.ndarray,
    edges: np.ndarray,
    numbers: np.ndarray,
    first: int,
    end: int,
) -> None:
    """List the runs of some rows, and give each its own number in `numbers`."""
    started = firsts[first]
    ended = started
    for row in range(first, end):
        for i in range(packed.pitch):
            starts, ends = boundaries(packed, 1 + row * packed.pitch + i)
            while starts:
                edges[np.uintp(2 * started)] = 64 * i + lowest_one(starts)
                numbers[np.uintp(started)] = started
                started += 1
                starts = without_lowest(starts)
            while ends:
                edges[np.uintp(2 * ended + 1)] = 64 * i + lowest_one(ends)
                ended += 1
                ends = without_lowest(ends)


@inlined
def start_of(edges: np.ndarray, run: int) -> int:
    return edges[np.uintp(2 * run)]


@inlined
def stop_of(edges: np.ndarray, run: int) -> int:
    return edges[np.uintp(2 * run + 1)]


@inlined
def fill_range(result: np.ndarray, at: int, end: int, limit: int, value: Any) -> None:
    """Fill at..end, and perhaps more up to `limit`, which later fills will overwrite."""
    lanes = elements_in(result, VECTOR_BYTES)
    while at < min(end, limit - lanes):
        store(result, at, fill_vector(value))
        at += lanes
    while at < end:
        result[at] = value
        at += 1
