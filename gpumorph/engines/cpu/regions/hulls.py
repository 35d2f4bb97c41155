"""The convex hulls of regions, by the portable engine's function, compiled."""

from __future__ import annotations

import numpy as np

from gpumorph.engines.cpu.jit.decorators import kernel
from gpumorph.engines.cpu.tasks import share
from gpumorph.engines.portable import hulls

# A row of a region takes about as long as copying this many bytes does.
ROW_COST = 256

_measure = kernel(hulls.measure_hulls)


def measure_hulls(
    extents: list[np.ndarray], firsts: np.ndarray, sides: tuple[float, float], height: int
) -> tuple[np.ndarray, ...]:
    """`operations.measure_hulls`."""
    found = np.empty((3, len(firsts)))
    rows, starts, stops, begins = (np.array(x, np.int64) for x in (*extents, firsts))

    def measure(first: int, end: int) -> None:
        corners = np.empty((2, hulls.room_for(height)), np.int64)
        _measure(rows, starts, stops, begins, *sides, corners, found, first, end)

    share(measure, range(len(firsts)), ROW_COST * len(extents[0]))
    return tuple(found)
