"""Union-find over runs of foreground pixels.

Runs are numbered in raster order; row r has runs ``firsts[r]:firsts[r + 1]``. Run n covers columns
``edges[2 * n]:edges[2 * n + 1]``. A parent always comes before its child, so a component's root is
its first run.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.bits import funnel
from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import (
    VECTOR_BYTES,
    count_ones,
    elements_in,
    fill_vector,
    lowest_one,
    store,
    without_lowest,
)


class Forest(NamedTuple):
    """`values` is empty, unless `join_runs` is to compare them."""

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


@inlined
def boundaries(words: np.ndarray, at: int, joins: np.ndarray) -> tuple[int, int]:
    """The bits at which runs start, and those just after their ends.

    `joins` has the pixels that may go on with the run on their left, or one word for all.
    """
    word = words[np.uintp(at)]
    joined = joins[np.uintp(min(at, len(joins) - 1))]
    previous = funnel(words[np.uintp(at - 1)], word, 63)
    return word & ~(previous & joined), previous & ~(word & joined)


@kernel
def count_runs(
    words: np.ndarray, pitch: int, joins: np.ndarray, firsts: np.ndarray, first: int, end: int
) -> None:
    """Put each row's count after its place in `firsts`. Packed rows begin at word 1."""
    for row in range(first, end):
        count = 0
        for at in range(1 + row * pitch, 1 + (row + 1) * pitch):
            count += count_ones(boundaries(words, at, joins)[0])
        firsts[row + 1] = count


@kernel
def find_runs(
    words: np.ndarray, pitch: int, joins: np.ndarray, runs: Forest, first: int, end: int
) -> None:
    """List the runs of some rows, each as its own root."""
    started = ended = runs.firsts[first]
    for row in range(first, end):
        for i in range(pitch):
            starts, ends = boundaries(words, 1 + row * pitch + i, joins)
            while starts:
                runs.edges[np.uintp(2 * started)] = 64 * i + lowest_one(starts)
                runs.parents[np.uintp(started)] = started
                started = started + 1
                starts = without_lowest(starts)
            while ends:
                runs.edges[np.uintp(2 * ended + 1)] = 64 * i + lowest_one(ends)
                ended = ended + 1
                ends = without_lowest(ends)


@kernel
def read_values(pixels: np.ndarray, width: int, runs: Forest, first: int, end: int) -> None:
    """Note the value of each run in some rows."""
    for row in range(first, end):
        for run in range(runs.firsts[row], runs.firsts[row + 1]):
            runs.values[run] = pixels[np.uintp(row * width + runs.edges[np.uintp(2 * run)])]


@kernel
def join_runs(runs: Forest, links: Links, first: int, end: int, low: int, high: int) -> None:
    """Unite the runs of rows first..end with those that they touch in rows low..high."""
    firsts, edges, parents, values = runs
    for row in range(first, end):
        own = row % len(links.places)
        for chord in range(len(links.chords)):
            other = links.rows[links.places[own] + links.chords[chord, 0]]
            if other < 0 or not low <= row - own + other < high:
                continue
            left = links.chords[chord, 1]
            right = links.chords[chord, 2]
            near = firsts[row - own + other]
            last = firsts[row - own + other + 1]
            for run in range(firsts[row], firsts[row + 1]):
                while (
                    near < last and edges[np.uintp(2 * near + 1)] <= edges[np.uintp(2 * run)] + left
                ):
                    near += 1
                touched = near
                root = find_root(parents, run)
                while (
                    touched < last
                    and edges[np.uintp(2 * touched)] < edges[np.uintp(2 * run + 1)] + right
                ):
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
def number_runs(
    parents: np.ndarray, image_ends: np.ndarray, counts: np.ndarray, first: int, end: int
) -> None:
    """Replace the parents of the next runs by labels, counting on from each image's `counts`."""
    for image in range(len(counts)):
        count = counts[image]
        stop = min(image_ends[image], end)
        for run in range(first, stop):
            parent = parents[np.uintp(run)]
            count += parent == run
            parents[np.uintp(run)] = count if parent == run else parents[np.uintp(parent)]
        counts[image] = count
        first = max(first, stop)


@kernel
def describe_components(runs: Forest, width: int, sizes: np.ndarray, places: np.ndarray) -> None:
    """Add up the size of each label, and note the flat index of one of its pixels."""
    for row in range(len(runs.firsts) - 1):
        for run in range(runs.firsts[row], runs.firsts[row + 1]):
            label = np.uintp(runs.parents[np.uintp(run)])
            start = runs.edges[np.uintp(2 * run)]
            sizes[label] += runs.edges[np.uintp(2 * run + 1)] - start
            places[label] = row * width + start


