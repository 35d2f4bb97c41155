"""Networks of minima and maxima that pick some ranks from each window of a small tile.

Neighbouring windows overlap, so what they have in common is sorted once. The tile is then halved,
each half merges in the cells that its own windows share, and so on down to one window. After each
merge, the values that can no longer have a wanted rank are dropped.

A. Adams, "Fast median filters using separable sorting networks", ACM Transactions on Graphics,
2021.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

Cell = tuple[int, ...]
# In place of a value that nothing reads.
UNUSED = -1


class Exchange(NamedTuple):
    """The values `low` and `high` are the minimum and the maximum of the values `a` and `b`."""

    a: int
    b: int
    low: int
    high: int


class SelectionNetwork(NamedTuple):
    """Values are numbered, and the first are the `inputs`, which are places in the tile's box.

    `outputs` has the wanted ranks for each pixel of the tile, in raster order.
    """

    inputs: list[Cell]
    exchanges: list[Exchange]
    outputs: list[list[int]]

    @property
    def size(self) -> int:
        """The number of minima and maxima."""
        return sum((each.low != UNUSED) + (each.high != UNUSED) for each in self.exchanges)


def selection_network(cells: np.ndarray, tile: Cell, ranks: range) -> SelectionNetwork:
    """The network for a `tile` of pixels whose windows hold the non-zero `cells`, in three axes."""
    return _network(tuple(map(tuple, np.argwhere(cells).tolist())), tile, ranks)


@lru_cache(maxsize=64)
def _network(cells: tuple[Cell, ...], tile: Cell, ranks: range) -> SelectionNetwork:
    pixels = list(itertools.product(*map(range, tile)))
    windows = {
        pixel: frozenset(tuple(map(sum, zip(pixel, cell, strict=True))) for cell in cells)
        for pixel in pixels
    }
    builder = _Builder(windows, len(ranks))
    builder.select(pixels, frozenset(), [], ranks.start)
    outputs = [builder.outputs[pixel] for pixel in pixels]
    return SelectionNetwork(builder.inputs, _needed(builder.exchanges, outputs), outputs)


class _Builder:
    def __init__(self, windows: dict[Cell, frozenset[Cell]], wanted: int) -> None:
        self._windows = windows
        self._wanted = wanted
        self.inputs = sorted(frozenset().union(*windows.values()))
        self.exchanges: dict[tuple[int, int], Exchange] = {}
        self.outputs: dict[Cell, list[int]] = {}
        self._sorted: dict[tuple[Cell, ...], list[int]] = {
            (cell,): [number] for number, cell in enumerate(self.inputs)
        }

    def select(
        self, pixels: list[Cell], done: frozenset[Cell], kept: list[int], first: int
    ) -> None:
        """Finish `pixels`. Of the cells that are `done`, the values `kept` are left, in order.

        The wanted ranks begin at `first`, among those and the cells that are still to come.
        """
        # Merge in the cells that all these windows hold.
        common = frozenset.intersection(*(self._windows[pixel] for pixel in pixels))
        kept = self._merge(kept, self._sort(tuple(sorted(common - done))))

        # Drop the values that are too low or too high, whatever comes.
        coming = len(self._windows[pixels[0]]) - len(common)
        too_low = max(first - coming, 0)
        kept = kept[too_low : first + self._wanted]

        # Halve the tile.
        if len(pixels) == 1:
            self.outputs[pixels[0]] = kept
            return
        for half in _halves(pixels, int(np.ptp(pixels, axis=0).argmax())):
            self.select(half, common, kept, first - too_low)

    def _sort(self, cells: tuple[Cell, ...]) -> list[int]:
        """Cells are parted between rows first, and between layers last, for others to share."""
        if cells and cells not in self._sorted:
            axis = next(a for a in (-2, -1, -3) if any(x[a] != cells[0][a] for x in cells))
            before, after = _halves(cells, axis)
            self._sorted[cells] = self._merge(self._sort(tuple(before)), self._sort(tuple(after)))
        return self._sorted[cells] if cells else []

    def _merge(self, a: list[int], b: list[int]) -> list[int]:
        """Batcher's odd-even merge, of any two lengths."""
        if not a or not b:
            return a or b
        if len(a) == len(b) == 1:
            return self._exchange(a[0], b[0])
        least, *even = self._merge(a[::2], b[::2])
        odd = self._merge(a[1::2], b[1::2])
        merged = [least]
        for pair in zip(odd, even, strict=False):
            merged += self._exchange(*pair)
        return merged + odd[len(even) :] + even[len(odd) :]

    def _exchange(self, a: int, b: int) -> list[int]:
        low = len(self.inputs) + 2 * len(self.exchanges)
        exchange = self.exchanges.setdefault((min(a, b), max(a, b)), Exchange(a, b, low, low + 1))
        return [exchange.low, exchange.high]


def _halves(cells: Sequence[Cell], axis: int) -> tuple[list[Cell], list[Cell]]:
    places = sorted({cell[axis] for cell in cells})
    middle = places[len(places) // 2]
    return [x for x in cells if x[axis] < middle], [x for x in cells if x[axis] >= middle]


def _needed(exchanges: dict[tuple[int, int], Exchange], outputs: list[list[int]]) -> list[Exchange]:
    """The exchanges that lead to an output, in order."""
    live = set(itertools.chain(*outputs))
    needed = []
    for a, b, low, high in reversed(exchanges.values()):
        if low in live or high in live:
            needed.append(
                Exchange(a, b, low if low in live else UNUSED, high if high in live else UNUSED)
            )
            live.update((a, b))
    return needed[::-1]
