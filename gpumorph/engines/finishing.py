"""A plan's finish, spelled out in array expressions, for an engine that does not fuse it."""

from __future__ import annotations

from gpumorph.arrays.elementwise import clean_copy, clip, difference, reducer
from gpumorph.arrays.images import Array
from gpumorph.engines.interface import Engine
from gpumorph.planning.plans import Finish, Slide


def slide_then_finish(engine: Engine, image: Array, plan: Slide, other: Array | None) -> Array:
    """Run a `plan` that has a finish, of which `engine` sees nothing."""
    result = engine.slide(image, plan.unfinished)
    other = other if plan.partner is None else engine.slide(image, plan.partner)
    if plan.finish is Finish.CLIP:
        return reducer(result, not plan.maximum)(result, other)
    if plan.finish is Finish.DIFFERS:
        return result != (clean_copy(other) if plan.dtype.kind == "b" else other)
    larger, smaller = (result, other) if plan.finish is Finish.SUBTRACT else (other, result)
    gap = difference(larger, smaller, plan.dtype)
    return clip(gap, 0.0, 1.0) if plan.memberships else gap
