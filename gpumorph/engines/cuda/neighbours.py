"""Comparing each label with its neighbours, by the kernel of `neighbours/neighbours.cu`."""

from __future__ import annotations

import cupy
import numpy as np

from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import NULL, Launch, divisor_row
from gpumorph.engines.cuda.sources import define
from gpumorph.plans.neighbours import SUM_DTYPE, CompareNeighbours, flat_offsets, moves_of
from gpumorph.plans.sizes import ceil_div

THREADS = 256


def compare_neighbours(labels: cupy.ndarray, plan: CompareNeighbours) -> cupy.ndarray:
    """Run `plan`."""
    if not len(plan.offsets):
        return cupy.zeros(labels.shape, SUM_DTYPE)
    labels = cupy.ascontiguousarray(labels)
    sums = cupy.empty(labels.shape, SUM_DTYPE)
    neighbours, rank = neighbour_table(plan.offsets, plan.axes, labels.shape)
    numbers = [plan.weights] if plan.table is None else [plan.weights, plan.table]
    table, weights, *lookup = on_device(
        neighbours, *(DeviceTable.of(x, SUM_DTYPE) for x in numbers)
    )
    unsigned = labels.view(f"u{labels.itemsize}")
    macros = define(LABEL=unsigned.dtype.name)
    blocks = ceil_div(labels.size, THREADS)
    launch = Launch("neighbours/neighbours.cu", "compare_neighbours", macros, blocks, THREADS)
    sizes = np.int64(labels.size), np.int32(len(plan.offsets)), rank, np.int32(plan.contacts)
    launch(unsigned, sums, table, weights, *(lookup or [NULL]), *sizes)
    return sums


def neighbour_table(
    offsets: np.ndarray, axes: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[DeviceTable, np.int32]:
    """The table and the rank of `common/neighbours.cuh`."""
    moves = moves_of(offsets, axes, len(shape))
    rank = -min(axes)
    numbers = flat_offsets(moves, shape).tolist()
    for axis in range(-1, -1 - rank, -1):
        numbers += [*divisor_row(shape[axis]), np.abs(moves[:, axis]).max(), *moves[:, axis]]
    return DeviceTable.of(numbers, np.int64), np.int32(rank)
