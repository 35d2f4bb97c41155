"""The plan of a table that has a row for each region of each image."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.types import Array

Table = dict[str, Array]
RegionValues = Callable[[Table], Array]
"""Takes the table of regions, and gives the new value of each region's pixels."""


class Block(NamedTuple):
    """A part of a batch of `shape`, which begins at the index `corner`."""

    corner: tuple[int, ...]
    shape: tuple[int, ...]

    @classmethod
    def whole(cls, array: Array) -> Block:
        return cls((0,) * array.ndim, tuple(array.shape))


@dataclass(frozen=True)
class RegionProperties:
    """Measure the regions on `axes`, in rows that are sorted by the columns "image" and "label".

    There is always a column "area". With `positions`, the k-th of `axes` also has "sum-k", the sum
    of the coordinates, and the bounds "start-k" and "stop-k". With a `sum_dtype`, there are also
    "intensity_sum" in that dtype, "intensity_min" and "intensity_max".
    """

    axes: tuple[int, ...]
    positions: bool = True
    sum_dtype: DType | None = None

    def columns(self, labels: DType, intensity: DType | None) -> dict[str, DType]:
        """The name and dtype of each column."""
        whole = np.dtype(np.int64)
        columns = {"image": whole, "label": labels, "area": whole}
        for k in range(len(self.axes) * self.positions):
            columns |= {f"{name}-{k}": whole for name in ("sum", "start", "stop")}
        if self.sum_dtype is not None and intensity is not None:
            columns["intensity_sum"] = self.sum_dtype
            columns["intensity_min"] = columns["intensity_max"] = intensity
        return columns

    def __str__(self) -> str:
        return f"a table of the regions on axes {self.axes}"


def reduction_of(column: str) -> str:
    """The NumPy ufunc that combines two rows of one region in this column."""
    if column.startswith(("start", "intensity_min")):
        return "minimum"
    return "maximum" if column.startswith(("stop", "intensity_max")) else "add"
