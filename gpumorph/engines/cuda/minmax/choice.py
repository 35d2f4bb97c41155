"""Choosing the kernel for a min/max filter, and cutting it into passes if it needs several."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import cupy

from gpumorph.core.cache import cached
from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.engines import operations
from gpumorph.engines.base import Engine, allowed_kernels, unsuitable_kernel
from gpumorph.engines.cuda.layout import MAX_CHANNELS, MAX_GRAIN, inner_size
from gpumorph.engines.cuda.minmax.chords import chord_pass
from gpumorph.engines.cuda.minmax.lines import LONG, line_pass
from gpumorph.engines.cuda.minmax.packed import fits_packed, packed_filter
from gpumorph.engines.cuda.minmax.passes import Pass
from gpumorph.engines.cuda.minmax.specialised import chain, specialise
from gpumorph.engines.cuda.sources import Macros
from gpumorph.engines.operations.balls import filter_by_distance
from gpumorph.engines.operations.filters import apply_epilogue
from gpumorph.plans.minmax import FilterSequence, MinMax

KERNELS = ("rolling", "staged", "packed", "lines", "chords", "distance")
# These two have the footprint compiled in.
COMPILED = frozenset({"rolling", "staged"})
# With axes behind the window's, each cell costs a read. From this many, two transposes are cheaper.
MANY_CELLS = 128
# On the meter, from this many chords a bool filter costs less on packed words than compiled in.
MANY_CHORDS = 15


class Target(NamedTuple):
    """Contiguous arrays of `shape`, which begin at multiples of `aligned` elements.

    `may_compile` says whether a kernel for just this footprint would repay its compiling.
    """

    shape: tuple[int, ...]
    aligned: int
    may_compile: bool


class Kernel(NamedTuple):
    """``run(image, result, other)`` fills `result`. `names` has the kernel of each pass."""

    names: tuple[str, ...]
    run: Callable[[Any, Any, Any], None]


@cached
def choose_sequence(engine: Engine, sequence: FilterSequence, target: Target) -> Kernel:
    """One launch for two filters in turn if that wins, and otherwise each filter's own kernel."""
    steps = sequence.steps
    if len(steps) == 1:
        return choose_kernel(engine, steps[0], target)
    is_simple = all(step.ball is None and not _is_long_line(step) for step in steps)
    may_roll = target.may_compile and "rolling" in allowed_kernels(engine, MinMax)
    if len(steps) == 2 and is_simple and may_roll:
        whole = chain(steps[0], steps[1], target.shape, target.aligned)
        if whole is not None:
            return Kernel((whole.name,), whole)
    return _in_turn([choose_kernel(engine, step, target) for step in steps])


@cached
def choose_kernel(engine: Engine, plan: MinMax, target: Target) -> Kernel:
    """The cheapest way to run `plan`. This reads no pixel, and compiles nothing."""
    allowed = allowed_kernels(engine, MinMax)
    if plan.ball is not None and "distance" in allowed:
        return Kernel(("distance",), partial(_by_distance, engine, plan))
    needs_moving = _needs_axes_last(plan, target.shape)
    whole = None if needs_moving else compiled_pass(engine, plan, target)
    is_packed = "packed" in allowed and fits_packed(plan, target.shape)
    if whole and (not is_packed or (whole.name == "rolling" and not _has_many_chords(plan))):
        return Kernel((whole.name,), whole)
    if is_packed:
        return Kernel(("packed",), packed_filter(plan, target.shape))
    if plan.second is not None:
        return _after_second(engine, plan, target)
    if needs_moving:
        return _with_axes_last(engine, plan, target)
    if len(passes := _passes(plan, target.shape)) > 1:
        return _in_turn([choose_kernel(engine, each, target) for each in passes])
    if _is_long_line(plan) and "lines" in allowed:
        return Kernel(("lines",), line_pass(plan, target.shape, target.aligned))
    if "chords" in allowed:
        return Kernel(("chords",), chord_pass(plan, target.shape))
    raise unsuitable_kernel(allowed)


