"""The plan of a labelling."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.dtypes import DType
from gpumorph.core.stencil import Stencil


@dataclass(frozen=True, eq=False)
class Label:
    """Find the components of an image on `axes`, which ascend, and number them in `dtype`.

    If the image is not bool, only equal integers join. Each row of `offsets` leads to a neighbour
    that comes earlier in raster order. Along an axis that wraps, those include the long way round,
    so an engine need know nothing of wrapping. `wraps` has such axes, with their lengths, and
    `unwrapped` is the plan without them.
    """

    axes: tuple[int, ...]
    offsets: np.ndarray
    dtype: DType
    wraps: tuple[tuple[int, int], ...] = ()
    unwrapped: Label | None = None

    @cached_property
    def has_last_axes(self) -> bool:
        return self.axes == tuple(range(-len(self.axes), 0))

    @cached_property
    def joins_runs(self) -> bool:
        """Whether a pixel is a neighbour of the one before it in its row."""
        return [0] * (len(self.axes) - 1) + [-1] in self.offsets.tolist()

    @cached_property
    def reach(self) -> tuple[int, ...]:
        """How far the furthest neighbour lies along each axis."""
        return tuple(np.abs(self.offsets).max(axis=0, initial=0).tolist())

    @cached_property
    def without_last_axis(self) -> Label:
        """The same plan, for an image whose last axis has one pixel and has been indexed away."""
        offsets = self.offsets[self.offsets[:, -1] == 0, :-1]
        return Label(tuple(axis + 1 for axis in self.axes[:-1]), offsets, self.dtype)

    @cached_property
    def neighbourhood(self) -> Stencil:
        """A pixel and all its neighbours."""
        reach = np.array(self.reach)
        cells = np.zeros(2 * reach + 1, bool)
        cells[tuple((reach + np.vstack([self.offsets, -self.offsets, 0 * reach])).T)] = True
        return Stencil(cells, origin=None)

    def __str__(self) -> str:
        return f"labelling: {2 * len(self.offsets)} neighbours on axes {self.axes}"


def label_dtype(pixels: int) -> DType:
    """The dtype of the labels of an image of so many `pixels`."""
    return np.dtype(np.int32 if pixels < 2**31 - 1 else np.int64)


@cached
def plan_labelling(
    neighbourhood: Stencil,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    wraps: tuple[int, ...] = (),
) -> Label:
    """Plan a labelling by a symmetric `neighbourhood`, in which the axes `wraps` are periodic."""
    ordered = tuple(sorted(axes))
    lengths = np.array([shape[axis] for axis in ordered])
    offsets = (np.argwhere(np.asarray(neighbourhood)) - neighbourhood.origin)[:, np.argsort(axes)]
    offsets = np.where(np.isin(ordered, wraps), np.fmod(offsets, lengths), offsets)
    reaching = offsets[(np.abs(offsets) < lengths).all(axis=1)]
    plan = Label(ordered, _earlier(reaching), label_dtype(math.prod(lengths.tolist())))
    return wrapping(plan, tuple((axis, shape[axis]) for axis in ordered if axis in wraps))


def wrapping(plan: Label, wraps: tuple[tuple[int, int], ...]) -> Label:
    """A `plan` that does not wrap, with the offsets that lead the long way round these axes."""
    offsets = np.vstack([plan.offsets, -plan.offsets])
    for axis, length in wraps:
        around = offsets.copy()
        column = plan.axes.index(axis)
        around[:, column] -= np.sign(offsets[:, column]) * length
        offsets = np.vstack([offsets, around])
    return Label(plan.axes, _earlier(offsets), plan.dtype, wraps, plan) if wraps else plan


def _earlier(offsets: np.ndarray) -> np.ndarray:
    origin = (0,) * offsets.shape[1]
    earlier = sorted({offset for offset in map(tuple, offsets.tolist()) if offset < origin})
    return np.array(earlier, np.int64).reshape(-1, len(origin))
