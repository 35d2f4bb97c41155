"""Area openings, by the kernels of `area/area.cu`."""

from __future__ import annotations

from typing import Any

import cupy
import numpy as np

from gpumorph.core.cache import cached
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import NULL, Launch
from gpumorph.engines.cuda.neighbours import neighbour_table
from gpumorph.engines.cuda.sources import define
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.neighbours import flat_offsets, moves_of
from gpumorph.plans.sizes import ceil_div

THREADS = 256
# Each neighbour has a bit of a word. A weight must leave two bits free for its flags.
MAX_NEIGHBOURS, WIDE_PIXELS = 32, 2**30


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
    states, parents = cupy.empty_like(keys), cupy.empty(keys.shape, index)
    weights = cupy.empty(keys.shape, f"u{index.itemsize}")
    links, notes = (cupy.empty(keys.shape, np.uint32) for _ in range(2))
    pixels, least = np.int64(keys.size), np.int64(min(plan.min_size, keys.size))

    def launch(kernel: str, *arguments: Any) -> None:
        Launch("area/area.cu", kernel, macros, ceil_div(keys.size, THREADS), THREADS)(*arguments)

    hidden = NULL if walls is None else cupy.ascontiguousarray(walls).view(np.uint8)
    launch(
        "link_neighbours", keys, hidden, links, states, table, pixels, np.int32(len(moves)), rank
    )
    for bit in (np.uint64(1 << n) for n in reversed(range(8 * keys.itemsize))):
        launch("plant_pieces", states, links, parents, weights, notes, steps, covers, pixels, bit)
        launch("unite_pieces", states, parents, notes, steps, covers, pixels, bit)
        launch("weigh_pieces", states, parents, weights, notes, pixels, bit, least)
        launch("decide_pieces", keys, states, parents, weights, pixels, bit, least)
    return states


@cached
def _covers(plan: AreaFilter) -> DeviceTable:
    """For each earlier neighbour, a bit for itself and for each other that is its own neighbour."""
    earlier, near = (
        plan.parts.offsets,
        {*map(tuple, plan.offsets.tolist()), (0,) * len(plan.parts.axes)},
    )
    covers = [
        sum(1 << k for k, b in enumerate(earlier) if tuple((a - b).tolist()) in near)
        for a in earlier
    ]
    return DeviceTable.of(covers, np.uint32)
