"""The largest ball over each pixel: drop those within a neighbour's, and paint the rest.

They are painted from the largest, and a bit marks each pixel that is done. So a pixel is written
once, and a ball costs little more than its number of rows.
"""

from __future__ import annotations

import itertools
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.engines.cpu.jit.addresses import read_like, write
from gpumorph.engines.cpu.jit.decorators import inlined, kernel, vectorised
from gpumorph.engines.cpu.jit.simd import lowest_one, without_lowest
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.plans.sizes import ceil_div, cut_range
from gpumorph.plans.thickness import Cover

MAX_AXES = 3
# The most entries in the table of squared radii, and the balls painted before Ctrl-C is seen.
MAX_ENTRIES = 1 << 18
BALLS_PER_CALL = 1 << 15
# A pixel takes about as long as copying this many bytes does.
PIXEL_COST = 16
# A direction has a bit for each axis that it goes along.
DIRECTIONS = 8
# The bits that a word holds from any place in its first byte.
BITS_AT_ONCE = 56


class Volumes(NamedTuple):
    """A batch of volumes, with the weight of each axis. Planes are volumes of depth 1."""

    depth: int
    height: int
    width: int
    z_weight: float
    y_weight: float
    x_weight: float
    shrink: float


def largest_balls(squares: np.ndarray, plan: Cover) -> np.ndarray:
    """`operations.largest_balls`, for up to MAX_AXES."""
    axes = plan.search.axes
    order = axes_last(axes, squares.ndim)
    moved = plain(permuted(squares, order))
    flat = as_pixels(moved, moved.dtype)
    lacking = MAX_AXES - len(axes)
    shape = (1,) * lacking + moved.shape[-len(axes) :]
    weights = (1.0,) * lacking + plan.search.weights
    volumes = Volumes(*shape, *weights, plan.shrink)  # type: ignore[call-arg]
    rows = len(flat) // volumes.width

    # Find the centres of the balls that are needed, from the largest.
    table, scale = _table_of_holders(float(flat.max()), shape, weights)
    is_needed = np.empty(len(flat), bool)

    def mark(first: int, end: int) -> None:
        maxima = np.empty((DIRECTIONS, volumes.width), flat.dtype)
        _mark_needed(flat, volumes, table, scale, maxima, is_needed, first, end)

    share(mark, range(rows), PIXEL_COST * len(flat))
    centres = np.flatnonzero(is_needed)
    centres = centres[np.argsort(-flat[centres])]

    # Paint them. Each thread has the same rows of every plane.
    result = np.zeros_like(flat)
    done = np.zeros((rows, ceil_div(volumes.width, 8) + 8), np.uint8)

    def paint(balls: np.ndarray, first: int, end: int) -> None:
        room = (
            np.empty(volumes.depth, np.int64),
            np.empty((volumes.depth, volumes.height), np.int64),
        )
        _paint(flat, volumes, balls, done, result, room, first, end)

    for part in cut_range(len(centres), BALLS_PER_CALL):
        share(partial(paint, centres[part]), range(volumes.height), PIXEL_COST * len(flat))
    return unpermuted(result.reshape(moved.shape), order)


def _table_of_holders(
    largest: float, shape: tuple[int, ...], weights: tuple[float, ...]
) -> tuple[np.ndarray, float]:
    """For each squared radius and direction, what a neighbour's must pass to hold the ball.

    The entry of a squared radius is the ceiling of its product with the scale that is returned.
    """
    scale = min(MAX_ENTRIES / max(largest, 1), 1)
    sides = zip(shape, weights, strict=True)
    offsets = np.ix_(*(np.arange(min(int(math.sqrt(largest / w)) + 1, n)) for n, w in sides))

    def costs(step: tuple[int, ...]) -> Any:
        return sum(w * (x + s) ** 2.0 for w, x, s in zip(weights, offsets, step, strict=True))

    own = costs((0, 0, 0))
    is_held = own < largest
    entries = (own[is_held] * scale).astype(np.int64) + 1
    table = np.zeros((DIRECTIONS, math.ceil(largest * scale) + 2))
    for direction, step in enumerate(itertools.product((0, 1), repeat=MAX_AXES)):
        if direction and all(n > s for n, s in zip(shape, step, strict=True)):
            np.maximum.at(table[direction], entries, costs(step)[is_held])
    return np.ascontiguousarray(np.maximum.accumulate(table, axis=1).T), scale


