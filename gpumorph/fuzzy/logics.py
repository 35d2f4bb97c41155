"""The three fuzzy logics, expressed as weightings of a min/max filter."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gpumorph.core import dtypes, options
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Axes, Cval
from gpumorph.fuzzy.element import Element
from gpumorph.fuzzy.membership import check_memberships, require_floats
from gpumorph.operators.shared.recipes import Algebra, Recipe, check_setting, compose
from gpumorph.plans.job import Job
from gpumorph.plans.minmax import Weighting

LOGICS = {"product": Weighting.SCALE, "lukasiewicz": Weighting.ADD, "godel": Weighting.GODEL}


def plan_fuzzy(
    image: ImageInfo,
    recipe: Recipe,
    cells: Any,
    logic: str,
    check_range: bool,
    iterations: int,
    mode: str,
    cval: Cval,
    axes: Axes,
) -> Job:
    """The planner of the fuzzy operators."""
    require_floats(image)
    element = cells if isinstance(cells, Element) else Element(cells)
    weighting = LOGICS[options.choice(logic, "logic", LOGICS)]
    setting = check_setting(image, element.ndim, "element", axes, iterations, mode, cval)
    if not all(0 <= value <= 1 for value in setting.cval or ()):
        raise ArgumentValueError(f"cval must be a membership in [0, 1], got {cval!r}")

    work = dtypes.arithmetic_float(setting.dtype)
    weights = element.membership.astype(work)
    # In every logic a cell of membership 0 constrains nothing and adds nothing.
    mask = weights > 0
    if not mask.any():
        raise ArgumentValueError(f"element is empty in {work}; it needs a larger membership")
    # A difference can fall below 0: by rounding, or in a gradient whose element is weak.
    algebra = Algebra(mask, element.origin, work, (0.0, 1.0), memberships=True)
    if (weights[mask] < 1).any():
        if weighting is Weighting.ADD:
            weights = -(1 - weights)
        algebra = replace(algebra, weighting=weighting, weights=weights)
    job = compose(recipe, algebra, setting)
    return replace(job, check=check_memberships) if check_range else job
