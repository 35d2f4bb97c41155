"""Planning an erosion, a dilation or one of their compositions, by a crisp footprint."""

from __future__ import annotations

from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Axes, Cval, FootprintLike, Mode
from gpumorph.footprints.footprint import Footprint, as_footprint
from gpumorph.operators.shared import heights, recipes
from gpumorph.operators.shared.recipes import Recipe, Setting, check_setting
from gpumorph.plans.job import Job


def plan_basic(
    image: ImageInfo,
    recipe: Recipe,
    footprint: FootprintLike,
    iterations: int,
    mode: Mode,
    cval: Cval,
    axes: Axes,
) -> Job:
    """The planner of the nine basic operators."""
    cells = as_footprint(footprint)
    setting = check_setting(image, cells.ndim, "footprint", axes, iterations, mode, cval)
    return plan_recipe(recipe, cells, setting)


def plan_recipe(recipe: Recipe, footprint: Footprint, setting: Setting) -> Job:
    """The job that follows `recipe`, for options that have been checked."""
    if heights.is_flat(footprint) or setting.dtype.kind not in "iu":
        return recipes.compose(recipe, heights.algebra_for(footprint, setting.dtype), setting)
    if recipe in (Recipe.EROSION, Recipe.DILATION) and setting.iterations > 1:
        # Each of these steps saturates, as it would in separate calls.
        once = plan_recipe(recipe, footprint, setting._replace(iterations=1))
        return recipes.iterate(once, setting.iterations)
    steps = len(recipe.all_steps) * setting.iterations
    job = recipes.compose(recipe, heights.algebra_for(footprint, setting.dtype, steps), setting)
    return heights.guard_wide_values(job, setting)
