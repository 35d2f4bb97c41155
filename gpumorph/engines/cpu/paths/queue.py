"""A radix heap: a queue of pixels by whole keys, none of which is below the last one taken.

An entry lies in the level of the highest digit in which its key differs from that one, in the
bucket of that digit. So near keys are queued and taken in constant time, and a far one moves down a
few times, however wide the range of the keys is.

R. Ahuja, K. Mehlhorn, J. Orlin and R. Tarjan, "Faster algorithms for the shortest path problem",
Journal of the ACM, 1990.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined
from gpumorph.engines.cpu.jit.simd import lowest_one, without_lowest

DIGIT_BITS = 6
BUCKETS = 1 << DIGIT_BITS
LEVELS = 6
# The numbers of a queue's `state`. Entries from FRESH on have never been used, and FREE begins a
# list of those that can be used again.
LAST_KEY, FRESH, FREE, SIZE = range(4)
NONE = -1


class Queue(NamedTuple):
    """Each bucket is a list from its entry of `heads`, and has a bit of its level's `occupied`."""

    state: np.ndarray
    occupied: np.ndarray
    heads: np.ndarray
    pixels: np.ndarray
    keys: np.ndarray
    following: np.ndarray

    @classmethod
    def empty(cls, room: int, index: type) -> Queue:
        state = np.array([0, 0, NONE, 0])
        entries: Any = np.empty(room, index), np.empty(room, np.uint32), np.empty(room, index)
        return cls(state, np.zeros(LEVELS, np.int64), np.full(LEVELS * BUCKETS, NONE), *entries)

    def enlarged(self) -> Queue:
        more = len(self.pixels) // 2
        return Queue(*self[:3], *(np.pad(column, (0, more)) for column in self[3:]))


@inlined
def push(queue: Queue, pixel: int, key: int) -> None:
    """There must be room."""
    entry = queue.state[FREE]
    if entry == NONE:
        entry = queue.state[FRESH]
        queue.state[FRESH] += 1
    else:
        queue.state[FREE] = queue.following[np.uintp(entry)]
    queue.state[SIZE] += 1
    queue.pixels[np.uintp(entry)] = pixel
    queue.keys[np.uintp(entry)] = key
    _file(queue, entry, key)


@inlined
def pop(queue: Queue) -> int:
    """A pixel with the least key, which becomes the last key. The queue must not be empty."""
    # While the lowest level is empty, spread the first bucket of another over those below.
    while not queue.occupied[0]:
        level = 1
        while not queue.occupied[level]:
            level += 1
        digit = lowest_one(queue.occupied[level])
        queue.occupied[level] = without_lowest(queue.occupied[level])
        shift = level * DIGIT_BITS
        queue.state[LAST_KEY] = (queue.state[LAST_KEY] >> shift & -BUCKETS | digit) << shift
        entry = queue.heads[level * BUCKETS + digit]
        queue.heads[level * BUCKETS + digit] = NONE
        while entry != NONE:
            following = queue.following[np.uintp(entry)]
            _file(queue, entry, np.int64(queue.keys[np.uintp(entry)]))
            entry = following

    # Take the first entry of its first bucket.
    digit = lowest_one(queue.occupied[0])
    queue.state[LAST_KEY] = queue.state[LAST_KEY] & -BUCKETS | digit
    entry = queue.heads[np.uintp(digit)]
    following = queue.following[np.uintp(entry)]
    queue.heads[np.uintp(digit)] = following
    if following == NONE:
        queue.occupied[0] = without_lowest(queue.occupied[0])
    queue.following[np.uintp(entry)] = queue.state[FREE]
    queue.state[FREE] = entry
    queue.state[SIZE] -= 1
    return int(queue.pixels[np.uintp(entry)])


@inlined
def _file(queue: Queue, entry: int, key: Any) -> None:
    level = 0
    differing = key ^ queue.state[LAST_KEY]
    while differing >= BUCKETS:
        differing >>= DIGIT_BITS
        level += 1
    digit = key >> level * DIGIT_BITS & BUCKETS - 1
    bucket = np.uintp(level * BUCKETS + digit)
    queue.following[np.uintp(entry)] = queue.heads[bucket]
    queue.heads[bucket] = entry
    queue.occupied[np.uintp(level)] |= 1 << digit
