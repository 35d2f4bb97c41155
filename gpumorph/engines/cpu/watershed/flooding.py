"""Flooding in waves, each of the pixels that have one level and one count of steps.

A pixel that lies above the water waits for its own value, so sorting the pixels once replaces a
priority queue. At each value, the markers are wave 0. The pixels that waited for it join those that
the markers reach in wave 1, and each later wave is what the one before has reached:

    waves:  | spent ... | this wave | reached by it, still FRESH ... |
                        head        end                              tail
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import prefetch

# A pixel's state. It is FRESH while the wave that reached it may still give it a lower label, and
# then CLOSED. It is OPEN once the water is at its value, and WAITING if it was reached before that.
CLOSED, MARKER, EDGE, FRESH, OPEN, WAITING = (1 << bit for bit in range(6))
# A wave is scattered, so the surroundings of a pixel this far on are fetched meanwhile.
AHEAD = 8


class Neighbours(NamedTuple):
    """Their flat `offsets`; and for pixels on an EDGE, their `moves` along the axes of `shape`."""

    offsets: np.ndarray
    moves: np.ndarray
    shape: np.ndarray


@kernel
def sort_by_counting(
    keys: np.ndarray,
    states: np.ndarray,
    places: np.ndarray,
    entries: np.ndarray,
    shift: int,
    span: tuple[int, int],
) -> None:
    """Put each flooded pixel at the next of `places` for its key, or with no `entries` count."""
    for pixel in range(np.uintp(span[0]), np.uintp(span[1])):
        if states[pixel] & (MARKER | CLOSED) != CLOSED:
            key = keys[pixel]
            if len(entries):
                entries[np.uintp(places[key])] = np.int64(key) << shift | np.int64(pixel)
            places[key] += 1


@kernel
def flood(
    order: np.ndarray,
    shift: int,
    first: int,
    stop: int,
    states: np.ndarray,
    labels: np.ndarray,
    waves: np.ndarray,
    near: Neighbours,
    place: np.ndarray,
) -> int:
    """Flood the values that begin in ``order[first:stop]``, and return where the next one begins.

    An entry is a pixel's index, with bits above `shift` that change where the value does.
    """
    offsets, index_mask, row = near.offsets, (1 << shift) - 1, near.shape[-1]
    while first < stop:
        last, head, tail, has_waiting = first, 0, 0, False
        while last < len(order) and (order[np.uintp(last)] ^ order[np.uintp(first)]) >> shift == 0:
            pixel = np.uintp(order[np.uintp(last)] & index_mask)
            state = states[pixel]
            states[pixel], waves[np.uintp(tail)] = state | OPEN, pixel
            has_waiting |= state & WAITING != 0
            last, tail = last + 1, tail + (state & MARKER != 0)
        while head < tail or has_waiting:
            end = tail
            for i in range(head, end):
                at, coming = waves[np.uintp(i)], waves[np.uintp(min(i + AHEAD, end - 1))]
                for place_ahead in (coming - row, coming + 0, coming + row):
                    prefetch(states, place_ahead)
                    prefetch(labels, place_ahead)
                label, on_edge = labels[np.uintp(at)], states[np.uintp(at)] & EDGE
                if on_edge:
                    _locate(at, near.shape, place)
                for k in range(len(offsets)):
                    if on_edge and not _is_inside(place, near, k):
                        continue
                    pixel = np.uintp(at + offsets[k])
                    state = states[pixel]
                    if state & CLOSED:
                        continue
                    if state & FRESH:
                        held = labels[pixel]
                        labels[pixel] = label if label < held else held
                        continue
                    states[pixel], labels[pixel], waves[np.uintp(tail)] = (
                        state | FRESH,
                        label,
                        pixel,
                    )
                    tail += 1
            head, reached, tail = end, tail, end
            for i in range(end, reached):
                pixel = np.uintp(waves[np.uintp(i)])
                state = states[pixel]
                states[pixel] = state | CLOSED | (0 if state & OPEN else WAITING)
                waves[np.uintp(tail)] = pixel
                tail += state & OPEN != 0
            for i in range(first, last if has_waiting else first):
                pixel = np.uintp(order[np.uintp(i)] & index_mask)
                waves[np.uintp(tail)] = pixel
                tail += states[pixel] & WAITING != 0
            has_waiting = False
        first = last
    return first


@inlined
def _locate(index: int, shape: np.ndarray, place: np.ndarray) -> None:
    rest = np.int64(index)
    for axis in range(len(shape) - 1, -1, -1):
        place[axis], rest = rest % shape[axis], rest // shape[axis]


@inlined
def _is_inside(place: np.ndarray, near: Neighbours, k: int) -> bool:
    inside = True
    for axis in range(len(place)):
        inside &= 0 <= place[axis] + near.moves[k, axis] < near.shape[axis]
    return inside


@kernel
def relax_in_order(
    values: np.ndarray,
    links: np.ndarray,
    offsets: np.ndarray,
    seeds: np.ndarray,
    queue: np.ndarray,
    increment: np.ndarray,
) -> None:
    """Dijkstra's method, with sorted `seeds` and a plain queue in place of a heap.

    `links` and `offsets` have a row for each word. `increment` holds one number, like the values.
    """
    taken = head = tail = 0
    while taken < len(seeds) or head < tail:
        if taken == len(seeds) or (head < tail and values[queue[head]] <= values[seeds[taken]]):
            giver, head = queue[head], head + 1
        else:
            giver, taken = seeds[taken], taken + 1
        offer = values[giver] + increment[0]
        for word in range(len(links)):
            for bit in range(offsets.shape[1]):
                taker = giver - offsets[word, bit]
                if (
                    0 <= taker < len(values)
                    and links[word, taker] >> bit & 1
                    and offer < values[taker]
                ):
                    values[taker], queue[tail] = offer, taker
                    tail += 1
