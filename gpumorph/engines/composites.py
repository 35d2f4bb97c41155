"""Plain functions over an engine's primitives.

Those under `singledispatch` are replaced by any engine that has a faster way, in its engine.py.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, singledispatch
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core import elementwise
from gpumorph.core.conversion import to_host
from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.images import cast, device_scope, dtype_of, library_dtype, namespace
from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.tracing import is_lazy, refuse_traced
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.portable.regions import paint
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.minmax import Epilogue, FilterSequence, MinMax, with_epilogue
from gpumorph.plans.reconstruct import RegionalExtrema
from gpumorph.plans.regions import Block, RegionProperties, RegionValues, Table

# Comparing two images costs about as much as a small filter and stalls a GPU, so it is done rarely.
STEPS_PER_CHECK = 8
# Up to this many steps on a lazy array only add to its graph. More are computed, to stop early.
MAX_LAZY_STEPS = 128
_BYTE = np.dtype(np.uint8)


@dataclass(frozen=True)
class RunFilters:
    """The `compute` of a job that is one sequence of min/max filters, such as an opening.

    It is a class and not a closure, so that an engine can recognise it, and choose one kernel for
    the whole call when it is prepared.
    """

    sequence: FilterSequence

    def __call__(self, engine: Engine, image: Array, out: Array | None) -> Array:
        return run_filters(engine, image, self.sequence, out)


@singledispatch
def run_filters(
    engine: Engine, image: Array, sequence: FilterSequence, out: Array | None = None
) -> Array:
    """Apply each filter of `sequence` to the result of the one before."""
    *earlier, last = sequence.steps
    current = image
    for step in earlier:
        current = engine.minmax(current, step)
    return engine.minmax(current, last, out, image if last.needs_other else None)


def filter_then_epilogue(
    engine: Engine, image: Array, plan: MinMax, out: Array | None, other: Array | None
) -> Array:
    """Run a filter that has an epilogue, for a kernel that can only take the minimum or maximum."""
    result = engine.minmax(image, plan.without_epilogue)
    if plan.second is not None:
        other = engine.minmax(image, plan.second)
    assert other is not None
    function = partial(apply_epilogue, plan)
    return engine.pointwise(function, plan.result_dtype, result, other, out=out)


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


@singledispatch
def iterate(
    engine: Engine, image: Array, plan: MinMax, times: int, out: Array | None = None
) -> Array:
    """Apply a filter that has no epilogue so many `times`."""
    return repeat(engine, lambda x, target: engine.minmax(x, plan, target), image, times, out)


def repeat(
    engine: Engine,
    step: Callable[[Array, Array | None], Array],
    image: Array,
    count: int | None,
    out: Array | None = None,
) -> Array:
    """Apply ``step(image, out)`` `count` times, or until nothing changes.

    With no `count`, each step must only add pixels or only remove them, so that it comes to an end.
    """
    rounds: Iterable[int]
    if count is None:
        rounds = numbered_rounds(math.prod(image.shape))
        stops_early = True
    else:
        rounds = range(1, count)
        stops_early = count > MAX_LAZY_STEPS or (count > STEPS_PER_CHECK and not is_lazy(image))
    for done in rounds:
        previous = image
        image = step(image, None)
        if stops_early and done % STEPS_PER_CHECK == 0:
            if compat.is_dask_array(image):  # Each comparison would otherwise start from scratch.
                with device_scope(image):
                    previous, image = sys.modules["dask"].persist(previous, image)
            if identical(engine, previous, image):
                return image
    return step(image, out)


def identical(engine: Engine, a: Array, b: Array) -> bool:
    """Whether two arrays hold the same values, NaN included. This waits for the device."""
    refuse_traced(a)
    different = engine.pointwise(elementwise.differs, BOOL, a, b)
    return not to_host(engine.reduce(different, "any", tuple(range(-a.ndim, 0)), BOOL), "a flag")


def any_in_image(engine: Engine, shapes: Array, axes: tuple[int, ...]) -> Array:
    """True all over each image on `axes` that has a True pixel."""
    xp = namespace(shapes)
    found = engine.reduce(shapes, "any", axes, BOOL)
    index = tuple(None if axis in axes else slice(None) for axis in range(-shapes.ndim, 0))
    spread: Array = xp.broadcast_to(found[(*index, ...)], shapes.shape)
    return spread


@singledispatch
def border_image(engine: Engine, like: Array, plan: BorderImage) -> Array:
    """An image of the shape of `like`, with one value on its border and another inside."""
    xp = namespace(like)
    device = compat.device(like)
    full = partial(xp.full, like.shape, dtype=library_dtype(xp, plan.dtype), device=device)
    if xp is np or compat.is_cupy_array(like):  # Other arrays may be immutable.
        inner = (
            slice(1 if (axis, 0) in plan.faces else 0, -1 if (axis, -1) in plan.faces else None)
            for axis in range(-like.ndim, 0)
        )
        result: Any = full(plan.edge)
        result[tuple(inner)] = plan.inside
        return result
    result = full(plan.inside)
    for axis, end in plan.faces:
        places = xp.reshape(xp.arange(like.shape[axis], device=device), (-1, *[1] * (-1 - axis)))
        result = elementwise.put(plan.edge, places == end % like.shape[axis], result)
    image: Array = result
    return image


def regional_extrema(
    engine: Engine, image: Array, plan: RegionalExtrema, out: Array | None = None
) -> Array:
    """True on the regional maxima or minima of an image that has no NaN.

    For maxima, a pixel with no higher neighbour is a candidate, and candidates that touch are
    equal. Such a plateau is no maximum if it touches a pixel of its own level that is not a
    candidate.
    """
    step = plan.step
    flood = plan.flood
    changes = with_epilogue(step, Epilogue.DIFFERS)
    beaten = engine.minmax(image, changes, None, image)
    candidates = engine.pointwise(elementwise.complement, BOOL, beaten, out=out)
    only_beaten = engine.where(candidates, step.limit, image)
    no_equal_is_beaten = engine.minmax(only_beaten, changes, None, image)
    del only_beaten
    beside_beaten = with_epilogue(flood.step, Epilogue.SUBTRACT)
    seeds = engine.minmax(beaten, beside_beaten, None, no_equal_is_beaten)
    del no_equal_is_beaten
    rejected = engine.reconstruct(seeds, candidates, flood, beaten)
    return engine.pointwise(elementwise.only_first, BOOL, candidates, rejected, out=out)


@singledispatch
def map_regions(
    engine: Engine,
    labels: Array,
    values: Sequence[Array],
    plan: RegionProperties,
    values_of: RegionValues,
    dtype: DType,
    *columns: Any,
) -> Array:
    """Give each region the value of `dtype` that ``values_of(table, *columns)`` has in its row."""
    table = engine.measure_regions(labels, values, plan)
    keys = table["image"], table["label"]
    return paint(labels, plan, Block.whole(labels), *keys, cast(values_of(table, *columns), dtype))


@singledispatch
def from_tables(
    engine: Engine, function: Callable[..., Table], kinds: dict[str, DType], *tables: Table
) -> Table:
    """``function(*tables)``, whose columns have these `kinds`. It is as lazy as the tables."""
    return function(*tables)


def as_numbers(engine: Engine, image: Array) -> Array:
    """A bool image as bytes of 0 and 1. Any other stays as it is."""
    if dtype_of(image) != BOOL:
        return image
    return engine.pointwise(lambda x: cast(elementwise.clean_copy(x), _BYTE), _BYTE, image)
