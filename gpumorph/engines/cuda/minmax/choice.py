"""The sliding minimum and maximum: cutting a plan into passes, and choosing a kernel for each."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache

import cupy

from gpumorph.core.types import Array
from gpumorph.engines.cuda.compiling import history
from gpumorph.engines.cuda.layout import MAX_CHANNELS, alignment, inner_size
from gpumorph.engines.cuda.minmax.chords import chord_pass
from gpumorph.engines.cuda.minmax.lines import LONG, line_pass
from gpumorph.engines.cuda.minmax.passes import Pass
from gpumorph.engines.cuda.minmax.specialised import specialise
from gpumorph.engines.cuda.sources import Macros
from gpumorph.plans.minmax import PLAN_CACHE_SIZE, MinMax

# With axes behind the window's, each cell costs a read. From this many, two transposes are cheaper.
MANY_CELLS = 128


def minmax(
    image: Array, plan: MinMax, out: Array | None, other: Array | None, eager: bool
) -> Array:
    """Run `plan`: in one launch, unless it is a long or deep box, or its partner needs its own."""
    if moved := _with_axes_last(plan, image.shape):
        return _slide_moved(image, plan, moved, other, eager)
    image = cupy.ascontiguousarray(image)
    result = cupy.empty(image.shape, plan.result_dtype) if out is None else out
    if plan.second is not None:
        if both := in_one_launch(plan, [image, result], eager):
            both(image, result, None)
            return result
        other = minmax(image, plan.second, None, None, eager)

    *earlier, last = _cut(plan, image.shape)
    for part in earlier:
        image = _run(part, image, cupy.empty(image.shape, image.dtype), None, eager)
    other = None if other is None else cupy.ascontiguousarray(other)
    return _run(last, image, result, other, eager)


def in_one_launch(plan: MinMax, arrays: list[Array], eager: bool, gaps: Macros = ()) -> Pass | None:
    """The kernel that has `plan` compiled in, with any partner and `gaps`, if there is one."""
    lone = all(len(_cut(x, arrays[0].shape)) == 1 for x in (plan, plan.second or plan))
    return _compiled_in(plan, arrays, eager, gaps) if lone else None


def _run(plan: MinMax, image: Array, result: Array, other: Array | None, eager: bool) -> Array:
    arrays = [image, result] if other is None else [image, result, other]
    if _is_long_line(plan):
        run = _line_pass(plan, image.shape, alignment(*arrays))
    else:
        run = _compiled_in(plan, arrays, eager) or _chord_pass(plan, image.shape)
    run(image, result, other)
    return result


def _compiled_in(plan: MinMax, arrays: list[Array], eager: bool, gaps: Macros = ()) -> Pass | None:
    image = arrays[0]
    if _is_long_line(plan) or not history.pays((_content(plan), gaps), image.size, eager):
        return None
    return _specialised(plan, image.shape, alignment(*arrays), gaps)


_line_pass = lru_cache(maxsize=PLAN_CACHE_SIZE)(line_pass)
_chord_pass = lru_cache(maxsize=PLAN_CACHE_SIZE)(chord_pass)
_specialised = lru_cache(maxsize=PLAN_CACHE_SIZE)(specialise)


def _is_long_line(plan: MinMax) -> bool:
    return plan.window.is_box and max(plan.window.shape) >= LONG


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _content(plan: MinMax) -> Hashable:
    """A digest of what is compiled in, which is the same for images of any size."""
    window = plan.window
    cells = window.start, window.shape, *((g.weight, g.chords.tobytes()) for g in window.groups)
    rules = plan.dtype, plan.maximum, plan.mode, str(plan.fill), plan.weighting, plan.epilogue
    return hash((window.axes, cells, rules, plan.second is None))


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _cut(plan: MinMax, shape: tuple[int, ...]) -> list[MinMax]:
    """The passes, with no partner. A box goes an axis at a time, but for a plane of short sides."""
    plan, window = plan.without_second, plan.window
    if not window.is_box:
        return [plan]
    rank = len(window.axes)
    planar = (
        rank > 1
        and window.axes[-1] - window.axes[-2] == 1
        and max(window.shape[-2:]) < LONG
        and inner_size(window, shape) <= MAX_CHANNELS
    )
    last = rank - 1 - planar
    earlier = [replace(plan.without_epilogue, window=window.part(i, i + 1)) for i in range(last)]
    return [*earlier, replace(plan, window=window.part(last, rank))]


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _with_axes_last(plan: MinMax, shape: tuple[int, ...]) -> MinMax | None:
    """The plan for the array with the window's axes moved to the end, if that is worth doing."""
    window = plan.window
    cells = sum(int(group.chords[:, -1].sum()) for group in window.groups)
    if cells < MANY_CELLS or inner_size(window, shape) <= MAX_CHANNELS:
        return None
    return replace(
        plan, window=replace(window, axes=tuple(range(-len(window.axes), 0))), second=None
    )


def _slide_moved(
    image: Array, plan: MinMax, moved: MinMax, other: Array | None, eager: bool
) -> Array:
    if plan.second is not None:
        other = minmax(image, plan.second, None, None, eager)
    given, last = plan.window.axes, moved.window.axes
    other = None if other is None else cupy.moveaxis(other, given, last)
    result = minmax(cupy.moveaxis(image, given, last), moved, None, other, eager)
    return cupy.ascontiguousarray(cupy.moveaxis(result, last, given))
