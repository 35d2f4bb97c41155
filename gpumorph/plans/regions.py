"""The plan of a table that has a row for each region of each image."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.types import Array

Table = dict[str, Array]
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
    """An image of `dtype` that is summed up over each region, in columns that begin with `name`.

    With a `sum_dtype` there is "name:sum". With `extremes` there are "name:min" and "name:max".
    With `spread` there is "name:spread", the sum of the squared differences from the mean. If it
    `has_mask`, the next array is True on its missing pixels, and "name:count" counts the others.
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
    def columns(self) -> dict[str, DType]:
        kinds = {} if self.sum_dtype is None else {"sum": self.sum_dtype}
        kinds |= dict.fromkeys(["min", "max"], self.number_dtype) if self.extremes else {}
        kinds |= {"count": _WHOLE} if self.has_mask else {}
        kinds |= {"spread": _REAL} if self.spread else {}
        return {f"{self.name}:{kind}": dtype for kind, dtype in kinds.items()}


@dataclass(frozen=True)
class RegionProperties:
    """Measure the regions on `axes`, in rows that are sorted by the columns "image" and "label".

    There is always a column "area". With `positions`, the k-th of `axes` also has "sum-k", the sum
    of the coordinates, and the bounds "start-k" and "stop-k". With `moments` too, "moment-j-k" is
    the sum of the products of two coordinates, for j <= k. Those are float64, which holds them
    exactly unless a region is so large that rounding does no harm.
    """

    axes: tuple[int, ...]
    positions: bool = True
    moments: bool = False
    intensities: tuple[Intensity, ...] = ()

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The j and k of each moment."""
        return list(combinations_with_replacement(range(len(self.axes) * self.moments), 2))

    def columns(self, labels: DType) -> dict[str, DType]:
        """The name and dtype of each column."""
        columns = {"image": _WHOLE, "label": labels, "area": _WHOLE}
        for k in range(len(self.axes) * self.positions):
            columns |= {f"{name}-{k}": _WHOLE for name in ("sum", "start", "stop")}
        columns |= {f"moment-{j}-{k}": _REAL for j, k in self.pairs}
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


def reduction_of(column: str) -> str:
    """The NumPy ufunc that combines two rows of one region in this column."""
    if column.startswith("start-") or column.endswith(":min"):
        return "minimum"
    return "maximum" if column.startswith("stop-") or column.endswith(":max") else "add"
