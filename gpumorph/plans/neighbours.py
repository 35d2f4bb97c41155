"""The plans of comparing each label with its neighbours, and of the contacts that this finds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.plans.tables import IMAGE, LABEL, NEIGHBOUR, Column, Statistic

SUM_DTYPE = np.dtype(np.int32)
# A comparison has at most this many neighbours, so that each can have a bit of the sum.
MAX_NEIGHBOURS = 31


@dataclass(frozen=True, eq=False)
class CompareNeighbours:
    """At each pixel of a region, add up the `weights` of those neighbours that have its label.

    If it is for `contacts`, those count that belong to another region. Each row of `offsets` leads
    along `axes` to a neighbour, and those outside the image never count. With a `table`, the result
    is its entry for the sum. The background gets 0.
    """

    axes: tuple[int, ...]
    offsets: np.ndarray
    weights: np.ndarray
    contacts: bool = False
    table: np.ndarray | None = None

    @property
    def halo(self) -> dict[int, int]:
        return dict(
            zip(self.axes, np.abs(self.offsets).max(axis=0, initial=0).tolist(), strict=True)
        )

    def __str__(self) -> str:
        return f"a comparison of labels with {len(self.offsets)} neighbours on axes {self.axes}"


@dataclass(frozen=True, eq=False)
class Contacts:
    """Find the pairs of regions that have pixels at one of `offsets` from each other.

    The table is sorted by IMAGE, LABEL and NEIGHBOUR, and the label is the lower. If it `counts`,
    each offset has a column of FACES.
    """

    axes: tuple[int, ...]
    offsets: np.ndarray
    counts: bool

    KEYS = (IMAGE, LABEL, NEIGHBOUR)

    @cached_property
    def comparisons(self) -> list[CompareNeighbours]:
        """Each gives a bit to each of the next offsets."""
        parts = np.split(self.offsets, range(MAX_NEIGHBOURS, len(self.offsets), MAX_NEIGHBOURS))
        return [
            CompareNeighbours(self.axes, x, 1 << np.arange(len(x)), contacts=True) for x in parts
        ]

    @property
    def halo(self) -> dict[int, int]:
        return CompareNeighbours(self.axes, self.offsets, np.zeros(0)).halo

    def columns(self, labels: DType) -> dict[Column, DType]:
        whole = np.dtype(np.int64)
        columns = {IMAGE: whole, LABEL: labels, NEIGHBOUR: labels}
        if self.counts:
            columns |= {Statistic.FACES.of(k): whole for k in range(len(self.offsets))}
        return columns

    def __str__(self) -> str:
        return f"a table of the contacts between regions on axes {self.axes}"


def moves_of(offsets: np.ndarray, axes: tuple[int, ...], ndim: int) -> np.ndarray:
    """`offsets` along `axes`, with a column for each axis of the array."""
    moves = np.zeros((len(offsets), ndim), np.int64)
    moves[:, axes] = offsets
    return moves


def flat_offsets(moves: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """How far each move leads in an array of `shape` that lies in C order."""
    return moves @ np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])


def all_offsets(ndim: int) -> np.ndarray:
    """The offsets of all the pixels that touch one. The first half come before it."""
    offsets = np.argwhere(np.ones((3,) * ndim)) - 1
    return np.delete(offsets, len(offsets) // 2, axis=0)
