"""Thinning of volumes, on voxels that are packed 64 to a word.

Each row is followed by at least one zero, each plane by a row of zeros and each volume by a plane
of them, so no voxel's neighbours need a test of bounds. Planes of one parity never touch, so the
threads share them out.
"""

from __future__ import annotations

import itertools
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.engines.cpu.jit.bits import BYTE, WORD, funnel, pack_rows, unpack_rows
from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import (
    I64,
    Emitter,
    count_ones,
    instruction,
    lowest_one,
    without_lowest,
)
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.plans.thin import STEPS, Thin, simple_table

_EVEN_BITS = 0x5555555555555555
# A voxel that is removed takes about as long as copying this many bytes does.
VOXEL_COST = 100


class _Volumes(NamedTuple):
    """`octets` is `words` again, as bytes. A row has `pitch` words, and a plane `area` of them."""

    words: np.ndarray
    octets: np.ndarray
    candidates: np.ndarray
    table: np.ndarray
    pitch: int
    area: int


def thin(image: np.ndarray, plan: Thin) -> np.ndarray:
    """Run `plan`."""
    # Pack the volumes, between the zeros that the kernels expect.
    order = axes_last(plan.axes, image.ndim)
    moved = plain(permuted(image, order))
    depth, height, width = moved.shape[-3:]
    count = math.prod(moved.shape[:-3])
    pitch = width // 64 + 1
    area = (height + 1) * pitch
    margin = area + pitch + 1
    planes = margin + area * (np.arange(count)[:, None] * (depth + 1) + np.arange(depth))
    places = (planes[..., None] + np.arange(height) * pitch).ravel()
    rows = range(count * depth * height)
    words, candidates = np.zeros((2, planes[-1, -1] + area + margin), WORD)
    share(partial(pack_rows, as_pixels(moved, BYTE), width, words, places, 0), rows, moved.size)
    volumes = _Volumes(words, words.view(np.uint8), candidates, simple_table(), pitch, area)

    # Take the six steps of a round, until a round removes nothing.
    even = planes[:, ::2].flatten()
    odd = planes[:, 1::2].flatten()
    work = moved.size
    for done in itertools.count(1):
        removed = 0
        for axis, side in STEPS:
            share(
                partial(_find_candidates, volumes, planes.ravel(), axis, side),
                range(planes.size),
                work,
            )
            for starts in (even, odd):
                removed += share(
                    partial(_remove_candidates, volumes, starts), range(len(starts)), work // 2
                )
        work = words.nbytes + removed * VOXEL_COST // len(STEPS)
        if done == plan.rounds or not removed:
            break

    result = np.empty(moved.shape, bool)
    share(
        partial(unpack_rows, as_pixels(result, BYTE, writable=True), width, words, places),
        rows,
        result.size,
    )
    return unpermuted(result, order)


@instruction(lambda *_: types.int64)
def _two_bytes(e: Emitter, octets: Any, index: Any) -> Any:
    pair = e.builder.load(e.vector_address(octets, index, ir.VectorType(ir.IntType(8), 2)), align=1)
    return e.builder.zext(e.builder.bitcast(pair, ir.IntType(16)), I64)


@instruction(lambda *_: types.int64)
def _top_bits(e: Emitter, rows: Any, factor: Any, count: Any) -> Any:
    """The top bits of a product that wraps, and so lays the bits of four `rows` side by side.

    Numba's own product of signed numbers is undefined where it overflows.
    """
    return e.builder.lshr(e.builder.mul(rows, factor), e.builder.sub(I64(64), count))


@inlined
def _neighbourhood(volumes: _Volumes, voxel: int) -> tuple[int, int]:
    """The index into the table and the byte of corners, for the voxel at this bit."""
    octets = volumes.octets
    y = 8 * volumes.pitch
    z = 8 * volumes.area
    at = (voxel - 1) >> 3
    shift = (voxel - 1) & 7
    ends = _two_bytes(octets, at - z - y) | _two_bytes(octets, at - z + y) << 16
    ends = (
        ends | _two_bytes(octets, at + z - y) << 32 | _two_bytes(octets, at + z + y) << 48
    ) >> shift
    faces = _two_bytes(octets, at - z) | _two_bytes(octets, at - y) << 16
    faces = (faces | _two_bytes(octets, at + y) << 32 | _two_bytes(octets, at + z) << 48) >> shift
    middles = _top_bits(ends & 0x0002000200020002, 1 << 59 | 1 << 44 | 1 << 29 | 1 << 14, 4)
    corners = _top_bits(ends & 0x0005000500050005, 1 << 56 | 1 << 41 | 1 << 28 | 1 << 13, 8)
    sides = _top_bits(faces & 0x0007000700070007, 1 << 52 | 1 << 39 | 1 << 26 | 1 << 13, 12)
    return middles | sides << 4 | (_two_bytes(octets, at) >> shift & 7) << 16, corners


@inlined
def _is_simple(table: np.ndarray, index: int, corners: int) -> np.int64:
    entry = np.int64(table[np.uintp(index)])
    return np.int64(count_ones(entry & ~corners & 255) == entry >> 8)


@kernel
def _find_candidates(
    volumes: _Volumes, planes: np.ndarray, axis: int, side: int, first: int, end: int
) -> None:
    """Mark the simple voxels that are no ends, and have background on one `side` along `axis`."""
    words = volumes.words
    step = side * (volumes.area if axis == 0 else volumes.pitch)
    for plane in range(first, end):
        for at in range(planes[plane], planes[plane] + volumes.area - volumes.pitch):
            word = words[np.uintp(at)]
            if not word:
                continue
            if axis < 2:
                beside = words[np.uintp(at + step)]
            elif side < 0:
                beside = funnel(words[np.uintp(at - 1)], word, 63)
            else:
                beside = funnel(word, words[np.uintp(at + 1)], 1)
            exposed = word & ~beside
            found = 0
            while exposed:
                bit = lowest_one(exposed)
                index, corners = _neighbourhood(volumes, 64 * at + bit)
                is_no_end = np.int64(count_ones(index << 8 | corners) > 2)
                found |= (_is_simple(volumes.table, index, corners) & is_no_end) << bit
                exposed = without_lowest(exposed)
            volumes.candidates[np.uintp(at)] = found


@kernel
def _remove_candidates(volumes: _Volumes, planes: np.ndarray, first: int, end: int) -> int:
    """Take the four subfields of some planes in turn, clear their marks, and count what goes."""
    pitch = volumes.pitch
    count = 0
    for plane in range(first, end):
        stop = planes[plane] + volumes.area - pitch
        for parity in range(2):
            for row in range(planes[plane] + parity * pitch, stop, 2 * pitch):
                marks = 0
                for at in range(row, row + pitch):
                    marks |= volumes.candidates[np.uintp(at)]
                if not marks:
                    continue
                for columns in range(2):
                    for at in range(row, row + pitch):
                        count += _remove_in_word(volumes, at, _EVEN_BITS << columns)
    return count


@inlined
def _remove_in_word(volumes: _Volumes, at: int, subfield: int) -> int:
    """Remove the candidates of one `subfield` that are still simple, and count them."""
    due = volumes.candidates[np.uintp(at)] & subfield
    volumes.candidates[np.uintp(at)] ^= due
    gone = 0
    while due:
        bit = lowest_one(due)
        index, corners = _neighbourhood(volumes, 64 * at + bit)
        gone |= _is_simple(volumes.table, index, corners) << bit
        due = without_lowest(due)
    volumes.words[np.uintp(at)] ^= gone
    return count_ones(gone)
