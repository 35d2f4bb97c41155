"""The arguments of the engines' primitives. Plans are cached, so they hash by identity."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np

from gpumorph import dtypes
from gpumorph.dtypes import DType, Number
from gpumorph.footprints.footprint import Footprint
from gpumorph.planning.window import Window, lay_window

PLAN_CACHE_SIZE = 256


class Weighting(IntEnum):
    """How a cell's weight w acts on the value a that it reads, for a minimum and a maximum.

    Each is monotone in a, even after rounding. So cells of one weight are reduced first and
    weighted once, and the result is still exact.
    """

    FLAT = 0
    """a"""
    ADD = 1
    """a - w, and a + w. The caller leaves integers room for this."""
    SCALE = 2
    """a / w, and a * w"""
    GODEL = 3
    """1 if w <= a else a, and min(a, w)"""


@dataclass(frozen=True, eq=False)
class Slide:
    """At each pixel x, the minimum or maximum over the window of weighted f(x + offset).

    In mode "constant" the outside holds `fill`. A weighted result is also reduced with `limit`.
    """

    window: Window
    dtype: DType
    maximum: bool
    mode: str
    fill: Number
    weighting: Weighting
    limit: Number

    def __str__(self) -> str:
        outside = f"{self.fill}" if self.mode == "constant" else self.mode
        kind = f"{self.weighting.name.lower()} {'maximum' if self.maximum else 'minimum'}"
        return f"{kind} of {self.dtype}: {self.window}; outside: {outside}"


@dataclass(frozen=True, eq=False)
class Reconstruct:
    """Repeat `step` on a marker, clipping to the mask before and after, until nothing changes.

    `step` is flat, holds offset 0, and ignores the outside.
    """

    step: Slide

    @cached_property
    def offsets(self) -> np.ndarray:
        """One row for each neighbour that a pixel reads, along the window's axes."""
        window = self.step.window
        if window.is_box:
            cells = np.argwhere(np.ones(window.shape, bool)) + window.start
        else:
            chords = window.groups[0].chords
            cells = np.repeat(chords[:, :-1], chords[:, -1], axis=0)
            cells[:, -1] += np.concatenate([np.arange(length) for length in chords[:, -1]])
        neighbours: np.ndarray = cells[cells.any(axis=1)]
        return neighbours

    def __str__(self) -> str:
        return (
            f"reconstruction by {'dilation' if self.step.maximum else 'erosion'} of "
            f"{self.step.dtype}: {len(self.offsets)} neighbours on axes {self.step.window.axes}"
        )


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def plan_reconstruction(
    neighbourhood: Footprint,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    dtype: DType,
    maximum: bool,
) -> Reconstruct:
    """Plan a reconstruction by dilation (`maximum`) or erosion, for a non-empty image."""
    mask, origin = neighbourhood.mask, neighbourhood.origin
    window = lay_window(mask, None, origin, axes, shape, "constant", reflect=maximum)
    neutral = dtypes.limits(dtype)[not maximum]
    return Reconstruct(Slide(window, dtype, maximum, "constant", neutral, Weighting.FLAT, neutral))
