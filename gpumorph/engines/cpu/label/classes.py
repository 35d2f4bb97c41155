"""Uniting the runs of an image of classes, whose neighbours are compared 64 at a time.

A pixel must be united with an equal neighbour only if nothing else joins the two. They are joined
already if both go on with runs that were equal a pixel earlier, or if a nearer neighbour is equal
too and lies beside that one. So few unions are left, however short the runs are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.engines.cpu.jit.comparing import differences
from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import count_ones, lowest_one, without_lowest
from gpumorph.engines.cpu.label.union_find import Forest, Links, find_root
from gpumorph.engines.cpu.runs import PackedRows, boundaries
from gpumorph.plans.label import Label

# Only so many of the nearest neighbours have a bit of a word, and can stand in for another.
MAX_COVERING = 63
# The columns of `list_neighbours`.
_STEP, _OFFSET, _COVERS = range(3)


class Classes(NamedTuple):
    """The pixels, and their packed rows.

    For each word, `starts` has the bits at which runs start, and `ranks` counts the earlier runs.
    """

    pixels: np.ndarray
    width: int
    packed: PackedRows
    starts: np.ndarray
    ranks: np.ndarray


@cached
def list_neighbours(plan: Label, row_shape: tuple[int, ...]) -> np.ndarray:
    """A row for each earlier neighbour, from the nearest.

    It has the step among the padded rows of `Links`, the column offset, and a bit for each nearer
    neighbour that lies beside this one.
    """
    padded = [n + 2 * reach for n, reach in zip(row_shape, plan.reach, strict=False)]
    strides = [math.prod(padded[axis + 1 :]) for axis in range(len(padded))]
    offsets = np.array(sorted(plan.offsets.tolist(), key=lambda x: (np.abs(x).sum(), any(x[:-1]))))
    near = {tuple(way * offset) for offset in offsets for way in (1, -1)}
    table = np.zeros((len(offsets), 3), np.int64)
    for k, offset in enumerate(offsets):
        nearer = enumerate(offsets[: min(k, MAX_COVERING)])
        covers = sum(1 << j for j, other in nearer if tuple(offset - other) in near)
        table[k] = np.dot(offset[:-1], strides), offset[-1], covers
    return table


@kernel
def rank_words(classes: Classes, forest: Forest, first: int, end: int) -> None:
    """Fill `starts` and `ranks` for some rows."""
    pitch = classes.packed.pitch
    rank = forest.firsts[first]
    for at in range(1 + first * pitch, 1 + end * pitch):
        starts = boundaries(classes.packed, at)[0]
        classes.starts[np.uintp(at)] = starts
        classes.ranks[np.uintp(at)] = rank
        rank += count_ones(starts)


@inlined
def _run_at(classes: Classes, row_start: int, x: int) -> int:
    at = np.uintp(row_start + (x >> 6))
    return classes.ranks[at] + count_ones(classes.starts[at] << (63 - (x & 63))) - 1


@kernel
def join_classes(
    classes: Classes,
    forest: Forest,
    links: Links,
    neighbours: np.ndarray,
    equal: np.ndarray,
    rows: tuple[int, int, int, int],
) -> None:
    """As `join_runs`, with its four `rows`. `equal` is room for a word for each neighbour."""
    first, end, low, high = rows
    width = classes.width
    parents = forest.parents
    pitch = classes.packed.pitch
    for row in range(first, end):
        own = row % len(links.places)
        for x in range(0, width, 64):
            at = np.uintp(1 + row * pitch + (x >> 6))
            word = classes.packed.words[at]
            if not word:
                continue
            goes_on = word & ~classes.starts[at]
            for k in range(len(neighbours)):
                other = links.rows[links.places[own] + neighbours[k, _STEP]]
                offset = neighbours[k, _OFFSET]
                there = row - own + other

                # Find the pixels that equal this neighbour.
                equal[k] = 0
                start = max(x, -offset)
                stop = min(x + 64, width, width - offset)
                if other < 0 or start >= stop:
                    continue
                if there == row and offset == -1:  # The runs have joined these.
                    equal[k] = goes_on
                    continue
                beside = there * width + start + offset
                same = ~differences(classes.pixels, row * width + start, beside, stop - start)
                if stop - start < 64:
                    same &= ~(-1 << (stop - start))
                same = (same << (start - x)) & word
                equal[k] = same
                if not low <= there < high:
                    continue

                # Leave out those that the pixel before, or a nearer neighbour, has joined.
                due = same & ~(same << 1 & goes_on)
                covers = neighbours[k, _COVERS]
                while covers:
                    due &= ~equal[np.uintp(lowest_one(covers))]
                    covers = without_lowest(covers)

                # Unite the rest.
                while due:
                    place = x + lowest_one(due)
                    due = without_lowest(due)
                    a = find_root(parents, _run_at(classes, 1 + row * pitch, place))
                    b = find_root(parents, _run_at(classes, 1 + there * pitch, place + offset))
                    parents[np.uintp(max(a, b))] = min(a, b)
