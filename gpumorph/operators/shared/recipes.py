"""The nine operators as compositions of an erosion and a dilation, crisp or fuzzy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import planning_shape, with_default
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.images import Image, cast
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.types import Array
from gpumorph.engines.base import STEPS_PER_CHECK, Engine
from gpumorph.plans.job import Job, Kind, RunFilters
from gpumorph.plans.minmax import (
    PLAN_CACHE_SIZE,
    Epilogue,
    FilterSequence,
    MinMax,
    Weighting,
    large_ball,
    with_epilogue,
)
from gpumorph.plans.window import place_window

ERODE, DILATE = False, True


class Recipe(NamedTuple):
    """The image after `steps`, less the image after `minus` if that is given."""

    steps: tuple[bool, ...]
    minus: tuple[bool, ...] | None = None

    @property
    def all_steps(self) -> tuple[bool, ...]:
        return self.steps + (self.minus or ())


EROSION = Recipe((ERODE,))
DILATION = Recipe((DILATE,))
OPENING = Recipe((ERODE, DILATE))
CLOSING = Recipe((DILATE, ERODE))
GRADIENT = Recipe(DILATION.steps, minus=EROSION.steps)
INNER_BOUNDARY = Recipe((), minus=EROSION.steps)
OUTER_BOUNDARY = Recipe(DILATION.steps, minus=())
WHITE_TOPHAT = Recipe((), minus=OPENING.steps)
BLACK_TOPHAT = Recipe(CLOSING.steps, minus=())


class Setting(NamedTuple):
    """A call's checked options, and the shape and dtype of its image."""

    shape: tuple[int, ...]
    dtype: DType
    axes: tuple[int, ...]
    iterations: int
    mode: str
    cval: tuple[Number, Number] | None
    has_nodata: bool = False


def check_setting(
    image: Image,
    ndim: int,
    owner: str,
    iterations: Any,
    mode: Any,
    cval: Any,
    axes: Any,
    missing: MissingPixels | None = None,
) -> Setting:
    """Check the options of a call whose argument `owner` spans `ndim` axes."""
    axes = with_default(image, axes, ndim)
    plain = cval is None and axes is None and type(iterations) is int and type(mode) is str
    check = _check_plain_setting if plain else _check_setting
    setting = check(planning_shape(image), image.dtype, ndim, owner, iterations, mode, cval, axes)
    return setting if missing is None else setting._replace(has_nodata=True)


def _check_setting(
    shape: tuple[int, ...],
    dtype: DType,
    ndim: int,
    owner: str,
    iterations: Any,
    mode: Any,
    cval: Any,
    axes: Any,
) -> Setting:
    return Setting(
        shape,
        dtype,
        options.image_axes(axes, len(shape), ndim, owner),
        options.integer(iterations, "iterations", 1),
        *options.border(mode, cval, dtype),
    )


# The checks would be a fifth of a call on a small image.
_check_plain_setting = lru_cache(maxsize=PLAN_CACHE_SIZE)(_check_setting)


@dataclass(frozen=True)
class Algebra:
    """The cells of a structuring element, and the arithmetic that they are applied in.

    Steps run in `dtype`, where `bounds` are the bottom and top. `saturate` brings a result
    into the range of the image. Differences of `memberships` stay within [0, 1].
    """

    mask: np.ndarray
    origin: tuple[int, ...]
    dtype: DType
    bounds: tuple[Number, Number]
    weighting: Weighting = Weighting.FLAT
    weights: np.ndarray | None = None
    saturate: Callable[[Array], Array] | None = None
    memberships: bool = False


class Repeated(NamedTuple):
    """An erosion or a dilation, applied several `times`."""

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


def plan_step(algebra: Algebra, setting: Setting, maximum: bool) -> Repeated:
    """Plan the erosions, or the dilations (`maximum`), of one call."""
    mode = "constant" if setting.mode == "ignore" else setting.mode
    window = place_window(
        algebra.mask, algebra.weights, algebra.origin, setting.axes, setting.shape, mode, maximum
    )
    count = setting.iterations
    # One large step would jump over missing pixels.
    if (
        count > 1
        and not setting.has_nodata
        and (grown := window.repeated(count, setting.shape, mode))
    ):
        window, count = grown, 1
    ball = large_ball(algebra.mask, algebra.origin, setting.axes, algebra.dtype)
    ball = ball if count == setting.iterations else None
    neutral = algebra.bounds[not maximum]
    fill = neutral if setting.cval is None else setting.cval[maximum]
    plan = MinMax(window, algebra.dtype, maximum, mode, fill, algebra.weighting, neutral)
    return Repeated(replace(plan, memberships=algebra.memberships, ball=ball), count)


