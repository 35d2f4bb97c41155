"""The plan of a table that has a row for each region of each image."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.types import Array

Table = dict[str, Array]
RegionValues = Callable[[Table], Array]
"""Gives the new value of each row's pixels."""


@dataclass(frozen=True)
class RegionProperties:
    """Tabulate the regions on `axes`, in rows sorted by the columns "image" and "label".

    There is always "area". With `places`, each of `axes` in turn has "sum-k" of the coordinates,
    "start-k" and "stop-k". With a `total`, there are "intensity_sum" in that dtype, and
    "intensity_min" and "intensity_max".
    """

    axes: tuple[int, ...]
    places: bool = True
    total: DType | None = None

    def columns(self, labels: DType, intensity: DType | None) -> dict[str, DType]:
        """The name and dtype of each column."""
        whole = np.dtype(np.int64)
        columns = {"image": whole, "label": labels, "area": whole}
        for k in range(len(self.axes) * self.places):
            columns |= {f"{name}-{k}": whole for name in ("sum", "start", "stop")}
        if self.total is not None and intensity is not None:
            columns["intensity_sum"] = self.total
            columns["intensity_min"] = columns["intensity_max"] = intensity
        return columns

    def __str__(self) -> str:
        return f"a table of the regions on axes {self.axes}"


def reduction_of(column: str) -> str:
    """How rows of one region combine in this column."""
    if column.startswith(("start", "intensity_min")):
        return "minimum"
    return "maximum" if column.startswith(("stop", "intensity_max")) else "add"
