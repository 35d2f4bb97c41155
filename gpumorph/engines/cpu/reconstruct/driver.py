"""Geodesic reconstruction: vector sweeps while they pay, then a priority flood to finish."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.layout import axes_last, in_memory_order, memory_order
from gpumorph.engines.cpu.jit.keys import Codec, key_type, make_codec
from gpumorph.engines.cpu.jit.simd import VECTOR_BYTES
from gpumorph.engines.cpu.layouts import empty_like
from gpumorph.engines.cpu.reconstruct.priority_flood import HEAD, HEAP_SIZE, TAIL, flood, seed_heap
from gpumorph.engines.cpu.reconstruct.sweeps import Agenda, load_rows, store_rows, sweep
from gpumorph.engines.cpu.rows import aligned_bytes, as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.plans.reconstruct import Reconstruct

# Sweeps go on while more than one pixel sinks in this many bytes. Measured on photographs.
BYTES_PER_CHANGE = 4096
# The first few change most of the image. Later ones only go near what the one before changed.
FULL_SWEEPS = 3
# After this many the flood takes over whatever happens, which keeps the cost near linear.
MAX_SWEEPS = 24
# The neighbours that the flood visits before Ctrl-C is seen.
FLOOD_VISITS = 1 << 23
# The first size of the flood's ring, a power of two.
RING = 1024


class _Layout(NamedTuple):
    """The padded arrays: their size, where each row and the last wall start, and the neighbours."""

    size: int
    starts: np.ndarray
    offsets: np.ndarray
    codec: Codec


def reconstruct(
    marker: np.ndarray, mask: np.ndarray, plan: Reconstruct, out: np.ndarray | None
) -> np.ndarray:
    """Run `plan` on aligned arrays in native byte order."""
    order = axes_last(in_memory_order(plan.step.window.axes, mask), memory_order(mask))
    plan = plan.transposed(order)
    shape = mask.transpose(order).shape
    layout = _lay_out(plan, shape)
    levels = _converge(marker.transpose(order), mask.transpose(order), plan, layout)
    # The result is allocated only now, when the mask's keys have been freed.
    out = empty_like(mask, plan.step.dtype) if out is None else out
    target = out.transpose(order)
    result = target if target.flags.c_contiguous else np.empty(shape, out.dtype)
    pixels = as_pixels(result, levels.dtype, writable=True)
    store = partial(store_rows, levels, pixels, layout.starts, shape[-1], layout.codec)
    share(store, range(len(layout.starts) - 1), out.nbytes)
    if result is not target:
        target[...] = result
    return out


def _converge(
    marker: np.ndarray, mask: np.ndarray, plan: Reconstruct, layout: _Layout
) -> np.ndarray:
    """The result, as padded keys."""
    keys = key_type(plan.step)
    width = mask.shape[-1]
    size, starts, offsets, codec = layout
    levels, floor = (aligned_bytes(size * keys.itemsize).view(keys) for _ in range(2))
    for array in (levels, floor):
        array[: starts[0]] = array[starts[-1] :] = np.iinfo(keys).max

    marker, mask = (as_pixels(np.ascontiguousarray(array), keys) for array in (marker, mask))
    load = partial(load_rows, marker, mask, levels, floor, starts, width, codec)
    share(load, range(len(starts) - 1), mask.nbytes)
    changes, count = _sweep_while_useful(levels, floor, offsets, int(starts[0]), int(starts[-1]))
    if count:
        _flood(levels, floor, offsets, changes, count)
    return levels


@cached
def _lay_out(plan: Reconstruct, shape: tuple[int, ...]) -> _Layout:
    """The wall after each row, plane and image is also the one before the next."""
    lanes = VECTOR_BYTES // plan.step.dtype.itemsize
    walls = [0, *(max(margins) for margins in plan.step.window.margins)]
    batch_ndim = len(shape) - len(walls) + 1
    lengths = [math.prod(shape[:batch_ndim]), *shape[batch_ndim:]]
    padded = [length + wall for length, wall in zip(lengths, walls, strict=True)]
    if padded[-1] >= 8 * lanes:  # Aligned rows are faster, and here cost at most an eighth.
        padded[-1] += -padded[-1] % lanes
    strides = [math.prod(padded[i + 1 :]) for i in range(len(padded))]
    offsets = plan.offsets @ np.array(strides[1:], np.int64)

    guard = (int(np.abs(offsets).max(initial=0)) // lanes + 1) * lanes
    rows = sum(np.ix_(*(np.arange(n) * s for n, s in zip(lengths[:-1], strides, strict=False))))
    end = math.prod(padded) + -math.prod(padded) % lanes
    starts = guard + np.append(rows, end).astype(np.int64)
    return _Layout(end + 2 * guard, starts, offsets, make_codec(plan.step))


def _sweep_while_useful(
    levels: np.ndarray, floor: np.ndarray, offsets: np.ndarray, first: int, end: int
) -> tuple[np.ndarray, int]:
    """Sweep to and fro. Return the bits of the pixels that may still spread, and their number."""
    lanes = VECTOR_BYTES // levels.itemsize
    changes = np.zeros(len(levels) // lanes, np.uint64)
    vectors = range(first // lanes, end // lanes)
    due = np.full(len(changes), FULL_SWEEPS - 1, np.uint8)
    near = np.array(sorted({0, *(-offsets // lanes).tolist(), *(-(offsets // lanes)).tolist()}))

    def run(neighbours: np.ndarray, direction: int, number: int) -> int:
        agenda = Agenda(number, due, near if number >= FULL_SWEEPS - 1 else near[:0])
        scans = -direction in offsets
        return share(
            partial(sweep, levels, floor, changes, agenda, neighbours, direction, scans),
            vectors,
            levels.nbytes,
            backward=direction < 0,
        )

    direction = 1
    for done in range(MAX_SWEEPS):
        count = run(offsets[offsets * direction < -1], direction, done)
        direction = -direction
        if done and count * BYTES_PER_CHANGE < levels.nbytes:
            break
    # Once every pixel has read every neighbour, only those that sank meanwhile have more to give.
    return changes, run(offsets, direction, 0)


def _flood(
    levels: np.ndarray, floor: np.ndarray, offsets: np.ndarray, changes: np.ndarray, count: int
) -> None:
    reach = len(offsets)
    heap_levels = np.empty(count, levels.dtype)
    heap_pixels = np.empty(count, np.int64)
    seed_heap(levels, changes, heap_levels, heap_pixels)
    ring = np.empty(RING, np.int64)
    state = np.array([count, 0, 0], np.int64)
    while state[HEAP_SIZE] or state[HEAD] < state[TAIL]:
        if state[HEAP_SIZE] + reach > len(heap_pixels):
            room = 2 * (len(heap_pixels) + reach)
            heap_levels = np.resize(heap_levels, room)
            heap_pixels = np.resize(heap_pixels, room)
        if state[TAIL] - state[HEAD] + reach > len(ring):
            ring = np.tile(ring, 2)  # Every entry is then right under the wider mask as well.
        budget = max(FLOOD_VISITS // reach, 1)
        flood(levels, floor, offsets, heap_levels, heap_pixels, ring, state, budget)
