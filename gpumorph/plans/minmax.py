"""The plan of a min/max filter: an erosion or a dilation, flat or weighted.

Plans hash by identity. The functions that make them are cached, so equal arguments give the same
plan, and what an engine has worked out for it is found again.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.cache import cached
from gpumorph.core.dtypes import BOOL, DType, Number
from gpumorph.core.stencil import Stencil
from gpumorph.plans.balls import Ball, fit_ball
from gpumorph.plans.window import Window, place_window

# Measured on disks and balls: with fewer rows, chords beat a distance transform.
BALL_ROWS = 200


class Weighting(IntEnum):
    """How a cell's weight w acts on the value a that it reads, in a minimum and in a maximum.

    Each is monotone in a, even after rounding. So an engine may reduce the cells of one weight
    first and apply the weight once, and the result is still exact.
    """

    FLAT = 0
    """a"""
    ADD = 1
    """a - w in a minimum, and a + w in a maximum. The planner leaves integers room for this."""
    SCALE = 2
    """a / w in a minimum, and a * w in a maximum."""
    GODEL = 3
    """1 if w <= a else a in a minimum, and min(a, w) in a maximum."""


class Epilogue(IntEnum):
    """What a filter does with its result r before it stores it, given pixel o of another image.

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
class MinMax:
    """At each pixel x, the minimum or the maximum of the weighted f(x + offset) over a window.

    Attributes
    ----------
    mode, fill
        The border mode, and what the outside holds in mode "constant".
    limit
        The value that never wins: the top for a minimum, and the bottom for a maximum. A weighted
        result is also reduced with it.
    epilogue, second
        The epilogue's other image comes with the call, unless there is a `second` filter. It is
        then that filter's result on the same image, as in a gradient.
    memberships
        Whether the pixels are fuzzy memberships, whose differences are kept within [0, 1].
    ball
        The same cells as a ball, if the image is bool and the footprint is a large ball.
    """

    window: Window
    dtype: DType
    maximum: bool
    mode: str
    fill: Number
    weighting: Weighting
    limit: Number
    epilogue: Epilogue = Epilogue.NONE
    second: MinMax | None = None
    memberships: bool = False
    ball: Ball | None = None

    @cached_property
    def without_epilogue(self) -> MinMax:
        """The minimum or maximum alone."""
        return replace(self, epilogue=Epilogue.NONE, second=None) if self.epilogue else self

    @cached_property
    def without_second(self) -> MinMax:
        """The same filter and epilogue, for which the other image comes with the call."""
        return replace(self, second=None) if self.second else self

    @cached_property
    def alone(self) -> FilterSequence:
        """The sequence of just this filter."""
        return FilterSequence((self,))

    def transposed(self, order: tuple[int, ...]) -> MinMax:
        """The same filter, for an array whose axes have been put in this `order`."""
        return self.alone.transposed(order).steps[0]

    @property
    def needs_other(self) -> bool:
        """Whether a call must bring another image for the epilogue."""
        return bool(self.epilogue) and self.second is None

    @property
    def halo(self) -> dict[int, int]:
        """Both sides get the longer margin, which is what a reflection at the edge may read."""
        own = dict(zip(self.window.axes, map(max, self.window.margins), strict=True))
        return own if self.second is None else dict(Counter(own) | Counter(self.second.halo))

    @property
    def result_dtype(self) -> DType:
        return BOOL if self.epilogue is Epilogue.DIFFERS else self.dtype

    def __str__(self) -> str:
        outside = f"{self.fill}" if self.mode == "constant" else self.mode
        kind = f"{self.weighting.name.lower()} {'maximum' if self.maximum else 'minimum'}"
        return f"{kind} of {self.dtype}: {self.window}; outside: {outside}"


@dataclass(frozen=True, eq=False)
class FilterSequence:
    """Min/max filters that each take the result of the one before, as in an opening.

    Only the last may have an epilogue, whose other image is the input of the whole sequence. A
    filter that has a second one is always alone.
    """

    steps: tuple[MinMax, ...]

    @property
    def dtype(self) -> DType:
        """The dtype of the result."""
        return self.steps[-1].result_dtype

    @property
    def filters(self) -> list[MinMax]:
        """The steps, and any second filter."""
        return [each for step in self.steps for each in (step, step.second) if each is not None]

    def transposed(self, order: tuple[int, ...]) -> FilterSequence:
        """The same filters, for an array whose axes have been put in this `order`."""
        return self if order == tuple(sorted(order)) else _transposed(self, order)


class Repeated(NamedTuple):
    """A filter that is applied several `times`."""

    plan: MinMax
    times: int

    @property
    def halo(self) -> dict[int, int]:
        return {axis: depth * self.times for axis, depth in self.plan.halo.items()}

    @property
    def mode(self) -> str:
        return self.plan.mode

    def __str__(self) -> str:
        return str(self.plan) + (f"; up to {self.times} times" if self.times > 1 else "")


@cached
def _transposed(sequence: FilterSequence, order: tuple[int, ...]) -> FilterSequence:
    def turn(plan: MinMax) -> MinMax:
        second = plan.second and turn(plan.second)
        return replace(plan, window=plan.window.transposed(order), second=second, ball=None)

    return FilterSequence(tuple(map(turn, sequence.steps)))


@cached
def plan_flat(
    footprint: Stencil,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    dtype: DType,
    *,
    maximum: bool,
    fill: Number | None = None,
) -> MinMax:
    """Plan a flat dilation (`maximum`) or erosion. The outside holds `fill`, or takes no part."""
    mask = np.asarray(footprint)
    origin = footprint.origin
    window = place_window(mask, None, origin, axes, shape, "constant", reflect=maximum)
    neutral = dtypes.limits(dtype)[not maximum]
    outside = neutral if fill is None else fill
    ball = large_ball(mask, origin, axes, dtype)
    return MinMax(window, dtype, maximum, "constant", outside, Weighting.FLAT, neutral, ball=ball)


def large_ball(
    mask: np.ndarray, origin: tuple[int, ...], axes: tuple[int, ...], dtype: DType
) -> Ball | None:
    """The ball that `mask` is, if a distance transform might beat filtering by its chords."""
    large = dtype.kind == "b" and mask.size // mask.shape[axes.index(max(axes))] >= BALL_ROWS
    return fit_ball(mask, origin, axes) if large and not mask.all() else None


@cached
def with_epilogue(plan: MinMax, epilogue: Epilogue, second: MinMax | None = None) -> MinMax:
    """`plan`, followed by `epilogue`."""
    return replace(plan, epilogue=epilogue, second=second)
