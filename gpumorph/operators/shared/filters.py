"""A call of one of the nine basic operators."""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from gpumorph.core.axes import looks_like_colour
from gpumorph.core.nodata import MissingPixels, as_image_with_nodata
from gpumorph.core.types import Array
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.explain import notes
from gpumorph.dispatch.selection import requested, select_engine
from gpumorph.engines.base import Prepared
from gpumorph.engines.masked import round_gaps
from gpumorph.footprints.footprint import Footprint, as_footprint
from gpumorph.operators.shared import heights, recipes
from gpumorph.operators.shared.recipes import Recipe, Setting, check_setting
from gpumorph.plans.job import Job, RunFilters
from gpumorph.plans.minmax import PLAN_CACHE_SIZE

# Recent calls, each with its function of the image. The checks would be most of a small one.
_prepared: dict[Hashable, tuple[Prepared, object]] = {}
_UNFIT = object()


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
    if type(array) is np.ndarray and cval is out is None and _is_plain_call():
        # By identity, 1 is not taken for True or 1.0. The entry keeps those objects alive.
        shape = (
            (cells.shape, cells.dtype, cells.tobytes()) if type(cells) is np.ndarray else id(cells)
        )
        gaps = None if nodata is None else _gaps_key(nodata, array)
        layout = array.shape, array.strides, array.dtype
        key = id(recipe), shape, id(iterations), id(mode), id(axes), gaps, layout
        entry = _prepared.get(key)
        if entry and array.flags.aligned and (result := entry[0](array, nodata)) is not None:
            return result

    (image, missing), footprint = as_image_with_nodata(array, nodata), as_footprint(cells)
    setting = check_setting(
        image, footprint.ndim, "footprint", iterations, mode, cval, axes, missing
    )
    job = plan_basic(recipe, footprint, setting)
    result = execute(job, image, out=out, missing=missing)
    if key is None or key in _prepared or gaps is _UNFIT:
        return result
    fixed = type(cells) in (Footprint, np.ndarray) and type(iterations) is int and _is_fixed(axes)
    warns = axes is None and looks_like_colour(image.array.shape)
    if fixed and not warns and (call := _prepare(job, array, missing)):
        if len(_prepared) >= PLAN_CACHE_SIZE:
            _prepared.clear()
        _prepared[key] = call, (footprint, iterations, mode, axes)
    return result


def _gaps_key(nodata: Any, array: Array) -> object:
    """What a prepared call depends on: a number, or the layout of flags."""
    if type(nodata) is np.ndarray and nodata.dtype == bool and nodata.shape == array.shape:
        return nodata.strides
    if type(nodata) in (int, float) or isinstance(nodata, np.integer | np.floating):
        return type(nodata), nodata if nodata == nodata else None
    return _UNFIT


def _prepare(job: Job, array: Array, missing: MissingPixels | None) -> Prepared | None:
    engine = select_engine(array)
    usable = engine.name == "cpu" and array.size and array.dtype.isnative
    if not usable or not isinstance(job.compute, RunFilters):
        return None
    if call := engine.prepare(job.compute.chain, array, missing):
        return call
    if missing is not None:
        job = round_gaps(job, missing, restores=True)
    count = 2 if missing is not None and missing.value is None else 1
    return lambda *arguments: engine.run(job, arguments[:count], None)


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
