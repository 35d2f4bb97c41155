"""The nine operators as compositions of an erosion and a dilation, crisp or fuzzy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpumorph.arrays import options
from gpumorph.arrays.dtypes import DType, Number
from gpumorph.arrays.images import Array, Image, cast
from gpumorph.engines.interface import Engine, Job
from gpumorph.jobs.execution import planning_shape
from gpumorph.jobs.iteration import repeat
from gpumorph.planning.plans import PLAN_CACHE_SIZE, Finish, Slide, Weighting, plan_finish
from gpumorph.planning.window import lay_window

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


def check_setting(
    image: Image, ndim: int, owner: str, iterations: Any, mode: Any, cval: Any, axes: Any
) -> Setting:
    """Check the options of a call whose argument `owner` spans `ndim` axes."""
    plain = cval is None and axes is None and type(iterations) is int and type(mode) is str
    check = _check_plain_setting if plain else _check_setting
    return check(planning_shape(image), image.dtype, ndim, owner, iterations, mode, cval, axes)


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

    plan: Slide
    times: int

    def apply(self, engine: Engine, image: Array, out: Array | None = None) -> Array:
        plan = self.plan
        if self.times == 1:
            return engine.slide(image, plan, out)
        return repeat(lambda x, to: engine.slide(x, plan, to), image, self.times, plan.dtype, out)

    def all_but_last(self, engine: Engine, image: Array) -> Array:
        return Repeated(self.plan, self.times - 1).apply(engine, image) if self.times > 1 else image

    def __str__(self) -> str:
        return str(self.plan) + (f"; up to {self.times} times" if self.times > 1 else "")


def plan_step(algebra: Algebra, setting: Setting, maximum: bool) -> Repeated:
    """Plan the erosions, or the dilations (`maximum`), of one call."""
    mode = "constant" if setting.mode == "ignore" else setting.mode
    window = lay_window(
        algebra.mask, algebra.weights, algebra.origin, setting.axes, setting.shape, mode, maximum
    )
    count = setting.iterations
    if count > 1 and (grown := window.repeated(count, setting.shape, mode)):
        window, count = grown, 1
    neutral = algebra.bounds[not maximum]
    fill = neutral if setting.cval is None else setting.cval[maximum]
    plan = Slide(window, algebra.dtype, maximum, mode, fill, algebra.weighting, neutral)
    return Repeated(replace(plan, memberships=algebra.memberships), count)


def compose(recipe: Recipe, algebra: Algebra, setting: Setting) -> Job:
    """The job that follows `recipe`."""
    planned = {kind: plan_step(algebra, setting, kind) for kind in set(recipe.all_steps)}
    plans = [planned[kind] for kind in recipe.all_steps]
    converts = algebra.dtype != setting.dtype or algebra.saturate is not None

    def chain(engine: Engine, image: Array, kinds: tuple[bool, ...], out: Array | None) -> Array:
        for kind in kinds[:-1]:
            image = planned[kind].apply(engine, image)
        return planned[kinds[-1]].apply(engine, image, out) if kinds else image

    def subtract(engine: Engine, image: Array, out: Array | None) -> Array:
        """The last step of all takes the difference, as it stores."""
        steps, minus = recipe.steps, recipe.minus or ()
        if recipe == GRADIENT and all(plan.times == 1 for plan in plans):
            both = plan_finish(plans[0].plan, Finish.SUBTRACT, plans[1].plan)
            return engine.slide(image, both, out)
        other = chain(engine, image, minus, None) if steps else image
        *earlier, kind = steps or minus
        image = planned[kind].all_but_last(engine, chain(engine, image, tuple(earlier), None))
        last = plan_finish(planned[kind].plan, Finish.SUBTRACT if steps else Finish.SUBTRACT_FROM)
        return engine.slide(image, last, out, other)

    def follow(engine: Engine, image: Array, out: Array | None) -> Array:
        if recipe.minus is None:
            return chain(engine, image, recipe.steps, out)
        return subtract(engine, image, out)

    def follow_converted(engine: Engine, image: Array, out: Array | None) -> Array:
        result = follow(engine, cast(image, algebra.dtype), None)
        return cast(result if algebra.saturate is None else algebra.saturate(result), setting.dtype)

    lone = len(plans) == 1 and recipe.minus is None and plans[0].times == 1
    if lone and not converts:
        return Job(plans[0].apply, setting.dtype, setting.axes, plans, direct=True)
    compute = follow_converted if converts else follow
    return Job(compute, setting.dtype, setting.axes, plans, pointwise=converts)


def iterate(job: Job, count: int) -> Job:
    """The job that applies `job`, and its check, `count` times."""

    def compute(engine: Engine, image: Array, out: Array | None) -> Array:
        def step(current: Array, to: Array | None) -> Array:
            if job.check is not None:
                job.check(current)
            return job.compute(engine, current, to)

        return repeat(step, image, count, job.dtype, out)

    plans = [f"{plan}; up to {count} times" for plan in job.plans]
    # A check between steps can refuse the call late, so `out` waits for the whole batch.
    return Job(compute, job.dtype, job.axes, plans, may_refuse=job.check is not None)


def in_turn(jobs: Sequence[Job]) -> Job:
    """The job that applies each of `jobs`, and its check, to the result of the one before."""
    first, *later = jobs

    def compute(engine: Engine, image: Array, out: Array | None) -> Array:
        for number, job in enumerate(jobs, 1):
            if number > 1 and job.check is not None:
                job.check(image)
            image = job.compute(engine, image, out if number == len(jobs) else None)
        return image

    plans = [plan for job in jobs for plan in job.plans]
    may_refuse = any(job.check is not None for job in later)
    return Job(compute, first.dtype, first.axes, plans, check=first.check, may_refuse=may_refuse)
