"""3×3 tables: what a pixel of a binary plane becomes, for each of its 512 neighbourhoods."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

NEIGHBOURHOODS = (np.arange(512)[:, None] >> np.arange(9) & 1).astype(bool).reshape(512, 3, 3)
"""Cell (row, column) of neighbourhood number n is bit 3 * row + column of n."""

RING_CELLS = (5, 2, 1, 0, 3, 6, 7, 8)
"""The bits of the eight neighbours, anticlockwise from the east."""

CENTRE = NEIGHBOURHOODS[:, 1, 1]
RING = NEIGHBOURHOODS.reshape(512, 9)[:, RING_CELLS].T


@dataclass(frozen=True)
class Lut:
    """Apply each of `tables` in turn to the planes on `axes`, whose outside is False.

    That is a round. There are at most `rounds`, or with None as many as change anything; the tables
    must then only remove pixels, or only add them. A table is 512 bytes of 0 or 1.
    """

    tables: tuple[bytes, ...]
    axes: tuple[int, int]
    rounds: int | None

    @property
    def transposed(self) -> Lut:
        """The same, for planes whose rows and columns have changed places."""
        tables = [np.frombuffer(table, bool) for table in self.tables]
        return plan_lut(tables, self.axes[::-1], self.rounds)

    @property
    def halo(self) -> dict[int, int]:
        """Each step reads one pixel further. There must be a number of `rounds`."""
        assert self.rounds is not None
        return dict.fromkeys(self.axes, self.rounds * len(self.tables))

    def __str__(self) -> str:
        limit = "to stability" if self.rounds is None else f"up to {self.rounds} times"
        return f"{len(self.tables)} 3×3 look-up tables on axes {self.axes}, {limit}"


def plan_lut(tables: Iterable[np.ndarray], axes: tuple[int, ...], rounds: int | None) -> Lut:
    """Plan `tables`, whose rows and columns lie on `axes`. A plan's own axes ascend."""
    rows, columns = axes
    if rows > columns:
        transposed = NEIGHBOURHOODS.transpose(0, 2, 1).reshape(512, 9) @ (1 << np.arange(9))
        tables, rows, columns = [table[transposed] for table in tables], columns, rows
    return Lut(tuple(table.tobytes() for table in tables), (rows, columns), rounds)


def matches(hit: np.ndarray, miss: np.ndarray) -> np.ndarray:
    """The table of neighbourhoods that are True on all of `hit` and False on all of `miss`."""
    return np.all((NEIGHBOURHOODS | ~hit) & ~(NEIGHBOURHOODS & miss), axis=(1, 2))


def turns(pattern: str, eighths: int) -> list[np.ndarray]:
    """The tables that match a `pattern` such as "000/.1./111", turned clockwise in equal steps."""
    cells = np.array(list(pattern.replace("/", "")))
    tables = []
    for turn in range(0, 8, eighths):
        turned = cells.copy()
        turned[list(RING_CELLS)] = np.roll(cells[list(RING_CELLS)], -turn)
        tables.append(matches((turned == "1").reshape(3, 3), (turned == "0").reshape(3, 3)))
    return tables
