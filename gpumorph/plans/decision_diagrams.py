"""A 3×3 table as a binary decision diagram, which decides a whole word of pixels at a time."""

from __future__ import annotations

from typing import NamedTuple

from gpumorph.core.cache import cached
from gpumorph.plans.lut import RING_CELLS

# Values are numbered: all False, all True, the nine cells of the neighbourhood, and then the nodes.
FIRST_CELL = 2
FIRST_NODE = 11


class Diagram(NamedTuple):
    """Each node names a cell, and the values to take where that is set and where it is clear."""

    nodes: tuple[tuple[int, int, int], ...]
    answer: int


@cached
def diagram_of(table: bytes) -> Diagram:
    """Tables tend to follow the ring, and where the order starts changes a diagram's size."""
    orders = [(4, *RING_CELLS[i:], *RING_CELLS[:i]) for i in range(8)]
    return min((_in_order(table, order) for order in orders), key=lambda found: len(found.nodes))


def _in_order(table: bytes, order: tuple[int, ...]) -> Diagram:
    """The nodes that decide `table` by asking for cells in `order`."""
    nodes: dict[tuple[int, int, int], int] = {}

    def decide(number: int, depth: int) -> int:
        if depth == len(order):
            return table[number]
        cell = order[depth]
        if_set = decide(number | 1 << cell, depth + 1)
        if_clear = decide(number, depth + 1)
        if if_set == if_clear:
            return if_set
        if (if_set, if_clear) == (1, 0):
            return FIRST_CELL + cell
        return nodes.setdefault((FIRST_CELL + cell, if_set, if_clear), FIRST_NODE + len(nodes))

    answer = decide(0, 0)
    return Diagram(tuple(nodes), answer)
