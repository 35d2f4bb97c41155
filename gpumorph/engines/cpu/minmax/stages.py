"""A window as a pipeline of stages, each the minimum of a few shifted copies of earlier ones.

The image streams along the window's first axis. Stage 0 is the input. A tap reads an earlier
stage at a shift along each of the window's axes; shifts are never negative, because they count
from the corner of the padded input.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.plans.window import Window

# Taps a stage when a run is built up in steps. On boxes of 15 to 201, 2 to 4 measure alike.
RADIX = 4
# Up to this length a run is cheaper read directly than built in two stages or by van Herk.
DIRECT_RUN = 7
# The cost of storing a stage, in taps. On disks and balls, 1 to 6 measure alike.
STORE_COST = 3
# A thin shape has up to so many cells for each pixel of its length, and so many periods are tried.
THIN = 3
PERIODS = 16


class Tap(NamedTuple):
    stage: int
    shift: tuple[int, ...]


class Stage(NamedTuple):
    """The minimum of `taps`, or one half of a van Herk/Gil-Werman pass if `period` is set.

    That half holds the minimum of its one tap since the last multiple of `period` steps. At
    each such multiple it also turns the `period` latest steps of its source into suffix minima.
    """

    taps: list[Tap]
    period: int = 0


@cached
def build_stages(window: Window, streamed: bool) -> tuple[list[Stage], list[int]]:
    """The stages after the input, and how many of the last one's taps each weight group has."""
    if window.is_box:
        stages = _box_stages(window, streamed)
        return stages, [len(stages[-1].taps)]
    return _chord_stages(window)


def _along(window: Window, axis: int, distance: int) -> tuple[int, ...]:
    return tuple(distance * (i == axis) for i in range(len(window.axes)))


def cover(length: int, piece: int) -> list[int]:
    """Where the fewest runs of `piece` start that together make a run of `length`."""
    return [*range(0, length - piece, piece), length - piece]


def run_lengths(length: int) -> list[int]:
    """The runs, from 1, through which one of `length` is built up."""
    runs = [1]
    while runs[-1] < length:
        runs.append(length if length <= runs[-1] * DIRECT_RUN else runs[-1] * RADIX)
    return runs


def _lengthen(stages: list[Stage], window: Window, axis: int, piece: int, length: int) -> None:
    """Append a stage that joins the last one's runs of `piece` into runs of `length`."""
    stages.append(Stage([Tap(len(stages), _along(window, axis, d)) for d in cover(length, piece)]))


def _box_stages(window: Window, streamed: bool) -> list[Stage]:
    stages: list[Stage] = []
    for axis, length in enumerate(window.shape):
        if axis == 0 and streamed and length > DIRECT_RUN:
            newest = _along(window, 0, length - 1)
            stages.append(Stage([Tap(0, newest)], period=length))
            stages.append(Stage([Tap(0, _along(window, 0, 0)), Tap(1, _along(window, 0, 0))]))
            continue
        for piece, longer in pairwise(run_lengths(length)):
            _lengthen(stages, window, axis, piece, longer)
    # A last stage may have to read older slabs, which a prefix minimum does not keep.
    if not stages or (
        len(stages) == 2 and stages[0].period and window.start[0] <= -stages[0].period
    ):
        _lengthen(stages, window, 0, 1, 1)
    # A box that lies wholly after its origin starts further in.
    corner = [max(start, 0) for start in window.start]
    taps = [
        Tap(stage, tuple(s + c for s, c in zip(shift, corner, strict=True)))
        for stage, shift in stages[-1].taps
    ]
    return [*stages[:-1], Stage(taps)]


def _chord_stages(window: Window) -> tuple[list[Stage], list[int]]:
    """The cheapest stages, by chords along the rows or, for a thin shape, along its own period."""
    along = np.eye(len(window.axes), dtype=int)[-1]
    choices = [_run_tables(window, along, [group.chords for group in window.groups])]
    chords = window.groups[0].chords
    if (
        len(window.groups) == 1
        and len(chords) > DIRECT_RUN
        and chords[:, -1].sum() <= THIN * max(window.shape)
    ):
        cells = np.argwhere(window.ranks()) + window.start
        for period in cells[1 : 1 + PERIODS] - cells[0]:
            choices.append(_run_tables(window, period, [_chords_along(cells, period)]))
    return min(choices, key=lambda found: sum(len(s.taps) + STORE_COST for s in found[0]))


def _chords_along(cells: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The first cell and the length of each run of `cells` that are `period` apart."""
    lengths: dict[tuple[int, ...], int] = {}
    for cell, following in zip(cells[::-1].tolist(), (cells + period)[::-1].tolist(), strict=True):
        lengths[tuple(cell)] = 1 + lengths.pop(tuple(following), 0)
    return np.array([(*cell, length) for cell, length in lengths.items()])


def _run_tables(
    window: Window, period: np.ndarray, groups: list[np.ndarray]
) -> tuple[list[Stage], list[int]]:
    """Urbach and Wilkinson's chords: tables of runs, then one or a few taps for each chord.

    A run stands in its table at the corner of its bounding box.
    """
    tables = _table_lengths(Counter(np.concatenate(groups)[:, -1].tolist()))
    moves = [(step, min(step, 0)) for step in period.tolist()]

    def taps_for(first: Sequence[int], length: int, table: int) -> list[Tap]:
        piece = tables[table]
        corner = [
            (at + back * (piece - 1), step) for at, (step, back) in zip(first, moves, strict=True)
        ]
        return [
            Tap(table, tuple(at + d * step for at, step in corner)) for d in cover(length, piece)
        ]

    stages = [
        Stage(taps_for([back * (1 - length) for _, back in moves], length, table))
        for table, length in enumerate(tables[1:])
    ]
    margins = [*(before for before, _ in window.margins), 0]
    sizes = []
    taps: list[Tap] = []
    for chords in groups:
        before = len(taps)
        for *first, length in (chords + margins).tolist():
            taps += taps_for(first, length, bisect_right(tables, length) - 1)
        sizes.append(len(taps) - before)
    return [*stages, Stage(taps)], sizes


def _table_lengths(chords: Counter[int]) -> list[int]:
    """The run lengths to keep tables of, from 1, that cover all `chords` in the fewest taps.

    This is a shortest path: a table serves the chords from its length up to the next table's.
    """
    longest = max(chords)
    steps = {RADIX**power for power in range(longest.bit_length()) if RADIX**power < longest}
    lengths = sorted({1, *chords, *steps})
    # For each table: the cost of all chords of its length or more, and the tables from it on.
    best: dict[int, tuple[int, list[int]]] = {}
    for i in reversed(range(len(lengths))):
        piece = lengths[i]
        served = 0
        choices = []
        for length in lengths[i:]:
            taps = -(-length // piece)
            if length > piece:
                cost, tables = best[length]
                choices.append((served + taps + STORE_COST + cost, tables))
            served += chords[length] * taps
        cost, tables = min([(served, []), *choices])
        best[piece] = cost, [piece, *tables]
    return best[1][1]
