"""Dijkstra's method, and the flood of labels along the steps that it has found to be shortest."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import (
    I64,
    Emitter,
    instruction,
    load_16_bytes,
    lowest_one,
    without_lowest,
)
from gpumorph.engines.cpu.paths.queue import LAST_KEY, SIZE, Queue, pop, push

# Up to so many buckets, a key counts buckets. Beyond them it counts floats, which are then coarser.
WHOLE_BUCKETS = 1 << 22
# The floats in 16 bytes, and the chords whose lanes fill a word.
LANES = 4
CHORDS = 16


class Steps(NamedTuple):
    """The neighbours, in chords of LANES that lie side by side in a padded array.

    Each chord has the flat offset of its first, and LANES `lengths`, with NaN where there is none.
    """

    offsets: np.ndarray
    lengths: np.ndarray


class Buckets(NamedTuple):
    """Buckets as wide as the shortest step, so that no pixel can shorten another in its own.

    There are `per_unit` of them, up to the distance `end`, whose bits are `end_bits`.
    """

    per_unit: Any
    end: Any
    end_bits: int


@inlined
def _key_of(distance: Any, buckets: Buckets) -> int:
    if distance < buckets.end:
        return int(min(distance * buckets.per_unit, WHOLE_BUCKETS))
    return WHOLE_BUCKETS + int(np.float32(distance).view(np.int32)) - buckets.end_bits


@inlined
def _neighbour(steps: Steps, pixel: int, number: Any) -> int:
    return int(
        pixel + steps.offsets[np.uintp(number) // np.uintp(LANES)] + np.int64(number) % LANES
    )


@inlined
def _by_way_of(distance: Any, cost: Any, other_cost: Any, length: Any) -> Any:
    return distance + (cost + other_cost) * np.float32(0.5) * length


def _comparer(comparison: str) -> Any:
    @instruction(lambda *_: types.int64)
    def compare(e: Emitter, distance: Any, cost: Any, costs: Any, lengths: Any, others: Any) -> Any:
        """A bit for each lane in which `_by_way_of` compares so with the `others`."""
        builder = e.builder
        mean = builder.fmul(builder.fadd(e.splat(cost, LANES), costs), costs.type(0.5))
        offered = builder.fadd(e.splat(distance, LANES), builder.fmul(mean, lengths))
        bits = builder.bitcast(builder.fcmp_ordered(comparison, offered, others), ir.IntType(LANES))
        return builder.zext(bits, I64)

    @inlined
    def neighbours(
        distances: np.ndarray, costs: np.ndarray, steps: Steps, pixel: int, first: int
    ) -> int:
        """A bit for each such neighbour, in a word of chords from the `first`."""
        distance = distances[np.uintp(pixel)]
        cost = costs[np.uintp(pixel)]
        bits = 0
        for chord in range(first, min(first + CHORDS, len(steps.offsets))):
            there = pixel + steps.offsets[np.uintp(chord)]
            lengths = load_16_bytes(steps.lengths, chord * LANES)
            found = compare(
                distance,
                cost,
                load_16_bytes(costs, there),
                lengths,
                load_16_bytes(distances, there),
            )
            bits |= found << (chord - first) * LANES
        return bits

    return neighbours


_shortened = _comparer("<")
_reached_exactly = _comparer("==")


@kernel
def enqueue(distances: np.ndarray, pixels: np.ndarray, buckets: Buckets, queue: Queue) -> None:
    for pixel in pixels:
        push(queue, pixel, _key_of(distances[pixel], buckets))


@kernel
def settle(
    distances: np.ndarray,
    costs: np.ndarray,
    steps: Steps,
    limit: Any,
    buckets: Buckets,
    queue: Queue,
    most: int,
) -> bool:
    """Take up to `most` pixels from the queue. Returns False if it has run out of room."""
    for _ in range(most):
        if not queue.state[SIZE]:
            break
        if queue.state[SIZE] + len(steps.lengths) > len(queue.pixels):
            return False
        pixel = pop(queue)
        distance = distances[np.uintp(pixel)]
        if _key_of(distance, buckets) != queue.state[LAST_KEY]:
            continue  # It has been queued again since, and taken.

        cost = costs[np.uintp(pixel)]
        for first in range(0, len(steps.offsets), CHORDS):
            bits = _shortened(distances, costs, steps, pixel, first)
            while bits:
                k = np.uintp(first * LANES + lowest_one(bits))
                bits = without_lowest(bits)
                other = _neighbour(steps, pixel, k)
                offered = _by_way_of(distance, cost, costs[np.uintp(other)], steps.lengths[k])
                if offered <= limit:
                    distances[np.uintp(other)] = offered
                    push(queue, other, _key_of(offered, buckets))
    return True


@kernel
def flood(
    labels: np.ndarray,
    is_open: np.ndarray,
    distances: np.ndarray,
    costs: np.ndarray,
    steps: Steps,
    sources: np.ndarray,
    stack: np.ndarray,
) -> None:
    """Each source takes all that it reaches. They come by rising label, so a pixel falls once."""
    for source in sources:
        label = labels[source]
        stack[0] = source
        size = 1
        while size:
            size -= 1
            pixel: Any = np.int64(stack[np.uintp(size)])
            for first in range(0, len(steps.offsets), CHORDS):
                bits = _reached_exactly(distances, costs, steps, pixel, first)
                while bits:
                    other = np.uintp(_neighbour(steps, pixel, first * LANES + lowest_one(bits)))
                    bits = without_lowest(bits)
                    if (labels[other] > label) & is_open[other]:
                        labels[other] = label
                        stack[np.uintp(size)] = other
                        size += 1
