"""The plan of the shortest paths from seeds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpumorph.plans.reconstruct import Reconstruct


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths that step between the mutual neighbours of `flood`, and end at the length `limit`.

    `sides` has a pixel's side along each image axis. All that follows is in float32: a step is its
    length times half the sum of its two pixels' costs, and a cost of infinity is a wall.
    """

    flood: Reconstruct
    sides: dict[int, float]
    limit: float

    @property
    def axes(self) -> tuple[int, ...]:
        return self.flood.step.window.axes

    @property
    def offsets(self) -> np.ndarray:
        return self.flood.offsets

    @cached_property
    def lengths(self) -> np.ndarray:
        """The length of the step to each of `offsets`."""
        return self.lengths_of(self.offsets)

    def lengths_of(self, offsets: np.ndarray) -> np.ndarray:
        squares = np.square(offsets * [self.sides[axis] for axis in self.axes])
        lengths: np.ndarray = np.sqrt(squares.sum(axis=1)).astype(np.float32)
        return lengths

    def __str__(self) -> str:
        return f"shortest paths: {len(self.offsets)} neighbours on axes {self.axes}"
