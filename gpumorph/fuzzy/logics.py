"""The three fuzzy logics, expressed as weightings of the sliding minimum and maximum."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

from gpumorph.core import dtypes, options
from gpumorph.core.types import Array, Axes, Cval
from gpumorph.dispatch.call import execute
from gpumorph.fuzzy.element import Element
from gpumorph.fuzzy.membership import as_membership, check_memberships
from gpumorph.operators.shared.recipes import Algebra, Recipe, Setting, check_setting, compose
from gpumorph.plans.job import Job
from gpumorph.plans.minmax import PLAN_CACHE_SIZE, Weighting

LOGICS = {"product": Weighting.SCALE, "lukasiewicz": Weighting.ADD, "godel": Weighting.GODEL}


def apply_recipe(
    recipe: Recipe,
    membership: Any,
    cells: Any,
    logic: str,
    check_range: bool,
    iterations: int,
    mode: str,
    cval: Cval,
    axes: Axes,
    out: Array | None,
) -> Array:
    """Check the arguments of a fuzzy operator, and run it."""
    image = as_membership(membership)
    element = cells if isinstance(cells, Element) else Element(cells)
    weighting = LOGICS[options.choice(logic, "logic", LOGICS)]
    setting = check_setting(image, element.ndim, "element", iterations, mode, cval, axes)
    if not all(0 <= value <= 1 for value in setting.cval or ()):
        raise ValueError(f"cval must be a membership in [0, 1], got {cval!r}")
    return execute(_plan(recipe, element, weighting, setting, bool(check_range)), image, out=out)


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _plan(
    recipe: Recipe, element: Element, weighting: Weighting, setting: Setting, check_range: bool
) -> Job:
    work = dtypes.arithmetic_float(setting.dtype)
    weights = element.membership.astype(work)
    # In every logic a cell of membership 0 constrains nothing and adds nothing.
    mask = weights > 0
    if not mask.any():
        raise ValueError(f"element is empty in {work}; it needs a larger membership")
    # A difference can fall below 0: by rounding, or in a gradient whose element is weak.
    algebra = Algebra(mask, element.origin, work, (0.0, 1.0), memberships=True)
    if (weights[mask] < 1).any():
        if weighting is Weighting.ADD:
            weights = -(1 - weights)
        algebra = replace(algebra, weighting=weighting, weights=weights)
    job = compose(recipe, algebra, setting)
    return replace(job, check=check_memberships) if check_range else job
