"""Min/max filters: one, a sequence of them, and one that is repeated."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from gpumorph.core import elementwise
from gpumorph.core.images import namespace
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.pixels import hide, mask_of, pointwise, where
from gpumorph.engines.operations.repeating import repeat
from gpumorph.engines.portable import minmax as by_doubling
from gpumorph.plans.minmax import Epilogue, FilterSequence, MinMax


@operation
def minmax(
    engine: Engine, image: Array, plan: MinMax, out: Array | None = None, other: Array | None = None
) -> Array:
    """A min/max filter. `other` is the image that its epilogue needs, if any."""
    if plan.epilogue:
        return filter_then_epilogue(engine, image, plan, out, other)
    return by_doubling.minmax(image, plan)


@minmax.missing_rule
def _minmax_of_valid_pixels(
    engine: MaskedEngine,
    image: Array,
    plan: MinMax,
    out: Array | None = None,
    other: Array | None = None,
) -> Array:
    if plan.second is not None:
        other = minmax(engine, image, plan.second)
    return minmax(engine.inner, hide(engine, image, plan.limit), plan.without_second, None, other)


@dataclass(frozen=True)
class RunFilters:
    """The `compute` of a job that is one sequence of min/max filters, such as an opening.

    It is a class and not a closure, so that an engine can recognise it, and choose one kernel for
    the whole call when it is prepared.
    """

    sequence: FilterSequence

    def __call__(self, engine: Engine, image: Array, out: Array | None) -> Array:
        return run_filters(engine, image, self.sequence, out)


@operation
def run_filters(
    engine: Engine, image: Array, sequence: FilterSequence, out: Array | None = None
) -> Array:
    """Apply each filter of `sequence` to the result of the one before."""
    *earlier, last = sequence.steps
    current = image
    for step in earlier:
        current = minmax(engine, current, step)
    return minmax(engine, current, last, out, image if last.needs_other else None)


@run_filters.missing_rule
def _run_filters_with_mask(
    engine: MaskedEngine, image: Array, sequence: FilterSequence, out: Array | None = None
) -> Array:
    return run_masked_filters(engine.inner, image, sequence, MissingPixels(mask=engine.mask), None)


@operation
def run_masked_filters(
    engine: Engine, image: Array, sequence: FilterSequence, nodata: MissingPixels, out: Array | None
) -> Array:
    """Run `sequence` so that missing pixels take no part, and come back unchanged.

    An engine may replace this with its one fused form, in which a kernel hides the missing pixels
    as it loads them. Where that kernel does not apply, it calls `hide_around_filters`.
    """
    return hide_around_filters(engine, image, sequence, mask_of(engine, image, nodata), out)


def hide_around_filters(
    engine: Engine, image: Array, sequence: FilterSequence, mask: Array, out: Array | None
) -> Array:
    """The general form of `run_masked_filters`: hide before each filter, and restore at the end."""
    masked = MaskedEngine(inner=engine, mask=mask)
    current = image
    for step in sequence.steps:
        current = minmax(masked, current, step, None, image if step.needs_other else None)
    return where(engine, mask, image, current, out)


def filter_then_epilogue(
    engine: Engine, image: Array, plan: MinMax, out: Array | None, other: Array | None
) -> Array:
    """Run a filter that has an epilogue, for a kernel that can only take the minimum or maximum."""
    result = minmax(engine, image, plan.without_epilogue)
    if plan.second is not None:
        other = minmax(engine, image, plan.second)
    assert other is not None
    function = partial(apply_epilogue, plan)
    return pointwise(engine, function, plan.result_dtype, result, other, out=out)


def apply_epilogue(plan: MinMax, result: Array, other: Array) -> Array:
    """The epilogue of `plan`, in array expressions."""
    if plan.epilogue is Epilogue.CLIP:
        return elementwise.reducer(result, maximum=not plan.maximum)(result, other)
    if plan.epilogue is Epilogue.DIFFERS:
        other = elementwise.clean_copy(other) if plan.dtype.kind == "b" else other
        different: Array = namespace(result).not_equal(result, other)
        return different
    larger, smaller = (result, other) if plan.epilogue is Epilogue.SUBTRACT else (other, result)
    difference = elementwise.difference(larger, smaller, plan.dtype)
    return elementwise.clip(difference, 0.0, 1.0) if plan.memberships else difference


@operation
def iterate(
    engine: Engine, image: Array, plan: MinMax, times: int, out: Array | None = None
) -> Array:
    """Apply a filter that has no epilogue so many `times`."""
    return repeat(engine, lambda x, target: minmax(engine, x, plan, target), image, times, out)


# Each step goes through `minmax`, which hides the missing pixels.
iterate.missing_rule(iterate.reference)
