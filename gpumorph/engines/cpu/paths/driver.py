"""The cpu engine's forms of the operations on paths. Threads share a batch, but not one image."""

from __future__ import annotations

import numpy as np

from gpumorph.core import dtypes
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.paths.kernels import WHOLE_BUCKETS, Buckets, Steps, enqueue, flood, settle
from gpumorph.engines.cpu.paths.queue import SIZE, Queue
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.plans.neighbours import flat_offsets, moves_of
from gpumorph.plans.paths import Paths
from gpumorph.plans.sizes import cut_range

# The pixels that are settled, and the sources that flood, before Ctrl-C is seen.
PIXELS_PER_CALL = 1 << 20
SOURCES_PER_CALL = 1 << 10
SPARE_ROOM = 1 << 12
# Buckets narrower than this could not be counted in float32.
_NARROWEST = 1e-30


def shorten_paths(distances: np.ndarray, costs: np.ndarray, plan: Paths) -> np.ndarray:
    """`operations.shorten_paths`."""
    result = np.array(distances, order="C")
    flat = result.reshape(-1)
    prices = as_pixels(plain(costs), costs.dtype)
    steps = _steps(plan, result.shape)
    buckets = _buckets(float(prices.min()) * float(plan.lengths.min(initial=1)))
    sources = np.flatnonzero(flat < np.inf)
    index = np.int32 if result.size * len(steps.offsets) < 2**30 else np.int64
    queue = Queue.empty(len(sources) + len(steps.offsets) + SPARE_ROOM, index)
    enqueue(flat, sources, buckets, queue)
    del sources
    while queue.state[SIZE]:
        if not settle(flat, prices, steps, np.float32(plan.limit), buckets, queue, PIXELS_PER_CALL):
            queue = queue.enlarged()
    return result


def carry_labels(
    labels: np.ndarray, is_open: np.ndarray, distances: np.ndarray, costs: np.ndarray, plan: Paths
) -> np.ndarray:
    """`operations.carry_labels`."""
    result = np.array(labels, order="C")
    flat = result.reshape(-1)
    is_open, distances, costs = (as_pixels(plain(x), x.dtype) for x in (is_open, distances, costs))
    sources = np.flatnonzero(flat < dtypes.limits(flat.dtype)[1])
    sources = sources[np.argsort(flat[sources], kind="stable")]
    stack = np.empty(flat.size, np.int32 if flat.size < 2**31 else np.int64)
    steps = _steps(plan, result.shape)
    for part in cut_range(len(sources), SOURCES_PER_CALL):
        flood(flat, is_open, distances, costs, steps, sources[part], stack)
    return result


def _steps(plan: Paths, shape: tuple[int, ...]) -> Steps:
    moves = moves_of(plan.offsets, plan.axes, len(shape))
    own = np.ascontiguousarray(moves[:, plan.axes[0] :])
    reaches = np.abs(own).max(axis=0, initial=0)
    lengths = np.array(shape[plan.axes[0] :])
    return Steps(flat_offsets(moves, shape), plan.lengths, own, lengths, reaches)


def _buckets(shortest_step: float) -> Buckets:
    if not _NARROWEST < shortest_step < 1 / _NARROWEST:
        return Buckets(np.float32(0), np.float32(0), 0)
    end = np.float32(shortest_step * WHOLE_BUCKETS)
    return Buckets(np.float32(1 / shortest_step), end, int(end.view(np.int32)))
