"""Area openings, by the kernels of `area/area.cu`."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import cupy
import numpy as np

from gpumorph.core.cache import cached
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import BLOCK_THREADS, NULL, Launch
from gpumorph.engines.cuda.neighbours import neighbour_table
from gpumorph.engines.cuda.sources import define
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.neighbours import flat_offsets, moves_of
from gpumorph.plans.sizes import ceil_div

# The size of the widest Weights in the kernel.
WEIGHTS_BYTES = 64 * 16
# Each neighbour has a bit of a word. A weight must leave two bits free for its flags.
MAX_NEIGHBOURS = 32
WIDE_PIXELS = 2**30


def fits_kernels(plan: AreaFilter) -> bool:
    return 0 < len(plan.offsets) <= MAX_NEIGHBOURS


def area_opening(keys: cupy.ndarray, walls: cupy.ndarray | None, plan: AreaFilter) -> cupy.ndarray:
    """Run a `plan` that `fits_kernels` on contiguous keys, which are 0 on any `walls`."""
    index = np.dtype(np.int64 if keys.size >= WIDE_PIXELS else np.int32)
    macros = define(KEY=keys.dtype.name, COUNT=len(plan.offsets), WIDE=index.itemsize > 4)
    neighbours, rank = neighbour_table(plan.offsets, plan.parts.axes, keys.shape)
    moves = moves_of(plan.offsets, plan.parts.axes, keys.ndim)
    table, steps, covers = on_device(
        neighbours, DeviceTable.of(flat_offsets(moves, keys.shape), index), _covers(plan)
    )
    pixels = np.int64(keys.size)
    least = np.int64(min(plan.min_size, keys.size))
    states = cupy.empty_like(keys)
    guesses = cupy.empty_like(keys)
    links = cupy.empty(keys.shape, np.uint32)
    forest, other_forest = (
        (cupy.empty(keys.shape, index), cupy.empty(keys.shape, f"u{index.itemsize}"))
        for _ in range(2)
    )

    def launch(kernel: str, *arguments: Any, shared_bytes: int = 0) -> None:
        blocks = ceil_div(keys.size, BLOCK_THREADS)
        Launch("area/area.cu", kernel, macros, blocks, BLOCK_THREADS, shared_bytes)(*arguments)

    hidden = NULL if walls is None else cupy.ascontiguousarray(walls).view(np.uint8)
    launch("link_neighbours", keys, hidden, links, guesses, *forest, table, pixels, rank)

    # The bit 0 stands before the first and after the last, when only the states are found.
    bits = [keys.dtype.type(1 << n) for n in reversed(range(8 * keys.itemsize))]
    none = keys.dtype.type(0)
    for upper, bit in pairwise([none, *bits, none]):
        arrays = guesses, links, *other_forest, states, forest[0], steps, covers
        launch("unite_pieces", *arrays, pixels, upper, bit, least)
        if bit:
            with_both = keys, states, links, *forest, guesses, *other_forest, steps
            launch("weigh_pieces", *with_both, pixels, bit, least, shared_bytes=WEIGHTS_BYTES)
        forest, other_forest = other_forest, forest
    return states


@cached
def _covers(plan: AreaFilter) -> DeviceTable:
    """For each earlier neighbour, a bit for itself and for each other that is its own neighbour."""
    earlier = plan.parts.offsets
    near = {*map(tuple, plan.offsets.tolist()), (0,) * len(plan.parts.axes)}
    covers = [
        sum(1 << k for k, b in enumerate(earlier) if tuple((a - b).tolist()) in near)
        for a in earlier
    ]
    return DeviceTable.of(covers, np.uint32)