@vectorised
def _mark_needed(
    squares: np.ndarray,
    volumes: Volumes,
    table: np.ndarray,
    scale: float,
    maxima: np.ndarray,
    is_needed: np.ndarray,
    first: int,
    end: int,
) -> None:
    width = volumes.width
    directions = DIRECTIONS if volumes.depth > 1 else DIRECTIONS // 2
    for row in range(first, end):
        # Find each pixel's largest neighbour in each direction.
        for direction in range(directions):
            cleared = maxima[direction]
            for x in range(width):
                cleared[x] = 0
        y = row % volumes.height
        z = row // volumes.height % volumes.depth
        for dz in range(max(-1, -z), min(2, volumes.depth - z)):
            for dy in range(max(-1, -y), min(2, volumes.height - y)):
                start = (row + dz * volumes.height + dy) * width
                for dx in range(-1, 2):
                    there = squares[start + max(dx, 0) :]
                    largest = maxima[4 * abs(dz) + 2 * abs(dy) + abs(dx)][max(-dx, 0) :]
                    for x in range(width - abs(dx)):
                        largest[x] = there[x] if there[x] > largest[x] else largest[x]

        # A ball is needed unless one of those is larger and holds it.
        own = squares[row * width :]
        flags = is_needed[row * width :]
        for x in range(width):
            is_kept = own[x] > 0
            if is_kept:
                entry = np.uintp(math.ceil(own[x] * scale))
                for direction in range(1, directions):
                    other = maxima[direction, x]
                    holds = other * volumes.shrink > table[entry, direction]
                    is_kept &= not (holds & (other > own[x]))
            flags[x] = is_kept


@inlined
def _reach(room: float, weight: float) -> int:
    """The longest offset whose cost is less than `room`, which is above 0."""
    reach = int(math.sqrt(room / weight))
    return reach - (weight * reach * reach >= room)


@inlined
def _measure_ball(room: float, volumes: Volumes, heights: np.ndarray, widths: np.ndarray) -> int:
    """Return a ball's reach in depth. Note that along y in each plane, and along x in each row."""
    deep = min(_reach(room, volumes.z_weight), len(heights) - 1)
    for dz in range(deep + 1):
        in_plane = room - volumes.z_weight * dz * dz
        heights[dz] = min(_reach(in_plane, volumes.y_weight), widths.shape[1] - 1)
        for dy in range(heights[dz] + 1):
            widths[dz, dy] = _reach(in_plane - volumes.y_weight * dy * dy, volumes.x_weight)
    return deep


@kernel
def _paint(
    squares: np.ndarray,
    volumes: Volumes,
    centres: np.ndarray,
    done: np.ndarray,
    result: np.ndarray,
    shape: tuple[np.ndarray, np.ndarray],
    first: int,
    end: int,
) -> None:
    """Paint the rows from `first` to `end` of each plane. `shape` is room for `_measure_ball`."""
    heights, widths = shape
    square = -1.0
    deep = 0
    for centre in centres:
        if squares[centre] != square:  # Equal balls follow each other.
            square = squares[centre]
            deep = _measure_ball(square * volumes.shrink, volumes, heights, widths)
        own_row = centre // volumes.width
        x = centre % volumes.width
        y = own_row % volumes.height
        z = own_row // volumes.height % volumes.depth
        for dz in range(max(-deep, -z), min(deep + 1, volumes.depth - z)):
            tall = heights[np.uintp(abs(dz))]
            halves = widths[np.uintp(abs(dz))]
            for dy in range(max(-tall, first - y), min(tall + 1, end - y)):
                wide = halves[np.uintp(abs(dy))]
                row = own_row + dz * volumes.height + dy
                left = max(x - wide, 0)
                stop = min(x + wide + 1, volumes.width)

                # Write the pixels of this chord that are not done yet, from any byte of the bits.
                while left < stop:
                    count = min(stop - left, BITS_AT_ONCE)
                    address = np.int64(done.ctypes.data) + row * done.shape[1] + (left >> 3)
                    word = read_like(np.int64(0), address)
                    fresh = ((1 << count) - 1) << (left & 7) & ~word
                    if fresh:
                        write(address, word | fresh)
                        start = row * volumes.width + (left & -8)
                        while fresh:
                            result[np.uintp(start + lowest_one(fresh))] = square
                            fresh = without_lowest(fresh)
                    left += count
