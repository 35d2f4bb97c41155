"""The kernels of a watershed whose levels are known, on flat arrays. They need no sort.

A pixel's *links* name its neighbours of the lowest level, if that is no higher than its own. They
are bits, in one row of bytes for every eight neighbours. A breadth-first search counts the steps
across plateaus, and a depth-first search then follows the links down to the markers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import kernel, vectorised
from gpumorph.engines.cpu.jit.simd import lowest_one, prefetch, without_lowest

# The pixels that are compared with all their neighbours while they are in the level-1 cache.
STRETCH = 2048
# A wave is scattered, so the surroundings of a pixel this far on in the queue are fetched early.
AHEAD = 8


class Slopes(NamedTuple):
    """Bit k of a pixel's `links` leads `offsets[k]` further.

    `steps` is 0 on a marker, and 1 beside a lower level. On the rest of a plateau it is `unreached`
    until it has been counted, and on a wall it is one more than that.
    """

    links: np.ndarray
    offsets: np.ndarray
    steps: np.ndarray
    unreached: int


@vectorised
def find_links(
    slopes: Slopes,
    levels: np.ndarray,
    lowest: np.ndarray,
    marked: np.ndarray,
    walls: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Set the links and first steps of some pixels. At the border, links may lead anywhere."""
    count = slopes.steps.dtype.type
    unreached = count(slopes.unreached)
    wall = count(slopes.unreached + 1)
    for begin in range(first, end, STRETCH):
        stop = min(begin + STRETCH, end)
        for k in range(len(slopes.offsets)):
            offset = slopes.offsets[k]
            bit = np.uint8(1 << (k & 7))
            low = max(begin, -offset)
            high = min(stop, len(levels) - offset)
            bits = slopes.links[k >> 3, low:]
            least = lowest[low:]
            there = levels[low + offset :]
            for i in range(high - low):
                bits[i] |= bit if there[i] == least[i] else np.uint8(0)
        steps = slopes.steps[begin:]
        own = levels[begin:]
        least = lowest[begin:]
        is_marker = marked[begin:]
        is_wall = walls[begin:]
        for i in range(stop - begin):
            unmarked = unreached if own[i] == least[i] else count(1)
            steps[i] = count(0) if is_marker[i] else unmarked
        if len(walls):
            for i in range(stop - begin):
                steps[i] = wall if is_wall[i] else steps[i]


@vectorised
def step_onto_plateaus(slopes: Slopes, count: int, room: np.ndarray, first: int, end: int) -> int:
    """Give `count` steps to each unreached pixel that is linked to a pixel with one fewer.

    `room` has a byte for each pixel of a stretch. Returns how many were unreached before.
    """
    number = slopes.steps.dtype.type
    unreached = number(slopes.unreached)
    fewer = number(count - 1)
    total = 0
    for begin in range(first, end, STRETCH):
        stop = min(begin + STRETCH, end)
        steps = slopes.steps[begin:]

        # Skip a stretch that has no unreached pixel.
        waiting = 0
        for i in range(stop - begin):
            waiting += steps[i] == unreached
            room[i] = 0
        if not waiting:
            continue

        # Mark the pixels that are linked to the last wave, and let the unreached ones join it.
        for k in range(len(slopes.offsets)):
            offset = slopes.offsets[k]
            bit = np.uint8(1 << (k & 7))
            low = max(begin, -offset)
            high = min(stop, len(slopes.steps) - offset)
            bits = slopes.links[k >> 3, low:]
            there = slopes.steps[low + offset :]
            reached = room[low - begin :]
            for i in range(high - low):
                reached[i] |= bits[i] & (bit if there[i] == fewer else np.uint8(0))
        for i in range(stop - begin):
            steps[i] = number(count) if (room[i] != 0) & (steps[i] == unreached) else steps[i]
        total += waiting
    return total


@kernel
def cross_plateaus(
    slopes: Slopes, queue: np.ndarray, head: int, tail: int, most: int
) -> tuple[int, int]:
    """Take up to `most` pixels from the queue, and add their unreached neighbours to it.

    A pixel that is taken keeps only its links to pixels with fewer steps. Returns the new ends.
    """
    links, offsets, steps, unreached = slopes
    stop = head + most
    reach = offsets[-1]
    while head < min(tail, stop):
        pixel = queue[np.uintp(head)]
        coming = queue[np.uintp(min(head + AHEAD, tail - 1))]
        prefetch(links[0], coming + 0)
        for place in (coming - reach, coming + 0, coming + reach):
            prefetch(steps, place)
        own = steps[np.uintp(pixel)]
        head = head + 1

        # Each neighbour is written to the queue, and stays only if it was unreached. That saves a
        # branch.
        for row in range(len(links)):
            bits = np.int64(links[row, np.uintp(pixel)])
            kept = 0
            while bits:
                bit = lowest_one(bits)
                other = np.uintp(pixel + offsets[np.uintp(8 * row + bit)])
                theirs = steps[other]
                steps[other] = own + 1 if theirs == unreached else theirs
                queue[np.uintp(tail)] = other
                tail = tail + (theirs == unreached)
                kept = kept | (theirs < own) << bit
                bits = without_lowest(bits)
            links[row, np.uintp(pixel)] = kept
    return head, tail


@kernel
def descend(slopes: Slopes, labels: np.ndarray, path: np.ndarray, first: int, end: int) -> int:
    """Label the pixels from `first` on, and all that lie on their ways down.

    Returns `end`, or else the pixel whose way is too long for `path`. Threads may label the same
    pixel at once, which is harmless because they find the same label.
    """
    links, offsets, steps, unreached = slopes
    for start in range(first, end):
        if steps[np.uintp(start)] >= unreached or labels[np.uintp(start)]:
            continue
        pixel = start
        depth = 0
        while True:
            fewest = np.int64(unreached)
            label = labels.dtype.type(0)
            source = pixel
            for row in range(len(links)):
                bits = np.int64(links[row, np.uintp(pixel)])
                while bits:
                    other = pixel + offsets[np.uintp(8 * row + lowest_one(bits))]
                    count = steps[np.uintp(other)]
                    offered = labels[np.uintp(other)]
                    # A neighbour that has no label yet holds 0, and so is taken first.
                    if (count < fewest) | ((count == fewest) & (offered < label)):
                        fewest = count
                        label = offered
                        source = other
                    bits = without_lowest(bits)

            # Take its label and go back up the path, or else go down to it first.
            if label:
                labels[np.uintp(pixel)] = label
                if not depth:
                    break
                depth -= 1
                pixel = path[np.uintp(depth)]
            elif depth < len(path):
                path[np.uintp(depth)] = pixel
                pixel = source
                depth = depth + 1
            else:
                return start
    return end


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
            giver = queue[head]
            head = head + 1
        else:
            giver = seeds[taken]
            taken = taken + 1
        offer = values[giver] + increment[0]
        for word in range(len(links)):
            for bit in range(offsets.shape[1]):
                taker = giver - offsets[word, bit]
                if (
                    0 <= taker < len(values)
                    and links[word, taker] >> bit & 1
                    and offer < values[taker]
                ):
                    values[taker] = offer
                    queue[tail] = taker
                    tail += 1
