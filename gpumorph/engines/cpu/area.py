"""Area openings, by flooding the tree of components from the brightest pixel that has been reached.

This is Nistér and Stewénius's way to build a max-tree. The levels are turned so that the brightest
is 0. The pixels that have been reached wait in a stack for each level, and a hierarchy of bits says
which stacks hold any. A node of the tree is one component at one level.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpumorph.core.layout import memory_order
from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import lowest_one
from gpumorph.engines.cpu.layouts import empty_like
from gpumorph.engines.cpu.threads import available_threads, for_each
from gpumorph.engines.portable.shifts import cut
from gpumorph.engines.portable.tables import order_by
from gpumorph.plans.area import AreaFilter, from_keys, to_keys
from gpumorph.plans.neighbours import flat_offsets, moves_of
from gpumorph.plans.sizes import ceil_div

# A smaller band is not worth a thread.
BAND_PIXELS = 1 << 15


def area_filter(image: np.ndarray, walls: np.ndarray | None, plan: AreaFilter) -> np.ndarray:
    """Run `plan`. Each thread takes a band with its halo, if that is less than the whole."""
    order, result = memory_order(image), empty_like(image, image.dtype)
    moves = moves_of(plan.offsets, plan.parts.axes, image.ndim)[:, order]
    axis = next((axis for axis in order if image.shape[axis] > 1), order[0])
    length, halo = image.shape[axis], plan.halo.get(axis, 0)
    step = ceil_div(length, max(min(available_threads(), image.size // BAND_PIXELS), 1))
    step = max(step, min(2 * halo, length))

    arrays: list[Any] = [image, walls]
    target: Any = result

    def run(start: int) -> None:
        first = max(start - halo, 0)
        wide = first, min(start + step + halo, length) - first
        bands: list[Any] = [
            x if x is None else cut(x, axis, *wide).transpose(order) for x in arrays
        ]
        done: Any = _filter(bands[0], bands[1], moves, plan).transpose(np.argsort(order))
        cut(target, axis, start, step)[...] = cut(done, axis, start - first, step)

    for_each(run, range(0, length, step))
    return result


def _filter(
    image: np.ndarray, walls: np.ndarray | None, moves: np.ndarray, plan: AreaFilter
) -> np.ndarray:
    margins = np.abs(moves).max(axis=0, initial=0).tolist()
    shape = tuple(n + 2 * margin for n, margin in zip(image.shape, margins, strict=True))
    index = np.int32 if math.prod(shape) < 2**30 - 2**16 else np.int64
    cells = np.full(shape, -1, index)
    inner = cells[tuple(slice(m, m + n) for m, n in zip(margins, image.shape, strict=True))]
    keys = to_keys(image, reverse=not plan.closes)
    dtype, table = keys.dtype, None
    if keys.itemsize > 2 or 256**keys.itemsize > max(keys.size, 256):
        table, keys = _ranks(keys, index)
    inner[...], levels = keys, 256**dtype.itemsize if table is None else len(table)
    del keys
    if walls is not None:
        np.copyto(inner, -1, where=walls.view(np.uint8) != 0)
    tops, bits = np.zeros(levels, index), np.zeros((3, levels // 64 + 1), np.int64)
    queue, nodes = np.empty(image.size + levels, index), np.empty(image.size + 1, index)
    offsets, stack = flat_offsets(moves, shape), np.empty((levels, 3), index)
    _flood(
        cells.reshape(-1),
        offsets,
        np.empty(len(offsets) + 1, np.int64),
        queue,
        tops,
        bits,
        stack,
        nodes,
        plan.min_size,
    )
    del queue, nodes, stack
    return from_keys(
        inner.astype(dtype) if table is None else table[inner], image.dtype, reverse=not plan.closes
    )


def _ranks(keys: np.ndarray, index: type) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in order, and each pixel's place among them."""
    flat = keys.ravel()
    order = np.asarray(order_by(flat)) if keys.itemsize <= 4 else np.argsort(flat)
    ordered, is_new = flat[order], np.zeros(len(flat), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    ranks: np.ndarray = np.empty(len(flat), index)
    ranks[order] = np.cumsum(is_new, dtype=index)
    is_new[0] = True
    return ordered[is_new], ranks.reshape(keys.shape)


@inlined
def _push(queue: np.ndarray, tops: np.ndarray, bits: np.ndarray, pixel: int, level: Any) -> None:
    top = tops[np.uintp(level)] + 1
    tops[np.uintp(level)], queue[np.uintp(top)] = top, pixel
    bits[0, np.uintp(level >> 6)] |= 1 << (level & 63)
    if len(tops) > 256:
        bits[1, np.uintp(level >> 12)] |= 1 << (level >> 6 & 63)
        bits[2, np.uintp(level >> 18)] |= 1 << (level >> 12 & 63)


@inlined
def _next_level(bits: np.ndarray, level: Any, levels: int) -> int:
    """Note that the stack of `level` is empty, and find the next that is not, or -1."""
    tier, tiers, place = 0, 3 if levels > 256 else 1, level
    while True:
        bits[tier, np.uintp(place >> 6)] &= ~(1 << (place & 63))
        place >>= 6
        if bits[tier, np.uintp(place)] or tier == tiers - 1:
            break
        tier += 1
    while not bits[tier, np.uintp(place)]:
        place += 1
        if place > (levels - 1) >> 6 * tiers:
            return -1
    while tier >= 0:
        place, tier = 64 * place + lowest_one(bits[tier, np.uintp(place)]), tier - 1
    return place


@kernel
def _flood(
    cells: np.ndarray,
    offsets: np.ndarray,
    found: np.ndarray,
    queue: np.ndarray,
    tops: np.ndarray,
    bits: np.ndarray,
    stack: np.ndarray,
    nodes: np.ndarray,
    min_size: int,
) -> None:
    """Replace the level in each cell by its result. The margins and the walls hold -1, and get 0.

    A cell that has been reached is negative, and at last the complement of its node. A node holds
    its level if it is large enough, and otherwise the complement of its parent. `stack` has the
    level, node and area of each darker component that waits for a brighter one inside it.
    """
    for level in cells:
        tops[np.uintp(max(level, 0))] += level >= 0
    place = 0
    for level in range(len(tops)):  # Each level's stack lies above a -1.
        queue[place], tops[level], place = -1, place, place + tops[level] + 1
    count, nodes[0] = 1, 0
    for start in range(len(cells)):
        pixel, level = start, np.int64(cells[start])
        if level < 0:
            continue
        cells[start], node, area, depth, count = -1, count, 0, 0, count + 1
        while True:
            unseen = 0
            for offset in offsets:
                found[np.uintp(unseen)] = pixel + offset
                unseen += cells[np.uintp(pixel + offset)] >= 0
            for n in range(unseen):
                other = found[n]
                its_level, cells[np.uintp(other)] = np.int64(cells[np.uintp(other)]), -1
                if its_level < level:
                    _push(queue, tops, bits, pixel, level)
                    (
                        stack[np.uintp(depth), 0],
                        stack[np.uintp(depth), 1],
                        stack[np.uintp(depth), 2],
                    ) = level, node, area
                    pixel, level, node, area = other, its_level, count, 0
                    depth, count = depth + 1, count + 1
                    break
                _push(queue, tops, bits, other, its_level)
            else:
                cells[np.uintp(pixel)], area = ~node, area + 1
                if queue[np.uintp(tops[np.uintp(level)])] < 0:
                    darker, parent, its_area = _next_level(bits, level, len(tops)), count, 0
                    if darker < 0:
                        nodes[node] = level
                        break
                    if depth and stack[depth - 1, 0] == darker:
                        depth -= 1
                        parent, its_area = stack[np.uintp(depth), 1], stack[np.uintp(depth), 2]
                    count += parent == count
                    nodes[np.uintp(node)] = level if area >= min_size else ~parent
                    level, node, area = darker, parent, area + its_area
                top = tops[np.uintp(level)]
                pixel, tops[np.uintp(level)] = queue[np.uintp(top)], top - 1
    for first in range(count):
        last = first
        while nodes[np.uintp(last)] < 0:
            last = ~nodes[np.uintp(last)]
        node = first
        while node != last:
            following = ~nodes[np.uintp(node)]
            nodes[np.uintp(node)], node = nodes[np.uintp(last)], following
    for at in range(len(cells)):
        cells[at] = nodes[np.uintp(~cells[at])]