@cached
def compiled_pass(engine: Engine, plan: MinMax, target: Target, nodata: Macros = ()) -> Pass | None:
    """One launch with `plan` compiled in, with any second filter and `nodata`, or else None."""
    filters = plan.alone.filters
    is_one_pass = all(len(_passes(each, target.shape)) == 1 for each in filters)
    if not target.may_compile or plan.ball is not None or _is_long_line(plan):
        return None
    allowed = allowed_kernels(engine, MinMax) & COMPILED
    if not is_one_pass:  # A box that is this shallow is still cheaper in one trip through memory.
        is_shallow = plan.window.axes == (-3, -2, -1) and plan.window.shape[0] <= 3
        if not is_shallow:
            return None
        allowed &= {"rolling"}
    return specialise(plan, target.shape, target.aligned, allowed, nodata)


def _has_many_chords(plan: MinMax) -> bool:
    return len(plan.window.groups[0].chords) >= MANY_CHORDS


def _is_long_line(plan: MinMax) -> bool:
    return plan.window.is_box and max(plan.window.shape) >= LONG


@cached
def _passes(plan: MinMax, shape: tuple[int, ...]) -> list[MinMax]:
    """A box goes an axis at a time, except that a plane of short sides is one pass.

    Any second filter is left out.
    """
    window = plan.window
    plan = plan.without_second
    rank = len(window.axes)
    is_planar = (
        rank > 1
        and window.axes[-1] - window.axes[-2] == 1
        and max(window.shape[-2:]) < LONG
        and inner_size(window, shape) <= MAX_CHANNELS
    )
    last = rank - 2 if is_planar else rank - 1
    if not window.is_box or not last:
        return [plan]
    earlier = [replace(plan.without_epilogue, window=window.part(i, i + 1)) for i in range(last)]
    return [*earlier, replace(plan, window=window.part(last, rank))]


def _needs_axes_last(plan: MinMax, shape: tuple[int, ...]) -> bool:
    cells = sum(int(group.chords[:, -1].sum()) for group in plan.window.groups)
    return cells >= MANY_CELLS and inner_size(plan.window, shape) > MAX_CHANNELS


def _in_turn(kernels: list[Kernel]) -> Kernel:
    """Each pass on the result of the one before."""
    *earlier, last = kernels

    def run(image: Any, result: Any, other: Any) -> None:
        for kernel in earlier:
            kernel.run(image, following := cupy.empty(image.shape, image.dtype), None)
            image = following
        last.run(image, result, other)

    return Kernel(tuple(name for kernel in kernels for name in kernel.names), run)


def _after_second(engine: Engine, plan: MinMax, target: Target) -> Kernel:
    """The second filter by itself, whose result is then the other image of the epilogue."""
    assert plan.second is not None
    second, first = (choose_kernel(engine, x, target) for x in (plan.second, plan.without_second))

    def run(image: Any, result: Any, _: None) -> None:
        second.run(image, other := cupy.empty(image.shape, image.dtype), None)
        first.run(image, result, other)

    return Kernel(second.names + first.names, run)


def _with_axes_last(engine: Engine, plan: MinMax, target: Target) -> Kernel:
    """The filter on copies of the arrays in which the window's axes come last."""
    axes = plan.window.axes
    shape = target.shape
    last = tuple(range(-len(axes), 0))
    order = axes_last(axes, len(shape))
    moved = replace(plan, window=replace(plan.window, axes=last), ball=None)
    aligned = MAX_GRAIN // plan.dtype.itemsize
    inner = Target(tuple(shape[axis] for axis in order), aligned, target.may_compile)
    kernel = choose_kernel(engine, moved, inner)

    def move(array: Any) -> Any:
        return None if array is None else permuted(array, order).copy()

    def run(image: Any, result: Any, other: Any) -> None:
        kernel.run(move(image), done := cupy.empty(inner.shape, result.dtype), move(other))
        result[...] = unpermuted(done, order)

    return Kernel(kernel.names, run)


def _by_distance(engine: Engine, plan: MinMax, image: Any, result: Any, other: Any) -> None:
    assert plan.ball is not None
    done = filter_by_distance(engine, image, plan, plan.ball, None if plan.epilogue else result)
    if plan.epilogue:
        other = other if plan.second is None else operations.minmax(engine, image, plan.second)
        done = operations.pointwise(
            engine, partial(apply_epilogue, plan), plan.result_dtype, done, other
        )
    if done is not result:
        result[...] = done
