"""Setting up each method for one window on planes of one size."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.simd import CACHE_LINE, VECTOR_BYTES
from gpumorph.engines.cpu.rank import boxes, programs
from gpumorph.engines.cpu.rank.networks import MAX_CELLS, ZERO, Networks, filter_by_networks
from gpumorph.engines.cpu.rank.sliding import BLOCK, DIGITS, Levels, Path, filter_by_sliding
from gpumorph.engines.cpu.rank.tiles import Tile, Tiling
from gpumorph.engines.cpu.rows import aligned_bytes, scratch
from gpumorph.plans.rank import Rank
from gpumorph.plans.selection_networks import SelectionNetwork, selection_network
from gpumorph.plans.sizes import ceil_div, even_step, round_up

# The rows and the bytes of a network's tile. Compiled code depends on them, and not on the image.
NETWORK_TILE = (32, 2048)
# The most pixels down a column that share their sorting.
MAX_SHARING = 8
# The most minima and maxima that are compiled for one program, which takes about a second.
MAX_COMPILED = 4500
# A network's tile is a box, so a window that is nearly empty must not be too wide for it.
MAX_NETWORK_BOX = 1 << 12
# The least and the greatest side of a sliding histogram's tile.
SLIDING_SIDES = (64, 256)
# The most rows and columns of a tile whose columns have histograms.
COLUMN_TILE = (1024, 512)


class Method(NamedTuple):
    """A `kernel` and its own `settings`. ``scratch()`` makes the arguments that follow those.

    It takes about so many `cycles` of the processor for each pixel.
    """

    kernel: Callable[..., int]
    tiling: Tiling
    settings: Any
    scratch: Callable[[], tuple[Any, ...]]
    cycles: float


def suits_networks(plan: Rank) -> bool:
    is_small = plan.total <= MAX_CELLS and plan.window.counts.size <= MAX_NETWORK_BOX
    return is_small and not plan.is_folded


def network_cycles(plan: Rank, compiles: bool) -> float:
    """An estimate, fitted to timings of disks and boxes."""
    steps = plan.total * np.log2(plan.total + 1) * (0.45 if compiles else 2.2)
    lacks_much = plan.has_missing or plan.percentile is None
    return float(steps * (3 if lacks_much else 1) * plan.dtype.itemsize / VECTOR_BYTES)


def sliding_cycles(plan: Rank) -> float:
    """The same."""
    counts = np.atleast_2d(plan.window.counts)
    edges = min(np.count_nonzero(_edges(counts, axis)) for axis in (-2, -1))
    layers = counts.size // (counts.shape[-2] * counts.shape[-1])
    return float(30 + 2 * edges + 8 * layers * plan.dtype.itemsize)


def by_networks(
    plan: Rank, layers: np.ndarray, shape: tuple[int, int], rows: range, compiles: bool
) -> Method:
    """For the `rows` of planes of this `shape`."""
    size = plan.dtype.itemsize
    tile_rows, tile_bytes = NETWORK_TILE
    pitch = round_up(tile_bytes + layers.shape[2] * size, CACHE_LINE) // size
    tiling = _tiling(layers, shape, rows, (tile_rows, tile_bytes // size), pitch)
    first_slot = len(layers) * tiling.layer_size + CACHE_LINE // size
    strides = np.array([tiling.layer_size, pitch, 1])

    def program(ranks: range, sharing: int) -> programs.Program:
        network, is_compiled = _choose_network(layers, ranks, sharing, compiles)
        make = programs.compiled if is_compiled else programs.interpreted
        return make(network, (network.inputs @ strides).tolist(), first_slot, size)

    # Rank j is within reach of a window for as long as its index is no lower.
    index = int(plan.indices[0])
    is_majority = plan.percentile is None
    ranks = range(plan.total if is_majority else index + 1)
    limits = [plan.total - j if is_majority else (plan.indices >= j).sum() for j in ranks]

    sharing = MAX_SHARING if layers.shape[1] > 1 else 1
    whole = lacking = program(ranks if is_majority else ranks[-1:], sharing)
    if plan.may_lack_cells and not is_majority:
        # Along a border there are only a few rows to share.
        lacking = program(ranks, sharing if plan.has_missing else min(sharing, 2))
    cells = np.argwhere(layers) @ strides
    networks = Networks(whole, lacking, cells, np.array(limits) + ZERO, is_majority)
    end = max(whole.end, lacking.end)
    cycles = network_cycles(plan, compiles)
    return Method(filter_by_networks, tiling, networks, lambda: (_tile(tiling, end, size),), cycles)


def _choose_network(
    layers: np.ndarray, ranks: range, sharing: int, compiles: bool
) -> tuple[SelectionNetwork, bool]:
    """The network that shares the most and can be compiled, or else one to interpret."""
    height = sharing
    while compiles and height >= min(sharing, 2):
        network = selection_network(layers, (1, height, 1), ranks)
        if network.size <= MAX_COMPILED:
            return network, True
        height //= 2
    return selection_network(layers, (1, sharing, 1), ranks), False


def by_sliding(plan: Rank, layers: np.ndarray, shape: tuple[int, int]) -> Method:
    """For whole planes of this `shape`."""
    size = plan.dtype.itemsize
    tile_rows, tile_columns = (
        even_step(length, int(np.clip(4 * extent, *SLIDING_SIDES)))
        for length, extent in zip(shape, layers.shape[1:], strict=True)
    )
    pitch = tile_columns + layers.shape[2] - 1
    tiling = _tiling(layers, shape, range(shape[0]), (tile_rows, tile_columns), pitch)
    strides = np.array([tiling.layer_size, pitch, 1])

    def listed(amounts: np.ndarray) -> np.ndarray:
        places = np.argwhere(amounts) @ strides
        spare = -len(places) % BLOCK
        rows = np.pad(places, (0, spare), "wrap"), np.pad(amounts[amounts != 0], (0, spare))
        return np.array(rows, np.int32)

    down, right = (listed(_edges(layers, axis)) for axis in (-2, -1))
    is_downward = down.size <= right.size and tile_rows > 1
    along, across = (down, right) if is_downward else (right, down)
    is_majority = plan.percentile is None
    path = Path(listed(layers), along, across, is_downward, plan.total, plan.indices, is_majority)
    keys = len(layers) * tiling.layer_size
    bins = round_up(keys, BLOCK)

    def make_scratch() -> tuple[Tile, Levels]:
        tile = _tile(tiling, keys + VECTOR_BYTES, size)
        of_keys = np.empty(keys, np.int32)
        order, spare = np.empty((2, keys), np.uint32)
        level_keys = np.empty(bins, tile.keys.dtype)
        histogram = np.zeros(bins + 1, np.int32)
        return tile, Levels(
            of_keys, level_keys, histogram, order, spare, np.empty(DIGITS, np.uint32)
        )

    return Method(filter_by_sliding, tiling, path, make_scratch, sliding_cycles(plan))


def suits_columns(plan: Rank) -> bool:
    is_box = plan.total == plan.window.counts.size and not plan.is_folded
    fits = plan.dtype.itemsize == 1 and plan.total <= np.iinfo(boxes.COUNT).max
    return is_box and fits and plan.percentile is not None


def column_cycles(plan: Rank) -> float:
    """An estimate, as for the other methods."""
    return (30 + 20 * math.prod(plan.window.counts.shape[:-2])) * 64 / VECTOR_BYTES


def by_columns(plan: Rank, layers: np.ndarray, shape: tuple[int, int]) -> Method:
    """For whole planes of this `shape`."""
    tile_rows, tile_columns = map(even_step, shape, COLUMN_TILE)
    pitch = tile_columns + layers.shape[2] - 1
    tiling = _tiling(layers, shape, range(shape[0]), (tile_rows, tile_columns), pitch)
    ramp = np.repeat(np.array([0, 1], boxes.COUNT), boxes.LEVELS)

    def make_scratch() -> tuple[Tile, np.ndarray]:
        histograms = aligned_bytes(pitch * boxes.LEVELS * boxes.COUNT.itemsize).view(boxes.COUNT)
        return _tile(tiling, len(layers) * tiling.layer_size + VECTOR_BYTES, 1), histograms

    box = boxes.Box(ramp, plan.total, plan.indices)
    return Method(boxes.filter_by_columns, tiling, box, make_scratch, column_cycles(plan))


def _edges(counts: np.ndarray, axis: int) -> np.ndarray:
    """How a step along `axis` changes each count, in a box that is one longer."""
    return -np.diff(counts, axis=axis, prepend=0, append=0)


def _tiling(
    layers: np.ndarray, shape: tuple[int, int], rows: range, tile: tuple[int, int], pitch: int
) -> Tiling:
    more_rows = layers.shape[1] - 1
    counts = ceil_div(len(rows), tile[0]), ceil_div(shape[1], tile[1])
    halo = more_rows, layers.shape[2] - 1
    layer_size = (tile[0] + more_rows) * pitch
    return Tiling(*shape, rows.start, rows.stop, *tile, *counts, *halo, pitch, layer_size)


def _tile(tiling: Tiling, length: int, itemsize: int) -> Tile:
    """Its arrays begin on a cache line."""
    size = round_up(length * itemsize, CACHE_LINE)
    keys, absent = scratch.take(2 * size, np.dtype(f"i{itemsize}")).reshape(2, -1)
    return Tile(keys, absent, np.empty(tiling.rows + tiling.more_rows, bool))
