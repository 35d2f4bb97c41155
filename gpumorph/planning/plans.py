"""The arguments of the engines' primitives. Plans are cached, so they hash by identity."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np

from gpumorph.arrays import dtypes
from gpumorph.arrays.dtypes import DType, Number
from gpumorph.footprints.footprint import Footprint
from gpumorph.planning.balls import Ball, fit_ball
from gpumorph.planning.window import Window, lay_window

PLAN_CACHE_SIZE = 256
# Measured on disks and balls: with fewer rows, chords beat a distance transform.
BALL_ROWS = 200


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


class Finish(IntEnum):
    """What becomes of a result r before it is stored, given the pixel o of another image.

    A difference saturates for integers, and is the set difference for bool.
    """

    NONE = 0
    """r"""
    SUBTRACT = 1
    """r - o"""
    SUBTRACT_FROM = 2
    """o - r"""
    CLIP = 3
    """max(r, o) after a minimum, and min(r, o) after a maximum. Neither is NaN."""
    DIFFERS = 4
    """r != o, as bool"""


@dataclass(frozen=True, eq=False)
class Slide:
    """At each pixel x, the minimum or maximum over the window of weighted f(x + offset).

    In mode "constant" the outside holds `fill`. A weighted result is also reduced with `limit`.
    The other image of `finish` comes with the call, or else is the result of `partner` on the
    same image. If the pixels are `memberships`, a difference is kept within [0, 1]. A large
    footprint on bools may be known to be a `ball`.
    """

    window: Window
    dtype: DType
    maximum: bool
    mode: str
    fill: Number
    weighting: Weighting
    limit: Number
    finish: Finish = Finish.NONE
    partner: Slide | None = None
    memberships: bool = False
    ball: Ball | None = None

    @cached_property
    def unfinished(self) -> Slide:
        """The minimum or maximum alone."""
        return replace(self, finish=Finish.NONE, partner=None) if self.finish else self

    @cached_property
    def without_partner(self) -> Slide:
        """The same, but the other image comes with the call."""
        return replace(self, partner=None)

    @cached_property
    def alone(self) -> Chain:
        return Chain((self,))

    def transposed(self, order: tuple[int, ...]) -> Slide:
        """The same, for an array whose axes have been put in this `order`."""
        return self.alone.transposed(order).steps[0]

    @property
    def needs_other(self) -> bool:
        return bool(self.finish) and self.partner is None

    @property
    def halo(self) -> dict[int, int]:
        """Both sides get the longer margin, which is what a reflection at the edge may read."""
        own = dict(zip(self.window.axes, map(max, self.window.margins), strict=True))
        return own if self.partner is None else dict(Counter(own) | Counter(self.partner.halo))

    @property
    def result_dtype(self) -> DType:
        return np.dtype(bool) if self.finish is Finish.DIFFERS else self.dtype

    def __str__(self) -> str:
        outside = f"{self.fill}" if self.mode == "constant" else self.mode
        kind = f"{self.weighting.name.lower()} {'maximum' if self.maximum else 'minimum'}"
        return f"{kind} of {self.dtype}: {self.window}; outside: {outside}"


@dataclass(frozen=True, eq=False)
class Chain:
    """Slides, each on the result of the one before. Only the last may have a finish.

    Its other image is the chain's input, or its partner's result if it is the only step.
    """

    steps: tuple[Slide, ...]

    @property
    def dtype(self) -> DType:
        return self.steps[-1].result_dtype

    @property
    def slides(self) -> list[Slide]:
        """The steps, and any partner."""
        return [slide for step in self.steps for slide in (step, step.partner) if slide is not None]

    def transposed(self, order: tuple[int, ...]) -> Chain:
        """The same, for an array whose axes have been put in this `order`."""
        return self if order == tuple(sorted(order)) else _transposed(self, order)


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _transposed(chain: Chain, order: tuple[int, ...]) -> Chain:
    def turn(plan: Slide) -> Slide:
        partner = plan.partner and turn(plan.partner)
        return replace(plan, window=plan.window.transposed(order), partner=partner, ball=None)

    return Chain(tuple(map(turn, chain.steps)))


@dataclass(frozen=True, eq=False)
class Frame:
    """An image of `dtype` that is `edge` on its `faces`, and `inside` elsewhere.

    A face is an axis, and 0 or -1 for its end. `beside` dilates missing pixels to their neighbours,
    which are then on the frame too.
    """

    dtype: DType
    faces: tuple[tuple[int, int], ...]
    inside: Number
    edge: Number
    beside: Slide | None = None


def faces_of(axes: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
    """Both faces of each of `axes`."""
    return tuple((axis, end) for axis in axes for end in (0, -1))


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
class Summits:
    """Find the plateaus that have no stronger neighbour.

    `step` dilates or erodes the image, and `shapes` reconstructs bool, by one symmetric
    neighbourhood.
    """

    step: Slide
    shapes: Reconstruct

    def __str__(self) -> str:
        step = self.step
        return (
            f"regional {'maxima' if step.maximum else 'minima'} of {step.dtype}: "
            f"{len(self.shapes.offsets)} neighbours on axes {step.window.axes}"
        )


@dataclass(frozen=True, eq=False)
class Label:
    """Find the components of an image on `axes`, which ascend, and number them in `dtype`.

    If the image is not bool, only equal integers join. Each row of `offsets` leads to a neighbour
    that comes earlier in raster order.
    """

    axes: tuple[int, ...]
    offsets: np.ndarray
    dtype: DType

    @cached_property
    def joins_runs(self) -> bool:
        """Whether a pixel is a neighbour of the one before it in its row."""
        return [0] * (len(self.axes) - 1) + [-1] in self.offsets.tolist()

    @cached_property
    def reach(self) -> tuple[int, ...]:
        """How far the furthest neighbour lies along each axis."""
        return tuple(np.abs(self.offsets).max(axis=0, initial=0).tolist())

    @cached_property
    def neighbourhood(self) -> Footprint:
        """A pixel and all its neighbours."""
        reach = np.array(self.reach)
        cells = np.zeros(2 * reach + 1, bool)
        cells[tuple((reach + np.vstack([self.offsets, -self.offsets, 0 * reach])).T)] = True
        return Footprint(cells)

    def __str__(self) -> str:
        return f"labelling: {2 * len(self.offsets)} neighbours on axes {self.axes}"


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def plan_flat(
    footprint: Footprint,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    dtype: DType,
    maximum: bool,
    fill: Number | None = None,
) -> Slide:
    """Plan a flat dilation (`maximum`) or erosion. The outside holds `fill`, or takes no part."""
    mask, origin = footprint.mask, footprint.origin
    window = lay_window(mask, None, origin, axes, shape, "constant", reflect=maximum)
    neutral = dtypes.limits(dtype)[not maximum]
    outside = neutral if fill is None else fill
    ball = large_ball(mask, origin, axes, dtype)
    return Slide(window, dtype, maximum, "constant", outside, Weighting.FLAT, neutral, ball=ball)


def large_ball(
    mask: np.ndarray, origin: tuple[int, ...], axes: tuple[int, ...], dtype: DType
) -> Ball | None:
    """The `ball` of a slide by `mask`."""
    large = dtype.kind == "b" and mask.size // mask.shape[axes.index(max(axes))] >= BALL_ROWS
    return fit_ball(mask, origin, axes) if large and not mask.all() else None


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def plan_finish(plan: Slide, finish: Finish, partner: Slide | None = None) -> Slide:
    """`plan`, followed by `finish`."""
    return replace(plan, finish=finish, partner=partner)


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def plan_labelling(
    neighbourhood: Footprint, axes: tuple[int, ...], shape: tuple[int, ...]
) -> Label:
    """Plan a labelling by a symmetric `neighbourhood`."""
    lengths = [shape[axis] for axis in sorted(axes)]
    offsets = (np.argwhere(neighbourhood.mask) - neighbourhood.origin)[:, np.argsort(axes)]
    reaching = offsets[(np.abs(offsets) < lengths).all(axis=1)].tolist()
    earlier = sorted(offset for offset in reaching if offset < [0] * len(axes))
    dtype = np.dtype(np.int32 if math.prod(lengths) < 2**31 - 1 else np.int64)
    return Label(tuple(sorted(axes)), np.array(earlier, np.int64).reshape(-1, len(axes)), dtype)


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


def plan_summits(
    neighbourhood: Footprint,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    dtype: DType,
    maximum: bool,
) -> Summits:
    """Plan the regional maxima (`maximum`) or minima."""
    return Summits(
        plan_flat(neighbourhood, axes, shape, dtype, maximum),
        plan_reconstruction(neighbourhood, axes, shape, np.dtype(bool), True),
    )
