"""Union-find over runs of foreground pixels.

The runs are those of `engines.cpu.runs`. A parent always comes before its child, so a component's
root is its first run.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import (
    lowest_one,
)
from gpumorph.engines.cpu.runs import fill_range, start_of, stop_of

# The columns of a chord.
_STEP, _LEFT, _RIGHT = range(3)


class Forest(NamedTuple):
    """Runs, each with a parent that later becomes its label.

    `values` is empty, unless `join_runs` is to compare them.
    """

    firsts: np.ndarray
    edges: np.ndarray
    parents: np.ndarray
    values: np.ndarray


class Links(NamedTuple):
    """A chord is a step among the padded rows of an image, and its first and last column offsets.

    `places` takes an image's row to its padded row, and `rows` takes that back, or gives -1.
    """

    chords: np.ndarray
    places: np.ndarray
    rows: np.ndarray


@kernel
def read_values(pixels: np.ndarray, width: int, forest: Forest, first: int, end: int) -> None:
    """Note the value of each run in some rows."""
    for row in range(first, end):
        for run in range(forest.firsts[row], forest.firsts[row + 1]):
            forest.values[run] = pixels[np.uintp(row * width + start_of(forest.edges, run))]


@kernel
def join_runs(forest: Forest, links: Links, first: int, end: int, low: int, high: int) -> None:
    """Unite the runs of rows first..end with those that they touch in rows low..high."""
    firsts, edges, parents, values = forest
    for row in range(first, end):
        own = row % len(links.places)
        for chord in range(len(links.chords)):
            other = links.rows[links.places[own] + links.chords[chord, _STEP]]
            if other < 0 or not low <= row - own + other < high:
                continue
            left = links.chords[chord, _LEFT]
            right = links.chords[chord, _RIGHT]
            near = firsts[row - own + other]
            last = firsts[row - own + other + 1]
            # Walk along both rows together.
            for run in range(firsts[row], firsts[row + 1]):
                while near < last and stop_of(edges, near) <= start_of(edges, run) + left:
                    near += 1
                touched = near
                root = find_root(parents, run)
                while touched < last and start_of(edges, touched) < stop_of(edges, run) + right:
                    if not len(values) or values[np.uintp(touched)] == values[np.uintp(run)]:
                        found = find_root(parents, touched)
                        parents[np.uintp(max(root, found))] = min(root, found)
                        root = min(root, found)
                    touched += 1


@inlined
def find_root(parents: np.ndarray, run: int) -> int:
    """The root of `run`, halving the path to it."""
    while parents[np.uintp(run)] != run:
        parents[np.uintp(run)] = parents[np.uintp(parents[np.uintp(run)])]
        run = parents[np.uintp(run)]
    return run


@kernel
def join_pairs(parents: np.ndarray, firsts: np.ndarray, seconds: np.ndarray) -> None:
    """Unite each pair, and then give every member its root as its parent."""
    for n in range(len(firsts)):
        a = find_root(parents, firsts[n])
        b = find_root(parents, seconds[n])
        parents[max(a, b)] = min(a, b)
    for member in range(len(parents)):
        parents[member] = parents[parents[member]]


@kernel
def number_runs(
    parents: np.ndarray, image_ends: np.ndarray, counts: np.ndarray, first: int, end: int
) -> None:
    """Replace the parents of the next runs by labels, counting on from each image's `counts`."""
    for image in range(len(counts)):
        count = counts[image]
        stop = min(image_ends[image], end)
        for run in range(first, stop):
            parent = parents[np.uintp(run)]
            is_root = parent == run
            count += is_root
            parents[np.uintp(run)] = count if is_root else parents[np.uintp(parent)]
        counts[image] = count
        first = max(first, stop)


@kernel
def describe_components(forest: Forest, width: int, sizes: np.ndarray, places: np.ndarray) -> None:
    """Add up the size of each label, and note the flat index of one of its pixels."""
    for row in range(len(forest.firsts) - 1):
        for run in range(forest.firsts[row], forest.firsts[row + 1]):
            label = np.uintp(forest.parents[np.uintp(run)])
            start = start_of(forest.edges, run)
            sizes[label] += stop_of(forest.edges, run) - start
            places[label] = row * width + start


@inlined
def _offer(sizes: np.ndarray, largest: np.ndarray, label: Any, other: Any) -> None:
    best = largest[np.uintp(label)]
    gain = sizes[np.uintp(other)] - sizes[np.uintp(best)]
    is_better = (other != label) & ((gain > 0) | ((gain == 0) & (other < best)))
    largest[np.uintp(label)] = other if is_better else best


