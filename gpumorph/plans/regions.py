"""The plan of a table that has a row for each region of each image."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.types import Array
from gpumorph.plans.tables import AREA, IMAGE, LABEL, POSITIONS, Column, Statistic

RegionValues = Callable[..., Array]
"""Takes the table of regions and any further columns, and gives each region's new value."""

_WHOLE = np.dtype(np.int64)
_REAL = np.dtype(np.float64)


class Block(NamedTuple):
    """A part of a batch of `shape`, which begins at the index `corner`."""

    corner: tuple[int, ...]
    shape: tuple[int, ...]

    @classmethod
    def whole(cls, array: Array) -> Block:
        return cls((0,) * array.ndim, tuple(array.shape))


class Intensity(NamedTuple):
    """An image of `dtype` that is summed up over each region, in columns whose subject is `name`.

    It has a TOTAL if it has a `sum_dtype`, MIN and MAX with `extremes`, and SPREAD with `spread`.
    If it `has_mask`, the next array is True on its missing pixels, and it has a COUNT of the
    others.
    """

    name: str
    dtype: DType
    sum_dtype: DType | None = None
    extremes: bool = True
    spread: bool = False
    has_mask: bool = False

    @property
    def number_dtype(self) -> DType:
        return np.dtype(np.uint8) if self.dtype.kind == "b" else self.dtype

    @property
    def columns(self) -> dict[Column, DType]:
        kinds = {}
        if self.sum_dtype is not None:
            kinds[Statistic.TOTAL] = self.sum_dtype
        if self.extremes:
            kinds[Statistic.MIN] = kinds[Statistic.MAX] = self.number_dtype
        if self.has_mask:
            kinds[Statistic.COUNT] = _WHOLE
        if self.spread:
            kinds[Statistic.SPREAD] = _REAL
        return {statistic.of(self.name): dtype for statistic, dtype in kinds.items()}


@dataclass(frozen=True)
class RegionProperties:
    """Measure the regions on `axes`, in rows that are sorted by IMAGE and LABEL.

    There is always an AREA. With `positions`, each of `axes` also has a SUM, a START and a STOP.
    With `moments` too, each pair of them has a MOMENT. Those are float64, which holds them exactly
    unless a region is so large that rounding does no harm.
    """

    axes: tuple[int, ...]
    positions: bool = True
    moments: bool = False
    intensities: tuple[Intensity, ...] = ()

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The j and k of each moment."""
        if not self.moments:
            return []
        return list(combinations_with_replacement(range(len(self.axes)), 2))

    def columns(self, labels: DType) -> dict[Column, DType]:
        """Each column, and its dtype."""
        columns = {IMAGE: _WHOLE, LABEL: labels, AREA: _WHOLE}
        if self.positions:
            for k in range(len(self.axes)):
                columns |= {statistic.of(k): _WHOLE for statistic in POSITIONS}
        columns |= {Statistic.MOMENT.of(pair): _REAL for pair in self.pairs}
        for intensity in self.intensities:
            columns |= intensity.columns
        return columns

    def with_arrays(self, values: Sequence[Any]) -> Iterator[tuple[Intensity, Any, Any]]:
        """Each intensity, with its image and any mask from among `values`."""
        remaining = iter(values)
        for intensity in self.intensities:
            yield intensity, next(remaining), next(remaining) if intensity.has_mask else None

    def __str__(self) -> str:
        return f"a table of the regions on axes {self.axes}"
