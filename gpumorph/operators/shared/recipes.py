"""The nine operators as compositions of an erosion and a dilation, crisp or fuzzy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import image_axes
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.images import ImageInfo, cast
from gpumorph.core.types import Array, Axes, Cval
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.shapes import diamond
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.minmax import (
    Epilogue,
    FilterSequence,
    MinMax,
    Repeated,
    Weighting,
    large_ball,
    with_epilogue,
)
from gpumorph.plans.window import place_window

ERODE = False
DILATE = True

# Steps of a diamond add up to a larger one. Up to this radius, that is run in their place.
MAX_DIAMOND = 12


class Recipe(Enum):
    """An operator: the image after `steps`, less the image after `minus` unless that is None."""

    EROSION = (ERODE,), None
    DILATION = (DILATE,), None
    OPENING = (ERODE, DILATE), None
    CLOSING = (DILATE, ERODE), None
    GRADIENT = (DILATE,), (ERODE,)
    INNER_BOUNDARY = (), (ERODE,)
    OUTER_BOUNDARY = (DILATE,), ()
    WHITE_TOPHAT = (), (ERODE, DILATE)
    BLACK_TOPHAT = (DILATE, ERODE), ()
    OPENING_THEN_CLOSING = (ERODE, DILATE, DILATE, ERODE), None
    CLOSING_THEN_OPENING = (DILATE, ERODE, ERODE, DILATE), None

    def __init__(self, steps: tuple[bool, ...], minus: tuple[bool, ...] | None) -> None:
        self.steps = steps
        self.minus = minus
        self.all_steps = steps + (minus or ())

    __hash__ = object.__hash__  # Every call hashes its recipe, and Enum's own hash is slow.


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
    image: ImageInfo,
    ndim: int,
    owner: str,
    axes: Axes,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
) -> Setting:
    """Check the options of a call whose argument called `owner` spans `ndim` axes."""
    return Setting(
        image.planning_shape,
        image.dtype,
        image_axes(image, axes, ndim, owner),
        options.integer(iterations, "iterations", 1),
        *options.border(mode, cval, image.dtype),
        image.has_nodata,
    )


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


def plan_step(algebra: Algebra, setting: Setting, maximum: bool) -> Repeated:
    """Plan the erosions, or the dilations (`maximum`), of one call."""
    mode = "constant" if setting.mode == "ignore" else setting.mode
    window = place_window(
        algebra.mask, algebra.weights, algebra.origin, setting.axes, setting.shape, mode, maximum
    )
    count = setting.iterations
    # One large box would reach across missing pixels, which several small ones cannot.
    may_merge = count > 1 and not setting.has_nodata
    if may_merge and (grown := window.repeated(count, setting.shape, mode)):
        window = grown
        count = 1
    radius = _diamond_radius(algebra) * count if may_merge and setting.mode == "ignore" else 0
    if count > 1 and 0 < radius <= MAX_DIAMOND:
        place = (radius, radius), setting.axes, setting.shape, mode, maximum
        window = place_window(diamond(radius).mask, None, *place)
        count = 1
    ball = large_ball(algebra.mask, algebra.origin, setting.axes, algebra.dtype)
    ball = ball if count == setting.iterations else None
    neutral = algebra.bounds[not maximum]
    fill = neutral if setting.cval is None else setting.cval[maximum]
    plan = MinMax(window, algebra.dtype, maximum, mode, fill, algebra.weighting, neutral)
    return Repeated(replace(plan, memberships=algebra.memberships, ball=ball), count)


def _diamond_radius(algebra: Algebra) -> int:
    """The radius of a small flat diamond in a plane, and 0 for any other footprint."""
    radius = algebra.origin[0]
    is_plain = algebra.weighting is Weighting.FLAT and algebra.origin == (radius, radius)
    fits = is_plain and radius <= MAX_DIAMOND and np.array_equal(algebra.mask, diamond(radius).mask)
    return radius if fits else 0


def compose(recipe: Recipe, algebra: Algebra, setting: Setting) -> Job:
    """The job that follows `recipe`."""
    planned = {kind: plan_step(algebra, setting, kind) for kind in set(recipe.all_steps)}
    plans = [planned[kind] for kind in recipe.all_steps]
    sequence = _as_sequence(recipe, plans)
    follow: Any = (
        operations.RunFilters(sequence) if sequence else partial(_follow_in_loops, recipe, planned)
    )
    if algebra.dtype == setting.dtype and algebra.saturate is None:
        return Job(follow, setting.dtype, setting.axes, plans, Kind.LOCAL)

    def narrow(result: Array) -> Array:
        return cast(result if algebra.saturate is None else algebra.saturate(result), setting.dtype)

    def follow_converted(engine: Engine, image: Array, out: Array | None) -> Array:
        wide = operations.pointwise(
            engine, partial(cast, dtype=algebra.dtype), algebra.dtype, image
        )
        return operations.pointwise(
            engine, narrow, setting.dtype, follow(engine, wide, None), out=out
        )

    return Job(follow_converted, setting.dtype, setting.axes, plans, Kind.LOCAL)


def _as_sequence(recipe: Recipe, plans: list[Repeated]) -> FilterSequence | None:
    """None for an iterated gradient, or if there are so many steps that they may stop early."""
    if sum(times for _, times in plans) > operations.STEPS_PER_CHECK:
        return None
    *earlier, last = [plan for plan, times in plans for _ in range(times)]
    if recipe is Recipe.GRADIENT:
        return (
            with_epilogue(earlier[0], Epilogue.SUBTRACT, last).alone if len(earlier) == 1 else None
        )
    if recipe.minus is not None:
        last = with_epilogue(last, _subtraction(recipe))
    return FilterSequence((*earlier, last))


def _subtraction(recipe: Recipe) -> Epilogue:
    return Epilogue.SUBTRACT if recipe.steps else Epilogue.SUBTRACT_FROM


def _follow_in_loops(
    recipe: Recipe, planned: dict[bool, Repeated], engine: Engine, image: Array, out: Array | None
) -> Array:
    def take(kinds: Sequence[bool], out: Array | None = None) -> Array:
        current = image
        for number, kind in enumerate(kinds, 1):
            current = operations.iterate(
                engine, current, *planned[kind], out if number == len(kinds) else None
            )
        return current

    if recipe.minus is None:
        return take(recipe.steps, out)
    # The last step of all takes the difference, as it stores.
    other = take(recipe.minus) if recipe.steps else image
    *earlier, kind = recipe.steps or recipe.minus
    plan, times = planned[kind]
    current = take(earlier)
    current = operations.iterate(engine, current, plan, times - 1) if times > 1 else current
    return operations.minmax(engine, current, with_epilogue(plan, _subtraction(recipe)), out, other)


def iterate(job: Job, count: int) -> Job:
    """The job that applies `job`, and its check, `count` times."""

    def compute(engine: Engine, image: Array, out: Array | None) -> Array:
        def step(current: Array, to: Array | None) -> Array:
            return job.compute(engine, _checked(engine, job, current), to)

        return operations.repeat(engine, step, image, count, out)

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
    return image if job.check is None else operations.check_values(engine, job.check, [image])
