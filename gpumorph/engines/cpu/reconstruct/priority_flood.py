"""The priority flood that finishes a reconstruction; `sweeps` describes the arrays.

Pixels spread their level lowest first, so each sinks at most once more, whatever the image. A
plain queue would let wave after wave run down one long path. Only the pixels that stop on a
higher floor enter the heap; those that take the current level wait in a ring.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import VECTOR_BYTES, elements_in, lowest_one

# The entries of `state`. The ring's head and tail only grow, and are masked on use.
HEAP_SIZE, HEAD, TAIL = range(3)


@kernel
def seed_heap(
    levels: np.ndarray, changes: np.ndarray, heap_levels: np.ndarray, heap_pixels: np.ndarray
) -> None:
    """Put every pixel that has a bit in `changes` into the empty heap."""
    size = 0
    for vector in range(len(changes)):
        bits = changes[vector]
        while bits:
            pixel = vector * elements_in(levels, VECTOR_BYTES) + lowest_one(bits)
            _place(heap_levels, heap_pixels, size, levels[pixel], pixel)
            size += 1
            bits &= bits - np.uint64(1)


@kernel
def flood(
    levels: np.ndarray,
    floor: np.ndarray,
    offsets: np.ndarray,
    heap_levels: np.ndarray,
    heap_pixels: np.ndarray,
    ring: np.ndarray,
    state: np.ndarray,
    budget: int,
) -> None:
    """Spread up to `budget` pixels, stopping early if the heap or the ring might overflow."""
    size = state[HEAP_SIZE]
    head = state[HEAD]
    tail = state[TAIL]
    wrap = len(ring) - 1
    for _ in range(budget):
        if size + len(offsets) > len(heap_pixels) or tail - head + len(offsets) > len(ring):
            break

        # Take a pixel of the current level, or else the lowest in the heap.
        if head < tail:
            pixel = ring[head & wrap]
            head += 1
        elif size:
            pixel = heap_pixels[0]
            size -= 1
            _remove_first(heap_levels, heap_pixels, size)
        else:
            break

        # Lower the pixels that read it.
        level = levels[pixel]
        for i in range(len(offsets)):
            other = np.uintp(pixel - offsets[i])
            lowered = max(level, floor[other])
            if lowered < levels[other]:
                levels[other] = lowered
                if lowered == level:
                    ring[tail & wrap] = other
                    tail += 1
                else:
                    _place(heap_levels, heap_pixels, size, lowered, np.intp(other))
                    size += 1
    state[HEAP_SIZE] = size
    state[HEAD] = head
    state[TAIL] = tail


@inlined
def _place(levels: np.ndarray, pixels: np.ndarray, hole: int, level: int, pixel: Any) -> None:
    """Fill a hole at the bottom of the heap, moving it up as far as `level` belongs."""
    while hole:
        parent = (hole - 1) >> 1
        if levels[parent] <= level:
            break
        levels[hole] = levels[parent]
        pixels[hole] = pixels[parent]
        hole = parent
    levels[hole] = level
    pixels[hole] = pixel


@inlined
def _remove_first(levels: np.ndarray, pixels: np.ndarray, last: int) -> None:
    """Sink the hole at the root to the bottom, which needs no branch, and fill it from `last`."""
    hole = 0
    child = 1
    while child < last:
        child += levels[child + 1] < levels[child]
        levels[hole] = levels[child]
        pixels[hole] = pixels[child]
        hole = child
        child = 2 * child + 1
    _place(levels, pixels, hole, levels[last], pixels[last])
