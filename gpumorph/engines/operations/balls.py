"""Filtering a bool image by a large ball, or by many small ones, at a cost that ignores the radius.

A pixel is in the dilation by a ball if its distance to the foreground is at most the radius. A ball
is symmetric and convex, so whatever a reflection of the image brings within its reach was there
already. Only a wrap, or a constant that does take part, needs the image to be padded.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.elementwise import clean_copy
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.distances import distance
from gpumorph.engines.operations.filters import minmax
from gpumorph.engines.operations.pixels import pointwise
from gpumorph.engines.operations.repeating import repeat
from gpumorph.engines.portable.shifts import cut, pad
from gpumorph.plans.balls import Ball, fit_ball, strides_of
from gpumorph.plans.distance import Outcome, plan_distance
from gpumorph.plans.minmax import MinMax
from gpumorph.plans.sizes import ceil_div

# Measured on crosses: this many steps cost about as much as a distance transform.
MANY_STEPS = 24


def filter_by_distance(
    engine: Engine, image: Array, plan: MinMax, ball: Ball, out: Array | None
) -> Array:
    """Run a `plan` that has no epilogue, and whose cells are those of `ball`."""
    shape = tuple(image.shape)
    weights = dict(zip(ball.axes, ball.weights, strict=True))
    margins = dict.fromkeys(ball.axes, int(plan.mode == "constant" and plan.fill == plan.maximum))
    if plan.mode == "wrap":
        power = 0.5 if ball.metric == "euclidean" else 1
        reaches = {
            axis: int((ball.limit / weight) ** power) + 1 for axis, weight in weights.items()
        }
        margins = {axis: min(reach, shape[axis] // 2) for axis, reach in reaches.items()}
    margins = {axis: margin for axis, margin in margins.items() if margin}
    for axis, margin in margins.items():
        image = pad(image, axis, (margin, margin), plan.mode, plan.fill)
    search = plan_distance(
        weights,
        image.shape,
        ball.metric,
        Outcome.WITHIN_LIMIT,
        sought=plan.maximum,
        limit=ball.limit,
    )
    result = distance(engine, image, search, None if margins else out)
    for axis, margin in margins.items():
        result = cut(result, axis, margin, shape[axis])
    return pointwise(engine, clean_copy, plan.dtype, result, out=out) if margins else result


def choose_iteration(plan: MinMax, times: int) -> Literal["distance", "strides", "steps"]:
    """How to apply a filter so many `times`.

    Many diamonds are one large diamond, which a distance transform gives. Many disks are a few
    sparse filters with long strides. Anything else goes step by step.
    """
    ball = _ball_of(plan) if times >= MANY_STEPS and plan.dtype.kind == "b" else None
    if ball is None:
        return "steps"
    if ball.metric == "taxicab":
        return "distance"
    return "strides" if len(ball.axes) == 2 and not plan.window.is_box else "steps"


def iterate(
    engine: Engine, image: Array, plan: MinMax, times: int, out: Array | None = None
) -> Array:
    """`operations.iterate`, for an engine whose arrays have every pixel at hand."""
    way = choose_iteration(plan, times)
    if way == "steps":
        return repeat(engine, lambda x, target: minmax(engine, x, plan, target), image, times, out)
    ball = _ball_of(plan)
    assert ball is not None
    # After this many steps, every pixel has reached every other.
    reaches = zip(ball.axes, plan.window.start, strict=True)
    times = min(times, sum(ceil_div(image.shape[axis], max(-start, 1)) for axis, start in reaches))
    if way == "distance":
        return filter_by_distance(engine, image, plan, ball._replace(limit=ball.limit * times), out)
    *earlier, last = _strides(plan, times, tuple(image.shape))
    for step in earlier:
        image = minmax(engine, image, step)
    return minmax(engine, image, last, out)


@cached
def _ball_of(plan: MinMax) -> Ball | None:
    """The ball that a small window is. Of the taxicab balls, only a whole diamond counts."""
    window = plan.window
    cells = window.ranks() > 0
    origin = tuple(-start for start in window.start)
    steps = sum(
        abs(x - at) for x, at in zip(np.ix_(*map(np.arange, cells.shape)), origin, strict=True)
    )
    if (
        len(set(origin)) == 1
        and set(cells.shape) == {2 * origin[0] + 1}
        and np.array_equal(cells, steps <= origin[0])
    ):
        return Ball(window.axes, (1.0,) * cells.ndim, "taxicab", origin[0])
    ball = fit_ball(cells, origin, window.axes)
    return ball if ball and ball.metric == "euclidean" else None


@cached
def _strides(plan: MinMax, times: int, shape: tuple[int, ...]) -> list[MinMax]:
    if plan.mode not in ("constant", "wrap"):
        plan = replace(plan, mode="constant", fill=plan.limit)
    windows = strides_of(plan.window, times, shape, wraps=plan.mode == "wrap")
    return [replace(plan, window=window, ball=None) for window in windows]
