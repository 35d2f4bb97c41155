"""A call of one of the nine basic operators."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from gpumorph.arrays.axes import looks_like_colour
from gpumorph.arrays.missing import as_image_with_gaps
from gpumorph.engines.selection import requested, select_engine
from gpumorph.footprints.footprint import Footprint, as_footprint
from gpumorph.jobs import heights, recipes
from gpumorph.jobs.execution import execute
from gpumorph.jobs.explaining import notes
from gpumorph.jobs.job import Follow, Job
from gpumorph.jobs.recipes import Recipe, Setting, check_setting
from gpumorph.planning.plans import PLAN_CACHE_SIZE
from gpumorph.public.types import Array

# Recent calls, each with its function of the image. The checks would be most of a small one.
_prepared: dict[Hashable, tuple[Callable[[Array], Array | None], object]] = {}


def apply_recipe(
    recipe: Recipe,
    array: Any,
    cells: Any,
    iterations: Any,
    mode: Any,
    cval: Any,
    axes: Any,
    nodata: Any,
    out: Array | None,
) -> Array:
    """Check the arguments and run the job, unless the same call has been prepared."""
    key = None
    if type(array) is np.ndarray and cval is nodata is out is None and _is_plain_call():
        # By identity, 1 is not taken for True or 1.0. The entry keeps those objects alive.
        shape = (
            (cells.shape, cells.dtype, cells.tobytes()) if type(cells) is np.ndarray else id(cells)
        )
        key = (
            id(recipe),
            shape,
            id(iterations),
            id(mode),
            id(axes),
            array.shape,
            array.strides,
            array.dtype,
        )
        entry = _prepared.get(key)
        if entry is not None and array.flags.aligned and (result := entry[0](array)) is not None:
            return result

    (image, missing), footprint = as_image_with_gaps(array, nodata), as_footprint(cells)
    setting = check_setting(
        image, footprint.ndim, "footprint", iterations, mode, cval, axes, missing
    )
    job = plan_basic(recipe, footprint, setting)
    result = execute(job, image, out=out, missing=missing)
    fixed = type(cells) in (Footprint, np.ndarray) and type(iterations) is int and _is_fixed(axes)
    warns = axes is None and looks_like_colour(image.array.shape)
    if (
        key
        and key not in _prepared
        and fixed
        and not warns
        and array.size
        and isinstance(job.compute, Follow)
    ):
        if len(_prepared) >= PLAN_CACHE_SIZE:
            _prepared.clear()
        engine = select_engine(array)
        if engine.name == "cpu" and array.dtype.isnative:
            call = engine.prepare(job.compute.chain, array) or (
                lambda x: engine.run(job, [x], None)
            )
            _prepared[key] = call, (footprint, iterations, mode, axes)
    return result


def _is_plain_call() -> bool:
    return requested.get() in ("auto", "cpu") and notes.get() is None


def _is_fixed(axes: Any) -> bool:
    """Whether the same object will always mean the same axes."""
    return axes is None or all(
        type(axis) is int for axis in (axes if type(axes) is tuple else [axes])
    )


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def plan_basic(recipe: Recipe, footprint: Footprint, setting: Setting) -> Job:
    """The job that follows `recipe` with a crisp footprint."""
    if heights.is_flat(footprint) or setting.dtype.kind not in "iu":
        return recipes.compose(recipe, heights.algebra_for(footprint, setting.dtype), setting)
    if recipe in (recipes.EROSION, recipes.DILATION) and setting.iterations > 1:
        # These are no composites: each step saturates, as it would in separate calls.
        once = plan_basic(recipe, footprint, setting._replace(iterations=1))
        return recipes.iterate(once, setting.iterations)
    steps = len(recipe.all_steps) * setting.iterations
    job = recipes.compose(recipe, heights.algebra_for(footprint, setting.dtype, steps), setting)
    return heights.guard_wide_values(job, setting)
