"""The plan of a watershed, and of the two operations that most engines build it from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import DType
from gpumorph.plans.reconstruct import Reconstruct

# A word of links is an int32 with a bit for each of this many neighbours.
LINKS_PER_WORD = 31


@dataclass(frozen=True, eq=False)
class Watershed:
    """`flood` reconstructs the image by erosion, by mutual neighbours. Steps count in `counter`.

    If `flood` is by dilation, the relief is upside down, and a greater value is a lower level.

    A pixel's *links* name the neighbours that it reads. To count steps, those are the ones of its
    own level. To find labels, they are the ones with the least level and then the fewest steps.
    """

    flood: Reconstruct
    counter: DType

    @property
    def axes(self) -> tuple[int, ...]:
        return self.flood.step.window.axes

    @property
    def wall(self) -> int:
        """The steps of a pixel outside the mask. One more does not overflow."""
        return int(dtypes.limits(self.counter)[1]) - 1

    @property
    def unreached(self) -> int:
        """The steps of a pixel that no marker has reached."""
        return self.wall - 1

    @cached_property
    def words(self) -> list[np.ndarray]:
        """The offsets of the neighbours in each word of links."""
        offsets = self.flood.offsets
        return np.split(offsets, range(LINKS_PER_WORD, len(offsets), LINKS_PER_WORD))

    def __str__(self) -> str:
        neighbours = len(self.flood.offsets)
        return f"watershed of {self.flood.step.dtype}: {neighbours} neighbours on axes {self.axes}"
