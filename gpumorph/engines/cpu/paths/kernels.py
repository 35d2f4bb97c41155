"""Dijkstra's method, and the flood of labels along the steps that it has found to be shortest."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.paths.queue import LAST_KEY, SIZE, Queue, pop, push

# Up to so many buckets, a key counts buckets. Beyond them it counts floats, which are then coarser.
WHOLE_BUCKETS = 1 << 22


class Steps(NamedTuple):
    """Each neighbour's flat offset, its length, and its `moves` along the last axes of `shape`.

    `reaches` has the longest move along each of those.
    """

    offsets: np.ndarray
    lengths: np.ndarray
    moves: np.ndarray
    shape: np.ndarray
    reaches: np.ndarray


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
def _is_inner(steps: Steps, pixel: int) -> bool:
    """Whether all of a pixel's neighbours lie inside."""
    rest = np.uintp(pixel)
    is_inner = True
    for axis in range(len(steps.shape) - 1, -1, -1):
        length = steps.shape[axis]
        place = np.int64(rest % np.uintp(length))
        rest //= np.uintp(length)
        is_inner &= (place >= steps.reaches[axis]) & (place < length - steps.reaches[axis])
    return bool(is_inner)


@inlined
def _is_inside(steps: Steps, pixel: int, neighbour: int) -> bool:
    for axis in range(len(steps.shape) - 1, -1, -1):
        length = steps.shape[axis]
        if not 0 <= pixel % length + steps.moves[neighbour, axis] < length:
            return False
        pixel //= length
    return True


@inlined
def _by_way_of(distance: Any, cost: Any, other_cost: Any, length: Any) -> Any:
    return distance + (cost + other_cost) * np.float32(0.5) * length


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
        if queue.state[SIZE] + len(steps.offsets) > len(queue.pixels):
            return False
        pixel = pop(queue)
        distance = distances[np.uintp(pixel)]
        if _key_of(distance, buckets) != queue.state[LAST_KEY]:
            continue  # It has been queued again since, and taken.

        cost = costs[np.uintp(pixel)]
        is_inner = _is_inner(steps, pixel)
        for k in range(len(steps.offsets)):
            if is_inner or _is_inside(steps, pixel, k):
                other = np.uintp(pixel + steps.offsets[k])
                offered = _by_way_of(distance, cost, costs[other], steps.lengths[k])
                if (offered < distances[other]) & (offered <= limit):
                    distances[other] = offered
                    push(queue, pixel + steps.offsets[k], _key_of(offered, buckets))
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
            distance = distances[np.uintp(pixel)]
            cost = costs[np.uintp(pixel)]
            is_inner = _is_inner(steps, pixel)
            for k in range(len(steps.offsets)):
                if is_inner or _is_inside(steps, pixel, k):
                    other = np.uintp(pixel + steps.offsets[k])
                    offered = _by_way_of(distance, cost, costs[other], steps.lengths[k])
                    if (offered == distances[other]) & (labels[other] > label) & is_open[other]:
                        labels[other] = label
                        stack[np.uintp(size)] = other
                        size += 1
