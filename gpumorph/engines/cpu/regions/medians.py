"""The middle values of each region: gather each one's values side by side, and sort them there."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.core.dtypes import without_half
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.cpu.jit.decorators import kernel
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.operations.pixel_lists import MIDDLES
from gpumorph.plans.regions import RegionProperties
from gpumorph.plans.tables import AREA, Table

# NumPy sorts a region of more pixels than this, and a kernel the others.
FEW_PIXELS = 48


def middle_values(
    engine: Engine,
    labels: np.ndarray,
    values: np.ndarray,
    missing: np.ndarray | None,
    axes: tuple[int, ...],
) -> Table:
    """`operations.middle_values`."""
    areas = []

    def numbered(table: Table) -> np.ndarray:
        areas.append(np.asarray(table[AREA]))
        return np.arange(1, len(areas[0]) + 1)

    index = np.dtype(np.int32 if labels.size < 2**31 else np.int64)
    rows: Any = operations.map_regions(
        engine, labels, [], RegionProperties(axes, positions=False), numbered, index
    )
    rows = np.asarray(rows) if missing is None else np.where(missing, 0, rows)

    # Gather the values. `ends` begins as the starts.
    starts = np.cumsum(areas[0]) - areas[0]
    ends = starts.copy()
    dtype = without_half(values.dtype)
    gathered = np.zeros(areas[0].sum() + 1, dtype)
    _gather(
        as_pixels(plain(rows), index),
        as_pixels(plain(values).astype(dtype, copy=False), dtype),
        ends,
        gathered,
    )

    # Sort them, with any NaN last.
    counts = ends - starts
    is_large = counts > FEW_PIXELS
    for start, end in zip(starts[is_large].tolist(), ends[is_large].tolist(), strict=True):
        gathered[start:end].sort()
    _sort_few(gathered, starts[~is_large], ends[~is_large])
    has_none = (counts == 0) | np.isnan(gathered[ends - 1])
    middles = (
        np.where(has_none, np.nan, gathered[starts + n // 2].astype(float))
        for n in (counts - 1, counts)
    )
    return Table(zip(MIDDLES, middles, strict=True))


@kernel
def _gather(rows: np.ndarray, values: np.ndarray, ends: np.ndarray, gathered: np.ndarray) -> None:
    for n in range(len(rows)):
        if rows[n]:
            row = np.uintp(rows[n] - 1)
            gathered[np.uintp(ends[row])] = values[n]
            ends[row] += 1


@kernel
def _sort_few(gathered: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
    """By insertion."""
    for row in range(len(starts)):
        for n in range(starts[row] + 1, ends[row]):
            value = gathered[n]
            place = n
            while place > starts[row] and value == value and not gathered[place - 1] <= value:
                gathered[place] = gathered[place - 1]
                place -= 1
            gathered[place] = value
