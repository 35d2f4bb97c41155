"""Area openings, by uniting the pixels into components from the brightest one down.

This is Meijster and Wilkinson's method, except that only the small components are kept track of. A
pixel beside a large one keeps its level and costs no search. The order of the pixels is known in
advance, so their neighbours are fetched into the cache before they are needed.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpumorph.core.layout import memory_order, permuted, unpermuted
from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import lowest_one, prefetch, without_lowest
from gpumorph.engines.cpu.layouts import empty_like
from gpumorph.engines.cpu.threads import available_threads, for_each
from gpumorph.engines.portable.tables import order_by
from gpumorph.plans.area import AreaFilter, to_keys
from gpumorph.plans.neighbours import flat_offsets, moves_of
from gpumorph.plans.sizes import Band, along, ceil_div, cut_bands, cut_range

# A smaller band is not worth a thread.
BAND_PIXELS = 1 << 15
# A larger band leaves the caches, and its sort keeps Ctrl-C waiting.
LARGE_BAND = 1 << 22
# The pixels that are united before Ctrl-C is seen.
PIXELS_PER_CALL = 1 << 21
# How many pixels early the neighbours are fetched.
AHEAD = 12
# A cell that is not negative holds one of these, or else the number of a node.
_UNSEEN = 0
_WALL = 1
# The columns of a node, and the number that no node has.
_PARENT, _AREA, _DARKEST = range(3)
_NO_NODE = 0
# Neighbours before this one have a bit of a word each. Its bit stands for all the rest too.
_LAST_BIT = 62


def area_filter(image: np.ndarray, walls: np.ndarray | None, plan: AreaFilter) -> np.ndarray:
    """Run `plan`. Each thread takes a band with its halo, if that is less than the whole."""
    order = memory_order(image)
    result = empty_like(image, image.dtype)
    moves = moves_of(plan.offsets, plan.parts.axes, image.ndim)[:, order]
    axis = next((axis for axis in order if image.shape[axis] > 1), order[0])
    length = image.shape[axis]
    halo = plan.halo.get(axis, 0)
    step = ceil_div(length, max(min(available_threads(), image.size // BAND_PIXELS), 1))
    step = min(step, max(LARGE_BAND * length // image.size, 8 * halo, 1))
    step = max(step, min(2 * halo, length))

    def run(band: Band) -> None:
        wide = along(axis, band.with_halo)
        own_walls = None if walls is None else permuted(walls[wide], order)
        done = _filter(permuted(image[wide], order), own_walls, moves, plan)
        result[along(axis, band.own)] = unpermuted(done, order)[along(axis, band.within)]

    for_each(run, cut_bands(length, step, halo))
    return result


def _filter(
    image: np.ndarray, walls: np.ndarray | None, moves: np.ndarray, plan: AreaFilter
) -> np.ndarray:
    # Surround the image with walls, so that no neighbour needs a test of bounds.
    margins = np.abs(moves).max(axis=0, initial=0).tolist()
    shape = tuple(n + 2 * margin for n, margin in zip(image.shape, margins, strict=True))
    index = np.int32 if math.prod(shape) < 2**31 - 2 else np.int64
    inner = tuple(slice(m, m + n) for m, n in zip(margins, image.shape, strict=True))
    levels = np.zeros(shape, image.dtype)
    cells = np.full(shape, _WALL, index)
    levels[inner] = image
    cells[inner] = _UNSEEN if walls is None else walls.view(np.uint8) != 0

    # Unite the pixels from the brightest down, and then give each its component's level.
    order = _sorted_places(to_keys(levels.reshape(-1), reverse=not plan.closes), index)
    offsets = flat_offsets(moves, shape)
    rows = np.unique(offsets - moves[:, -1])
    nodes = np.empty((image.size + 2, 3), index)
    next_node = _WALL + 1
    for part in cut_range(len(order), PIXELS_PER_CALL):
        next_node = _unite(
            cells.reshape(-1), order[part], offsets, rows, nodes, plan.min_size, next_node
        )
    _lower(levels.reshape(-1).view(f"i{image.itemsize}"), cells.reshape(-1), nodes)
    return levels[inner]


def _sorted_places(keys: np.ndarray, index: type) -> np.ndarray:
    if keys.itemsize > 2 or 256**keys.itemsize > max(keys.size, 256):
        return np.asarray(order_by(keys) if keys.itemsize < 8 else np.argsort(keys), index)
    order: np.ndarray = np.empty(len(keys), index)
    _sort_by_counting(keys, np.zeros(256**keys.itemsize, index), order)
    return order


@kernel
def _sort_by_counting(keys: np.ndarray, places: np.ndarray, order: np.ndarray) -> None:
    for key in keys:
        places[key] += 1
    total = 0
    for key in range(len(places)):
        count = places[key]
        places[key] = total
        total += count
    for at in range(len(keys)):
        place = places[keys[at]]
        order[np.uintp(place)] = at
        places[keys[at]] = place + 1


@inlined
def _root(nodes: np.ndarray, node: Any) -> np.uintp:
    """The root of `node`, halving the path to it."""
    at = np.uintp(node)
    while nodes[at, _PARENT] != np.int64(at):
        nodes[at, _PARENT] = nodes[np.uintp(nodes[at, _PARENT]), _PARENT]
        at = np.uintp(nodes[at, _PARENT])
    return at


@kernel
def _unite(
    cells: np.ndarray,
    order: np.ndarray,
    offsets: np.ndarray,
    rows: np.ndarray,
    nodes: np.ndarray,
    min_size: int,
    next_node: int,
) -> int:
    """Give each cell a node, or the complement of the pixel whose level it is to have.

    A node is its parent, its area and its darkest pixel. Once it has touched a large component or
    become one, its area is at least `min_size` and it changes no more. Returns the next free node.
    """
    for n in range(len(order)):
        pixel = np.int64(order[n])
        later = order[np.uintp(min(n + AHEAD, len(order) - 1))]
        for row in rows:
            prefetch(cells, later + row)
        if cells[np.uintp(pixel)] == _WALL:
            continue

        # Sort the neighbours into large and small. Branches here would be mispredicted.
        touches_large = False
        small = np.int64(0)
        for k in range(len(offsets)):
            cell = cells[np.uintp(pixel + offsets[k])]
            touches_large |= cell < 0
            small |= np.int64(cell > _WALL) << min(k, _LAST_BIT)

        # Unite the small components among them, under the first one's root.
        own = np.int64(_NO_NODE)
        area = 1
        k = 0
        while small:
            k = max(lowest_one(small), k)
            other = np.uintp(pixel + offsets[np.uintp(k)])
            if k < _LAST_BIT or k == len(offsets) - 1:
                small = without_lowest(small)
            k += 1
            if cells[other] <= _WALL:
                continue
            root = _root(nodes, cells[other])
            if nodes[root, _AREA] >= min_size:  # It has grown large since this cell was set.
                touches_large = True
                cells[other] = ~nodes[root, _DARKEST]
            elif np.int64(root) != own:
                if own == _NO_NODE:
                    own = np.int64(root)
                area += nodes[root, _AREA]
                nodes[root, _PARENT] = own
                cells[other] = own

        # Add the pixel itself, which is the darkest of its component so far.
        if own == _NO_NODE:
            if touches_large:  # It keeps its level, and no small component depends on it.
                cells[np.uintp(pixel)] = ~pixel
                continue
            own = np.int64(next_node)
            next_node += 1
        at = np.uintp(own)
        nodes[at, _PARENT] = own
        nodes[at, _AREA] = min_size if touches_large else area
        nodes[at, _DARKEST] = pixel
        cells[np.uintp(pixel)] = ~pixel if touches_large else own
    return next_node


@kernel
def _lower(levels: np.ndarray, cells: np.ndarray, nodes: np.ndarray) -> None:
    """A pixel that lends its level keeps it, so this can work in place."""
    for at in range(len(cells)):
        cell = cells[at]
        if cell > _WALL:
            cell = ~nodes[_root(nodes, cell), _DARKEST]
        levels[at] = levels[np.uintp(~cell)] if cell < 0 else levels[at]
