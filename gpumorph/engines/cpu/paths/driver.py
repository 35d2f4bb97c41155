"""The cpu engine's forms of the operations on paths. Threads share a batch, but not one image."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpumorph.core import dtypes
from gpumorph.engines.cpu.paths.kernels import (
    LANES,
    WHOLE_BUCKETS,
    Buckets,
    Steps,
    enqueue,
    flood,
    settle,
)
from gpumorph.engines.cpu.paths.queue import SIZE, Queue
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
    frame = _Frame(plan, distances.shape)
    flat = frame.padded(distances, np.inf)
    prices = frame.padded(costs, np.inf)
    steps = frame.steps()
    buckets = _buckets(float(prices.min()) * float(plan.lengths.min(initial=1)))
    sources = np.flatnonzero(flat < np.inf)
    index = np.int32 if flat.size * len(plan.offsets) < 2**30 else np.int64
    queue = Queue.empty(len(sources) + len(steps.lengths) + SPARE_ROOM, index)
    enqueue(flat, sources, buckets, queue)
    del sources
    while queue.state[SIZE]:
        if not settle(flat, prices, steps, np.float32(plan.limit), buckets, queue, PIXELS_PER_CALL):
            queue = queue.enlarged()
    return frame.inside(flat)


def carry_labels(
    labels: np.ndarray, is_open: np.ndarray, distances: np.ndarray, costs: np.ndarray, plan: Paths
) -> np.ndarray:
    """`operations.carry_labels`."""
    frame = _Frame(plan, labels.shape)
    top = dtypes.limits(labels.dtype)[1]
    flat = frame.padded(labels, top)
    is_open = frame.padded(is_open, False)
    distances = frame.padded(distances, np.inf)
    costs = frame.padded(costs, np.inf)
    sources = np.flatnonzero(flat < top)
    sources = sources[np.argsort(flat[sources], kind="stable")]
    stack = np.empty(flat.size, np.int32 if flat.size < 2**31 else np.int64)
    steps = frame.steps()
    for part in cut_range(len(sources), SOURCES_PER_CALL):
        flood(flat, is_open, distances, costs, steps, sources[part], stack)
    return frame.inside(flat)


class _Frame:
    """Walls around each image, so that no step needs a test. A chord may read past the last."""

    def __init__(self, plan: Paths, shape: tuple[int, ...]) -> None:
        self._plan = plan
        self._moves = moves_of(plan.offsets, plan.axes, len(shape))
        margins = np.abs(self._moves).max(axis=0, initial=0).tolist()
        self._shape = tuple(n + 2 * margin for n, margin in zip(shape, margins, strict=True))
        self._inside = tuple(slice(m, m + n) for n, m in zip(shape, margins, strict=True))

    def padded(self, array: np.ndarray, fill: Any) -> np.ndarray:
        flat = np.full(math.prod(self._shape) + LANES, fill, array.dtype)
        self.inside(flat)[...] = array
        return flat

    def inside(self, flat: np.ndarray) -> np.ndarray:
        return flat[:-LANES].reshape(self._shape)[self._inside]

    def steps(self) -> Steps:
        firsts: list[int] = []
        lengths: list[np.ndarray] = []
        offsets = flat_offsets(self._moves, self._shape).tolist()
        for offset, length in sorted(zip(offsets, self._plan.lengths, strict=True)):
            if not firsts or offset >= firsts[-1] + LANES:
                firsts.append(offset)
                lengths.append(np.full(LANES, np.nan, np.float32))
            lengths[-1][offset - firsts[-1]] = length
        return Steps(np.array(firsts, np.int64), np.array(lengths, np.float32).reshape(-1))


def _buckets(shortest_step: float) -> Buckets:
    if not _NARROWEST < shortest_step < 1 / _NARROWEST:
        return Buckets(np.float32(0), np.float32(0), 0)
    end = np.float32(shortest_step * WHOLE_BUCKETS)
    return Buckets(np.float32(1 / shortest_step), end, int(end.view(np.int32)))
