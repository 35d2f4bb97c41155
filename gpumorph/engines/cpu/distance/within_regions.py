"""Each region's own distances: the ordinary passes, each limited by the ends of the runs."""

from __future__ import annotations

import math
from functools import partial
from itertools import product

import numpy as np

from gpumorph.core.layout import memory_order, unpermuted
from gpumorph.engines.cpu.distance.driver import BLOCK_PIXELS, lower_along
from gpumorph.engines.cpu.distance.lower_envelope import EUCLIDEAN, Rule
from gpumorph.engines.cpu.jit.comparing import differences
from gpumorph.engines.cpu.jit.decorators import inlined, vectorised
from gpumorph.engines.cpu.jit.simd import lowest_one, without_lowest
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.pointwise import in_pieces
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.engines.cpu.threads import for_each
from gpumorph.plans.distance import RegionDistance
from gpumorph.plans.sizes import cut_range, even_step

# Narrower strips of columns waste the cache lines and the pages that they fetch.
MIN_COLUMNS = 1024


def region_distances(labels: np.ndarray, plan: RegionDistance) -> np.ndarray:
    """`operations.region_distances`, from the axis that is fastest in memory outwards."""
    order = memory_order(labels)
    search = plan.search
    moved = plain(labels.transpose(order))
    costs = np.empty(moved.shape, search.dtype)
    passes = sorted(zip(map(order.index, search.axes), search.weights, strict=True), reverse=True)
    # The passes that do not cross the outermost axis take a piece at a time, in the cache.
    inner = [x for x in passes if x[0]]
    step = max(BLOCK_PIXELS * len(moved) // moved.size, 1)

    def within_piece(piece: slice) -> None:
        for number, (axis, weight) in enumerate(inner):
            _pass(moved[piece], costs[piece], axis, weight, is_first=not number)

    for_each(within_piece, cut_range(len(moved), step))
    for axis, weight in passes[len(inner) :]:
        _pass(moved, costs, axis, weight, not inner)
    result = costs if costs.dtype == np.float32 else np.empty(costs.shape, np.float32)
    in_pieces(lambda box: np.sqrt(costs[box], out=result[box]), [costs])
    return unpermuted(result, order)


def _pass(labels: np.ndarray, costs: np.ndarray, axis: int, weight: float, is_first: bool) -> None:
    pixels = as_pixels(labels, np.dtype(f"i{labels.itemsize}"))
    length = labels.shape[axis]
    pitch = math.prod(labels.shape[axis + 1 :])
    if is_first and pitch == 1:
        measure = partial(_measure_rows, pixels, costs.reshape(-1), length, weight)
        share(measure, range(labels.size // length), costs.nbytes)
        return
    if is_first:
        np.copyto(costs, np.where(labels, costs.dtype.type(math.inf), 0))
    else:
        lower_along(costs, axis, Rule(EUCLIDEAN, weight, float(np.finfo(float).max), 0.0))
    _limit_along(pixels, costs.reshape(-1), length, pitch, weight)


def _limit_along(
    pixels: np.ndarray, costs: np.ndarray, length: int, pitch: int, weight: float
) -> None:
    width = even_step(pitch, max(BLOCK_PIXELS // length, MIN_COLUMNS))
    planes = len(costs) // (length * pitch)
    each = max(BLOCK_PIXELS // (length * width), 1)

    def limit(task: tuple[slice, slice]) -> None:
        part, columns = task
        steps = np.empty(columns.stop - columns.start, costs.dtype)
        strip = length, pitch, columns.start
        _limit_columns(pixels, costs, steps, strip, weight, part.start, part.stop)

    for_each(limit, list(product(cut_range(planes, each), cut_range(pitch, width))))


@inlined
def _measure_run(
    pixels: np.ndarray,
    costs: np.ndarray,
    start: int,
    stop: int,
    before: float,
    after: float,
    weight: float,
) -> None:
    """`before` and `after` are 0 where another label lies beyond that end, and otherwise inf."""
    number = costs.dtype.type
    run = costs[start:stop]
    if not pixels[np.uintp(start)]:
        for i in range(len(run)):
            run[i] = 0
        return
    rising = number(1 + before)
    falling = number(len(run) + after)
    factor = number(weight)
    for i in range(len(run)):
        place = number(np.int32(i)) if len(run) < 2**24 else number(i)
        steps = rising + place if rising + place < falling - place else falling - place
        run[i] = steps * steps * factor


@vectorised
def _measure_rows(
    pixels: np.ndarray, costs: np.ndarray, width: int, weight: float, first: int, end: int
) -> None:
    """The cost of the nearer end of each pixel's run, in some rows."""
    for row in range(first, end):
        start = row * width
        stop = (row + 1) * width
        before = math.inf
        for at in range(start + 1, stop, 64):
            bits = differences(pixels, at, at - 1, stop - at)
            while bits:
                edge = at + lowest_one(bits)
                _measure_run(pixels, costs, start, edge, before, 0.0, weight)
                start = edge
                before = 0.0
                bits = without_lowest(bits)
        _measure_run(pixels, costs, start, stop, before, math.inf, weight)


@vectorised
def _limit_columns(
    pixels: np.ndarray,
    costs: np.ndarray,
    steps: np.ndarray,
    strip: tuple[int, int, int],
    weight: float,
    first: int,
    end: int,
) -> None:
    """Lower the costs in a strip of some planes to those of the runs' ends, down and then up."""
    length, pitch, x = strip
    one = costs.dtype.type(1)
    factor = costs.dtype.type(weight)
    for plane in range(first, end):
        for way in (1, -1):
            steps[:] = math.inf
            for n in range(1, length):
                at = (plane * length + (n if way > 0 else length - 1 - n)) * pitch + x
                own = pixels[at:]
                before = pixels[at - way * pitch :]
                target = costs[at:]
                for i in range(len(steps)):
                    count = steps[i] + one if own[i] == before[i] else one
                    cost = count * count * factor
                    steps[i] = count
                    target[i] = cost if cost < target[i] else target[i]