@inlined
def _offer(sizes: np.ndarray, largest: np.ndarray, label: Any, other: Any) -> None:
    best = largest[np.uintp(label)]
    gain = sizes[np.uintp(other)] - sizes[np.uintp(best)]
    is_better = (other != label) & (gain + (other < best) > 0)
    largest[np.uintp(label)] = other if is_better else best


@kernel
def find_largest_neighbours(
    runs: Forest,
    links: Links,
    joins: bool,
    sizes: np.ndarray,
    min_size: int,
    largest: np.ndarray,
    small: np.ndarray,
) -> None:
    """For each label under `min_size`, find the largest that it touches, and the first of equals.

    `largest` starts as zeros. `joins` says whether runs touch that meet within a row. `small` is
    room for the runs of one row.
    """
    firsts, edges, labels, _ = runs
    for row in range(len(firsts) - 1):
        own = row % len(links.places)
        count = 0
        for run in range(firsts[row], firsts[row + 1]):
            small[np.uintp(count)] = run
            count += sizes[np.uintp(labels[np.uintp(run)])] < min_size
        for n in range(count if joins else 0):
            run = small[n]
            label = labels[np.uintp(small[n])]
            if run > firsts[row] and edges[np.uintp(2 * run - 1)] == edges[np.uintp(2 * run)]:
                _offer(sizes, largest, label, labels[np.uintp(run - 1)])
            if run + 1 < firsts[row + 1] and edges[2 * run + 2] == edges[2 * run + 1]:
                _offer(sizes, largest, label, labels[np.uintp(run + 1)])
        for chord in range(2 * len(links.chords)):  # Each is taken both ways.
            way = 1 - 2 * (chord & 1)
            number = chord >> 1
            other = links.rows[links.places[own] + way * links.chords[number, 0]]
            if other < 0:
                continue
            ends = way * links.chords[number, 1], way * links.chords[number, 2]
            near = firsts[row - own + other]
            last = firsts[row - own + other + 1]
            for n in range(count):
                start = edges[np.uintp(2 * small[n])]
                stop = edges[np.uintp(2 * small[n] + 1)]
                while near < last and edges[np.uintp(2 * near + 1)] <= start + min(ends):
                    near += 1
                touched = near
                while touched < last and edges[np.uintp(2 * touched)] < stop + max(ends):
                    _offer(sizes, largest, labels[np.uintp(small[n])], labels[np.uintp(touched)])
                    touched += 1


@kernel
def mark_seeded(
    runs: Forest, seeds: np.ndarray, pitch: int, seeded: np.ndarray, first: int, end: int
) -> None:
    """Mark the label of each run that holds a seed. `seeds` has the packed rows from `first`."""
    for row in range(first, end):
        at = (row - first) * pitch
        for run in range(runs.firsts[row], runs.firsts[row + 1]):
            x = np.int64(runs.edges[np.uintp(2 * run)])
            stop = runs.edges[np.uintp(2 * run + 1)]
            while x < stop:
                bits = seeds[np.uintp(at + (x >> 6))] & -1 << (x & 63)
                if bits and (x & -64) + lowest_one(bits) < stop:
                    seeded[np.uintp(runs.parents[np.uintp(run)])] = 1
                    break
                x = (x | 63) + 1


@kernel
def paint_runs(
    result: np.ndarray, width: int, runs: Forest, values: np.ndarray, first: int, end: int
) -> None:
    """Give each run the value of its label, and the pixels between runs that of label 0."""
    at = first * width
    limit = end * width
    zero = values[0]
    for row in range(first, end):
        for run in range(runs.firsts[row], runs.firsts[row + 1]):
            start = row * width + runs.edges[np.uintp(2 * run)]
            fill_range(result, at, start, limit, zero)
            at = row * width + runs.edges[np.uintp(2 * run + 1)]
            fill_range(result, start, at, limit, values[np.uintp(runs.parents[np.uintp(run)])])
    fill_range(result, at, limit, limit, zero)


@inlined
def fill_range(result: np.ndarray, at: int, end: int, limit: int, value: Any) -> None:
    """Fill at..end, and perhaps more up to `limit`, which later fills will overwrite."""
    lanes = elements_in(result, VECTOR_BYTES)
    while at < min(end, limit - lanes):
        store(result, at, fill_vector(value))
        at += lanes
    while at < end:
        result[at] = value
        at += 1
