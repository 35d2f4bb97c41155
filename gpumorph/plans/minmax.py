"""The arguments of the engines' primitives. Plans are cached, so they hash by identity."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import DType, Number
from gpumorph.footprints.footprint import Footprint
from gpumorph.plans.balls import Ball, fit_ball
from gpumorph.plans.window import Window, place_window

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


class Epilogue(IntEnum):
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
class MinMax:
    """At each pixel x, the minimum or maximum over the window of weighted f(x + offset).

    In mode "constant" the outside holds `fill`. A weighted result is also reduced with `limit`.
    The other image of `epilogue` comes with the call, or else is the result of `second` on the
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
        """The same, but the other image comes with the call."""
        return replace(self, second=None)

    @cached_property
    def alone(self) -> FilterSequence:
        return FilterSequence((self,))

    def transposed(self, order: tuple[int, ...]) -> MinMax:
        """The same, for an array whose axes have been put in this `order`."""
        return self.alone.transposed(order).steps[0]

    @property
    def needs_other(self) -> bool:
        return bool(self.epilogue) and self.second is None

    @property
    def halo(self) -> dict[int, int]:
        """Both sides get the longer margin, which is what a reflection at the edge may read."""
        own = dict(zip(self.window.axes, map(max, self.window.margins), strict=True))
        return own if self.second is None else dict(Counter(own) | Counter(self.second.halo))

    @property
    def result_dtype(self) -> DType:
        return np.dtype(bool) if self.epilogue is Epilogue.DIFFERS else self.dtype

    def __str__(self) -> str:
        outside = f"{self.fill}" if self.mode == "constant" else self.mode
        kind = f"{self.weighting.name.lower()} {'maximum' if self.maximum else 'minimum'}"
        return f"{kind} of {self.dtype}: {self.window}; outside: {outside}"


@dataclass(frozen=True, eq=False)
class FilterSequence:
    """Slides, each on the result of the one before. Only the last may have a finish.

    Its other image is the chain's input, or its partner's result if it is the only step.
    """

    steps: tuple[MinMax, ...]

    @property
    def dtype(self) -> DType:
        return self.steps[-1].result_dtype

    @property
    def filters(self) -> list[MinMax]:
        """The steps, and any partner."""
        return [
            minmax for step in self.steps for minmax in (step, step.second) if minmax is not None
        ]

    def transposed(self, order: tuple[int, ...]) -> FilterSequence:
        """The same, for an array whose axes have been put in this `order`."""
        return self if order == tuple(sorted(order)) else _transposed(self, order)


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _transposed(chain: FilterSequence, order: tuple[int, ...]) -> FilterSequence:
    def turn(plan: MinMax) -> MinMax:
        second = plan.second and turn(plan.second)
        return replace(plan, window=plan.window.transposed(order), second=second, ball=None)

    return FilterSequence(tuple(map(turn, chain.steps)))


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def plan_flat(
    footprint: Footprint,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    dtype: DType,
    maximum: bool,
    fill: Number | None = None,
) -> MinMax:
    """Plan a flat dilation (`maximum`) or erosion. The outside holds `fill`, or takes no part."""
    mask, origin = footprint.mask, footprint.origin
    window = place_window(mask, None, origin, axes, shape, "constant", reflect=maximum)
    neutral = dtypes.limits(dtype)[not maximum]
    outside = neutral if fill is None else fill
    ball = large_ball(mask, origin, axes, dtype)
    return MinMax(window, dtype, maximum, "constant", outside, Weighting.FLAT, neutral, ball=ball)


def large_ball(
    mask: np.ndarray, origin: tuple[int, ...], axes: tuple[int, ...], dtype: DType
) -> Ball | None:
    """The `ball` of a slide by `mask`."""
    large = dtype.kind == "b" and mask.size // mask.shape[axes.index(max(axes))] >= BALL_ROWS
    return fit_ball(mask, origin, axes) if large and not mask.all() else None


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def with_epilogue(plan: MinMax, epilogue: Epilogue, second: MinMax | None = None) -> MinMax:
    """`plan`, followed by `epilogue`."""
    return replace(plan, epilogue=epilogue, second=second)
