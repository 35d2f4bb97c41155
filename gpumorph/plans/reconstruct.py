"""The plans of a reconstruction, and of the regional extrema that are found by one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.footprints.footprint import Footprint
from gpumorph.plans.label import Label
from gpumorph.plans.minmax import PLAN_CACHE_SIZE, MinMax, plan_flat


@dataclass(frozen=True, eq=False)
class Reconstruct:
    """Repeat `step` on a marker, clipping to the mask before and after, until nothing changes.

    `step` is flat, holds offset 0, and ignores the outside.
    """

    step: MinMax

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

    def transposed(self, order: tuple[int, ...]) -> Reconstruct:
        """The same, for an array whose axes have been put in this `order`."""
        return _reconstruction_by(self.step.transposed(order))

    @cached_property
    def neighbours(self) -> Label:
        """The labelling in which two pixels join if either reads the other."""
        offsets, axes = (
            np.unique(np.vstack([self.offsets, -self.offsets]), axis=0),
            self.step.window.axes,
        )
        return Label(axes, offsets[: len(offsets) // 2], np.dtype(np.int32))

    @cached_property
    def components(self) -> Label | None:
        """That labelling, if each pixel is a neighbour of its own ones."""
        return self.neighbours if 2 * len(self.neighbours.offsets) == len(self.offsets) else None

    def __str__(self) -> str:
        return (
            f"reconstruction by {'dilation' if self.step.maximum else 'erosion'} of "
            f"{self.step.dtype}: {len(self.offsets)} neighbours on axes {self.step.window.axes}"
        )


@dataclass(frozen=True, eq=False)
class RegionalExtrema:
    """Find the plateaus that have no stronger neighbour.

    `step` dilates or erodes the image, and `shapes` reconstructs bool, by one symmetric
    neighbourhood.
    """

    step: MinMax
    shapes: Reconstruct

    def __str__(self) -> str:
        step = self.step
        return (
            f"regional {'maxima' if step.maximum else 'minima'} of {step.dtype}: "
            f"{len(self.shapes.offsets)} neighbours on axes {step.window.axes}"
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
    return _reconstruction_by(plan_flat(neighbourhood, axes, shape, dtype, maximum))


_reconstruction_by = lru_cache(maxsize=PLAN_CACHE_SIZE)(Reconstruct)


def plan_extrema(
    neighbourhood: Footprint,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    dtype: DType,
    maximum: bool,
) -> RegionalExtrema:
    """Plan the regional maxima (`maximum`) or minima."""
    return RegionalExtrema(
        plan_flat(neighbourhood, axes, shape, dtype, maximum),
        plan_reconstruction(neighbourhood, axes, shape, np.dtype(bool), True),
    )
