"""The plans of a reconstruction, and of the regional extrema that are found by one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.dtypes import DType
from gpumorph.core.stencil import Stencil
from gpumorph.plans.label import Label
from gpumorph.plans.minmax import MinMax, plan_flat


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
        """The same plan, for an array whose axes have been put in this `order`."""
        return _reconstruction_by(self.step.transposed(order))

    @cached_property
    def neighbours(self) -> Label:
        """The labelling in which two pixels join if either reads the other."""
        offsets = np.unique(np.vstack([self.offsets, -self.offsets]), axis=0)
        axes = self.step.window.axes
        return Label(axes, offsets[: len(offsets) // 2], np.dtype(np.int32))

    @cached_property
    def components(self) -> Label | None:
        """That labelling, if the neighbourhood is symmetric, and otherwise None."""
        return self.neighbours if 2 * len(self.neighbours.offsets) == len(self.offsets) else None

    def __str__(self) -> str:
        return (
            f"reconstruction by {'dilation' if self.step.maximum else 'erosion'} of "
            f"{self.step.dtype}: {len(self.offsets)} neighbours on axes {self.step.window.axes}"
        )


@dataclass(frozen=True, eq=False)
class RegionalExtrema:
    """Find the plateaus that have no higher neighbour, or no lower one.

    `step` dilates or erodes the image, and `flood` reconstructs a bool image. Both use the same
    symmetric neighbourhood.
    """

    step: MinMax
    flood: Reconstruct

    def __str__(self) -> str:
        step = self.step
        return (
            f"regional {'maxima' if step.maximum else 'minima'} of {step.dtype}: "
            f"{len(self.flood.offsets)} neighbours on axes {step.window.axes}"
        )


@cached
def plan_reconstruction(
    neighbourhood: Stencil,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    dtype: DType,
    *,
    maximum: bool,
) -> Reconstruct:
    """Plan a reconstruction by dilation (`maximum`) or erosion, for a non-empty image."""
    return _reconstruction_by(plan_flat(neighbourhood, axes, shape, dtype, maximum=maximum))


@cached
def _reconstruction_by(step: MinMax) -> Reconstruct:
    return Reconstruct(step)


def plan_extrema(
    neighbourhood: Stencil,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    dtype: DType,
    *,
    maximum: bool,
) -> RegionalExtrema:
    """Plan the regional maxima (`maximum`) or minima."""
    return RegionalExtrema(
        plan_flat(neighbourhood, axes, shape, dtype, maximum=maximum),
        plan_reconstruction(neighbourhood, axes, shape, np.dtype(bool), maximum=True),
    )
