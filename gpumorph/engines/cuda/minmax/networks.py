"""Designing the network of minima that `minmax/network.cuh` evaluates for each row of an image."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import reduce
from itertools import accumulate
from typing import NamedTuple


class NodeKind(IntEnum):
    READ = 0
    RECALL = 1
    LEAST = 2
    WEIGH = 3
    HAND_ON = 4


class Node(NamedTuple):
    kind: NodeKind
    a: int
    b: int = 0
    filter_index: int = 0

    @property
    def inputs(self) -> tuple[int, ...]:
        if self.kind is NodeKind.LEAST:
            return self.a, self.b
        return (self.a,) if self.kind in (NodeKind.WEIGH, NodeKind.HAND_ON) else ()


class Chord(NamedTuple):
    """`length` pixels of one row, from `column`. `weight` is its number, or None for no weight."""

    weight: int | None
    length: int
    column: int
    layer: int


Rows = Sequence[tuple[Chord, ...]]
"""A footprint from its top row down. Rows with the same chords list them in the same order."""


def _seconds_of_pairs(rows: Rows) -> set[int]:
    """The second row of each pair of equal neighbours, where there are other pairs like it."""
    seconds: dict[tuple[Chord, ...], list[int]] = defaultdict(list)
    for d in range(1, len(rows)):
        if rows[d] and rows[d] == rows[d - 1] and d - 1 not in seconds[rows[d]]:
            seconds[rows[d]].append(d)
    return {d for alike in seconds.values() if len(alike) > 1 for d in alike}


class Network:
    """Makes `keys` results a row for each of `filters`. Equal values are computed only once.

    If two filters are `chained`, the second reads the results of the first, and only its own count.
    """

    def __init__(
        self, filters: Sequence[Rows], keys: int, channels: int, chained: bool = False
    ) -> None:
        self._numbers: dict[Node, int] = {}
        self._channels = channels
        self._handed: dict[int, int] = {}
        self.results: list[int] = []
        self.held: list[int] = []
        for filter_index, rows in enumerate(filters):
            self._filter_index = filter_index
            wanted = range(keys)
            if chained and not filter_index:
                wanted = self._elements_read(filters[1], wanted)
            read = self._elements_read(rows, wanted)
            self._middle = (read[0] // channels + read[-1] // channels + 1) // 2
            self._roll(rows, wanted)
            if chained and not filter_index:
                self._handed = dict(zip(wanted, self.results, strict=True))
                self.results = []
        self.nodes = list(self._numbers)

    def _elements_read(self, rows: Rows, keys: range) -> range:
        chords = [chord for row in rows for chord in row]
        left = min(c.column for c in chords)
        right = max(c.column + c.length - 1 for c in chords)
        return range(keys.start + left * self._channels, keys.stop + right * self._channels)

    def count(self, kind: NodeKind) -> int:
        return sum(node.kind is kind for node in self.nodes)

    def most_alive(self) -> int:
        """The most values that are needed at once, if the nodes are taken in order."""
        ends = {value: n for n, node in enumerate(self.nodes) for value in node.inputs}
        ends |= dict.fromkeys(self.results + self.held, len(self.nodes))
        changes = [0] * (len(self.nodes) + 1)
        for n, node in enumerate(self.nodes):
            changes[0 if node.kind is NodeKind.RECALL else n] += 1
            changes[ends.get(n, n)] -= 1
        return max(accumulate(changes))

    def _roll(self, rows: Rows, wanted: range) -> None:
        """The term for row d joins what was held for row d - 1, and is then held for row d.

        Where rows come in equal pairs, as in a box, the term is held too. Its minimum with the next
        one then serves every such pair, at the second of its rows.
        """
        first = len(self.held)
        keys = len(wanted)
        self.held += [0] * (keys * (len(rows) - 1))
        seconds = _seconds_of_pairs(rows)
        earlier: dict[int, int] = {}
        for d in reversed(range(len(rows))):
            for key in range(keys):
                values = (
                    [self._term(rows[d], wanted[key])] if rows[d] and d + 1 not in seconds else []
                )
                if d in seconds:
                    (term,) = values
                    if term not in earlier:
                        earlier[term] = self._node(NodeKind.RECALL, len(self.held))
                        self.held.append(term)
                    values = [self._least([term, earlier[term]])]
                if d and not (d == 1 and d in seconds):
                    values.append(self._node(NodeKind.RECALL, first + (d - 1) * keys + key))
                if d == len(rows) - 1:
                    self.results.append(self._least(values))
                elif values:
                    self.held[first + d * keys + key] = self._least(values)

    def _term(self, chords: tuple[Chord, ...], key: int) -> int:
        """Cells of one weight are reduced first, and weighted once."""
        groups = defaultdict(list)
        for chord in chords:
            groups[chord.weight].append(chord)
        pixel, channel = divmod(key, self._channels)

        def weighted(weight: int | None, group: list[Chord]) -> int:
            runs = (self._run(c.layer, channel, pixel + c.column, c.length) for c in group)
            value = self._least(runs)
            return value if weight is None else self._node(NodeKind.WEIGH, value, weight)

        return self._least(weighted(*item) for item in groups.items())

    def _run(self, layer: int, channel: int, first: int, length: int) -> int:
        """A run is a suffix and a prefix, which meet at the roundest place within it.

        Places are counted from the middle of all that is read, so that long runs share both halves.
        """

        def outwards(places: Iterable[int]) -> int:
            elements = (place * self._channels + channel for place in places)
            return self._least(self._read(element, layer) for element in elements)

        if length == 1:
            return outwards([first])
        low = first - self._middle
        high = first + length - 1 - self._middle
        bits = (low ^ high).bit_length() - 1
        joint = self._middle + (0 if low < 0 <= high else high >> bits << bits)
        halves = range(joint - 1, first - 1, -1), range(joint, first + length)
        return self._least(map(outwards, halves))

    def _read(self, element: int, layer: int) -> int:
        if self._handed:
            return self._node(NodeKind.HAND_ON, self._handed[element], element)
        return self._node(NodeKind.READ, element, layer)

    def _least(self, values: Iterable[int]) -> int:
        return reduce(lambda a, b: self._node(NodeKind.LEAST, min(a, b), max(a, b)), values)

    def _node(self, kind: NodeKind, a: int, b: int = 0) -> int:
        return self._numbers.setdefault(Node(kind, a, b, self._filter_index), len(self._numbers))