@kernel
def find_largest_neighbours(
    forest: Forest,
    links: Links,
    joins: bool,
    sizes: np.ndarray,
    min_size: int,
    largest: np.ndarray,
    small: np.ndarray,
    first: int,
    end: int,
) -> None:
    """For each label under `min_size`, find the first of the largest that it touches in some rows.

    `largest` starts as zeros. `joins` says whether runs touch that meet within a row. `small` is
    room for the runs of one row.
    """
    firsts, edges, labels, _ = forest
    for row in range(first, end):
        own = row % len(links.places)

        # List the small runs. Each is written, and only a small one is kept, to save a branch.
        count = 0
        for run in range(firsts[row], firsts[row + 1]):
            small[np.uintp(count)] = run
            count += sizes[np.uintp(labels[np.uintp(run)])] < min_size

        # Offer each the runs beside it in its own row.
        if joins:
            for n in range(count):
                run = small[n]
                label = labels[np.uintp(small[n])]
                if run > firsts[row] and stop_of(edges, run - 1) == start_of(edges, run):
                    _offer(sizes, largest, label, labels[np.uintp(run - 1)])
                if run + 1 < firsts[row + 1] and start_of(edges, run + 1) == stop_of(edges, run):
                    _offer(sizes, largest, label, labels[np.uintp(run + 1)])

        # Offer each the runs that it touches in other rows.
        for chord in range(2 * len(links.chords)):  # Each is taken both ways.
            way = 1 - 2 * (chord & 1)
            number = chord >> 1
            other = links.rows[links.places[own] + way * links.chords[number, _STEP]]
            if other < 0:
                continue
            ends = way * links.chords[number, _LEFT], way * links.chords[number, _RIGHT]
            near = firsts[row - own + other]
            last = firsts[row - own + other + 1]
            for n in range(count):
                start = start_of(edges, small[n])
                stop = stop_of(edges, small[n])
                while near < last and stop_of(edges, near) <= start + min(ends):
                    near += 1
                touched = near
                while touched < last and start_of(edges, touched) < stop + max(ends):
                    _offer(sizes, largest, labels[np.uintp(small[n])], labels[np.uintp(touched)])
                    touched += 1


@kernel
def merge_neighbours(sizes: np.ndarray, largest: np.ndarray, others: np.ndarray) -> None:
    """Bring into `largest` what `find_largest_neighbours` has found in other rows."""
    for label in range(len(largest)):
        _offer(sizes, largest, label, others[label])


@kernel
def resolve_pointers(pointers: np.ndarray, sizes: np.ndarray, min_size: int) -> None:
    """Point each label at the first on its path that has `min_size`, or else at itself.

    A small label points at its largest neighbour, or at 0 if it has none. So along a path, each is
    at least as large as the one two steps before, and a path that finds nothing ends in a pair.
    """
    # An answer is stored as its complement, and that of 0 stands for none.
    for label in range(len(pointers)):
        if sizes[label] >= min_size or not label:
            pointers[label] = ~label
    for label in range(len(pointers)):
        before = -1
        end = label
        while pointers[np.uintp(end)] >= 0 and pointers[np.uintp(end)] != before:
            before = end
            end = pointers[np.uintp(end)]
        answer = min(pointers[np.uintp(end)], ~0)
        step = label
        while pointers[np.uintp(step)] >= 0:
            following = pointers[np.uintp(step)]
            pointers[np.uintp(step)] = answer
            step = following
    for label in range(len(pointers)):
        pointers[label] = label if pointers[label] == ~0 else ~pointers[label]


@kernel
def mark_touching(
    forest: Forest,
    is_on_border: np.ndarray,
    has_sides: bool,
    pixels: int,
    flip: int,
    values: np.ndarray,
) -> None:
    """Label each run by its root plus 1, and give it the value 1 if it touches the border.

    Those are the rows that are flagged, and if it `has_sides`, both ends of every row. All the
    values, and so that of label 0, are XORed with `flip`.
    """
    firsts, edges, parents, _ = forest
    width = pixels // len(is_on_border)
    values[0] = flip
    for run in range(len(parents)):
        parent = parents[run]
        parents[run] = run + 1 if parent == run else parents[np.uintp(parent)]
        values[run + 1] = flip
    for row in range(len(is_on_border)):
        first = firsts[row]
        last = firsts[row + 1] - 1
        if is_on_border[row]:
            for run in range(first, last + 1):
                values[parents[run]] = 1 ^ flip
        elif has_sides and first <= last:
            if start_of(edges, first) == 0:
                values[parents[first]] = 1 ^ flip
            if stop_of(edges, last) == width:
                values[parents[last]] = 1 ^ flip


@kernel
def mark_seeded(
    forest: Forest, seeds: np.ndarray, pitch: int, seeded: np.ndarray, first: int, end: int
) -> None:
    """Mark the label of each run that holds a seed. `seeds` has the packed rows from `first`."""
    for row in range(first, end):
        at = (row - first) * pitch
        for run in range(forest.firsts[row], forest.firsts[row + 1]):
            x = np.int64(start_of(forest.edges, run))
            stop = stop_of(forest.edges, run)
            while x < stop:
                bits = seeds[np.uintp(at + (x >> 6))] & -1 << (x & 63)
                if bits and (x & -64) + lowest_one(bits) < stop:
                    seeded[np.uintp(forest.parents[np.uintp(run)])] = 1
                    break
                x = (x | 63) + 1


@kernel
def paint_runs(
    result: np.ndarray, width: int, forest: Forest, values: np.ndarray, first: int, end: int
) -> None:
    """Give each run the value of its label, and the pixels between runs that of label 0."""
    at = first * width
    limit = end * width
    zero = values[0]
    for row in range(first, end):
        for run in range(forest.firsts[row], forest.firsts[row + 1]):
            start = row * width + start_of(forest.edges, run)
            fill_range(result, at, start, limit, zero)
            at = row * width + stop_of(forest.edges, run)
            fill_range(result, start, at, limit, values[np.uintp(forest.parents[np.uintp(run)])])
    fill_range(result, at, limit, limit, zero)