def compose(recipe: Recipe, algebra: Algebra, setting: Setting) -> Job:
    """The job that follows `recipe`."""
    planned = {kind: plan_step(algebra, setting, kind) for kind in set(recipe.all_steps)}
    plans = [planned[kind] for kind in recipe.all_steps]
    chain = _as_chain(recipe, plans)
    follow: Any = RunFilters(chain) if chain else partial(_follow_in_loops, recipe, planned)
    if algebra.dtype == setting.dtype and algebra.saturate is None:
        return Job(follow, setting.dtype, setting.axes, plans, Kind.LOCAL)

    def narrow(result: Array) -> Array:
        return cast(result if algebra.saturate is None else algebra.saturate(result), setting.dtype)

    def follow_converted(engine: Engine, image: Array, out: Array | None) -> Array:
        wide = engine.pointwise(partial(cast, dtype=algebra.dtype), algebra.dtype, image)
        return engine.pointwise(narrow, setting.dtype, follow(engine, wide, None), out=out)

    return Job(follow_converted, setting.dtype, setting.axes, plans, Kind.LOCAL)


def _as_chain(recipe: Recipe, plans: list[Repeated]) -> FilterSequence | None:
    """None if there are so many steps that they may stop early, or two rows of them."""
    if sum(times for _, times in plans) > STEPS_PER_CHECK:
        return None
    *earlier, last = steps = [plan for plan, times in plans for _ in range(times)]
    if recipe == GRADIENT:
        return (
            FilterSequence((with_epilogue(steps[0], Epilogue.SUBTRACT, last),))
            if len(steps) == 2
            else None
        )
    return FilterSequence(
        (*earlier, last if recipe.minus is None else with_epilogue(last, _finish(recipe)))
    )


def _finish(recipe: Recipe) -> Epilogue:
    return Epilogue.SUBTRACT if recipe.steps else Epilogue.SUBTRACT_FROM


def _follow_in_loops(
    recipe: Recipe, planned: dict[bool, Repeated], engine: Engine, image: Array, out: Array | None
) -> Array:
    def take(kinds: Sequence[bool], out: Array | None = None) -> Array:
        current = image
        for number, kind in enumerate(kinds, 1):
            current = engine.iterate(current, *planned[kind], out if number == len(kinds) else None)
        return current

    if recipe.minus is None:
        return take(recipe.steps, out)
    # The last step of all takes the difference, as it stores.
    other = take(recipe.minus) if recipe.steps else image
    *earlier, kind = recipe.steps or recipe.minus
    (plan, times), current = planned[kind], take(earlier)
    current = engine.iterate(current, plan, times - 1) if times > 1 else current
    return engine.minmax(current, with_epilogue(plan, _finish(recipe)), out, other)


def iterate(job: Job, count: int) -> Job:
    """The job that applies `job`, and its check, `count` times."""

    def compute(engine: Engine, image: Array, out: Array | None) -> Array:
        def step(current: Array, to: Array | None) -> Array:
            return job.compute(engine, _checked(engine, job, current), to)

        return engine.repeat(step, image, count, job.dtype, out)

    plans = [Repeated(plan, times * count) for plan, times in job.plans]
    return Job(compute, job.dtype, job.axes, plans, Kind.FALLIBLE if job.check else Kind.LOCAL)


def in_turn(jobs: Sequence[Job]) -> Job:
    """The job that applies each of `jobs`, and its check, to the result of the one before."""
    first, *later = jobs
    if not later:
        return first

    def compute(engine: Engine, image: Array, out: Array | None) -> Array:
        image = first.compute(engine, image, None)
        for number, job in enumerate(later, 1):
            image = job.compute(
                engine, _checked(engine, job, image), out if number == len(later) else None
            )
        return image

    plans = [plan for job in jobs for plan in job.plans]
    kind = Kind.FALLIBLE if any(job.check for job in later) else Kind.LOCAL
    return Job(compute, first.dtype, first.axes, plans, kind, first.check)


def _checked(engine: Engine, job: Job, image: Array) -> Array:
    return image if job.check is None else engine.checked(job.check, image)
