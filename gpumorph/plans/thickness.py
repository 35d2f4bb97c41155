"""The plan of covering each pixel with the largest ball that holds it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gpumorph.plans.distance import Distance


@dataclass(frozen=True)
class Cover:
    """Each pixel is the centre of a ball, whose squared radius is its cost in a `search`.

    A ball holds the pixels whose offsets cost less than that times `shrink`.
    """

    search: Distance

    @property
    def shrink(self) -> float:
        """Costs in float32 are whole. Others were rounded, which must not decide a tie."""
        return 1.0 if self.search.dtype.itemsize == 4 else 1 - 1e-13

    def reaches(self, squared_radius: float, shape: tuple[int, ...]) -> dict[int, int]:
        """How far such a ball reaches along each axis of an array of this `shape`."""
        weights = zip(self.search.axes, self.search.weights, strict=True)
        return {a: min(int(math.sqrt(squared_radius / w)), shape[a] - 1) for a, w in weights}

    def __str__(self) -> str:
        return f"the largest ball over each pixel, on axes {self.search.axes}"
