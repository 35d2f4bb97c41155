"""Comparing each label with its neighbours, a row at a time."""

from __future__ import annotations

from functools import partial

import numpy as np

from gpumorph.core.layout import memory_order, unpermuted
from gpumorph.engines.cpu.jit.decorators import vectorised
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.plans.neighbours import SUM_DTYPE, CompareNeighbours, flat_offsets, moves_of

# The last columns of a neighbour.
_FLAT_OFFSET = -2
_WEIGHT = -1


def compare_neighbours(labels: np.ndarray, plan: CompareNeighbours) -> np.ndarray:
    """Run `plan`, with the axes in the order in which they lie in memory."""
    order = memory_order(labels)
    moved = plain(labels.transpose(order))
    moves = moves_of(plan.offsets, plan.axes, labels.ndim)[:, order]
    neighbours = np.column_stack([moves, flat_offsets(moves, moved.shape), plan.weights]).copy("C")
    table = np.array(() if plan.table is None else plan.table, SUM_DTYPE)
    sums = np.empty(moved.shape, SUM_DTYPE)
    pixels = as_pixels(moved, np.dtype(f"i{moved.itemsize}"))
    compare = partial(
        _compare, pixels, np.array(moved.shape), neighbours, plan.contacts, table, sums.reshape(-1)
    )
    share(compare, range(moved.size // moved.shape[-1]), sums.nbytes)
    return unpermuted(sums, order)


@vectorised
def _compare(
    pixels: np.ndarray,
    shape: np.ndarray,
    neighbours: np.ndarray,
    contacts: bool,
    table: np.ndarray,
    result: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Fill some rows. A neighbour is its move along each axis, its flat offset and its weight."""
    last = len(shape) - 1
    width = shape[-1]
    for row in range(first, end):
        own = pixels[row * width : (row + 1) * width]
        sums = result[row * width : (row + 1) * width]
        for x in range(width):
            sums[x] = 0

        # Find the neighbours whose rows lie inside the array, as bits.
        inside = np.int64(-1)
        rest = row
        for axis in range(last - 1, -1, -1):
            place = rest % shape[axis]
            rest = rest // shape[axis]
            for k in range(len(neighbours)):
                inside &= ~(np.int64(not 0 <= place + neighbours[k, axis] < shape[axis]) << k)

        # Compare the row with each of those.
        for k in range(len(neighbours)):
            start = max(-neighbours[k, last], 0)
            stop = min(width - neighbours[k, last], width)
            if not inside >> k & 1 or start >= stop:
                continue
            here = own[start:stop]
            there = pixels[row * width + start + neighbours[k, _FLAT_OFFSET] :]
            target = sums[start:stop]
            weight = np.int32(neighbours[k, _WEIGHT])
            zero = np.int32(0)
            for x in range(stop - start):
                is_same = there[x] == here[x]
                counts = (not is_same) & (there[x] != 0) if contacts else is_same
                target[x] += weight if counts & (here[x] != 0) else zero
        if len(table):
            for x in range(width):
                sums[x] = table[np.uintp(sums[x])] * (own[x] != 0)
