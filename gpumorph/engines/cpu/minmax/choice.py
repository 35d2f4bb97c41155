"""Choosing the kernel for a sequence of min/max filters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.dtypes import BOOL
from gpumorph.core.layout import Layout, memory_order
from gpumorph.core.nodata import MissingPixels, holds_value
from gpumorph.engines import operations
from gpumorph.engines.base import Engine, allowed_kernels, unsuitable_kernel
from gpumorph.engines.cpu.layouts import empty_like, is_plain, plain
from gpumorph.engines.cpu.minmax.columns import run_program, write_program
from gpumorph.engines.cpu.minmax.packed import plan_packed
from gpumorph.engines.cpu.minmax.stages import DIRECT_RUN
from gpumorph.engines.cpu.minmax.tiles import TiledFilter
from gpumorph.engines.operations.balls import filter_by_distance
from gpumorph.engines.operations.filters import apply_epilogue, hide_around_filters
from gpumorph.plans.minmax import FilterSequence, MinMax

KERNELS = ("columns", "packed", "distance", "tiles")
# Measured on balls in 192³: from this many chords on, a distance transform beats packed words.
MAX_PACKED_CHORDS = 600


class Layouts(NamedTuple):
    """The layouts of a kernel's arrays. One that the call does not have repeats the image's."""

    image: Layout
    out: Layout
    other: Layout
    mask: Layout


class Kernel(NamedTuple):
    """``run(image, out, other, mask)`` fills `out`, for arrays of the layouts it was chosen for.

    If the sequence had to be taken apart, `names` has the kernel of each part. A large job that
    `needs_temporaries` is best run in pieces, so that those stay in the cache.
    """

    names: tuple[str, ...]
    run: Callable[[Any, Any, Any, Any], None]
    needs_temporaries: bool = True


@cached
def choose_kernel(
    engine: Engine, sequence: FilterSequence, layouts: Layouts, nodata: MissingPixels | None
) -> Kernel:
    """The fastest way to run `sequence`. This reads no pixel, and compiles nothing.

    `nodata` holds no array: without a value, it says that a mask comes with the call.
    """
    allowed = allowed_kernels(engine, MinMax)
    order = memory_order(layouts.image)
    # Kernels see the axes in the order in which they lie in memory.
    turned = sequence.transposed(order)
    shape = layouts.image.transposed(order).shape
    as_they_lie = [layout.transposed(order) for layout in layouts]
    if "columns" in allowed and (program := write_program(turned, as_they_lie, nodata)):
        return Kernel(("columns",), partial(run_program, program), needs_temporaries=False)

    plan, *later = sequence.steps
    packs = [
        _suits_packing(allowed, *pair, shape)
        for pair in zip(sequence.filters, turned.filters, strict=True)
    ]
    if nodata is not None and not all(packs):
        return _around_nodata(engine, sequence, layouts, nodata)
    if nodata is not None and nodata.value is not None:
        return _with_mask(engine, sequence, layouts, nodata.value)
    if later:
        return _in_turn(engine, sequence.steps, layouts, nodata)
    if plan.epilogue:
        return _with_epilogue(engine, plan, layouts, nodata)
    if plan.ball is not None and not packs[0] and "distance" in allowed:
        return Kernel(("distance",), partial(_by_distance, engine, plan))
    if order != tuple(sorted(order)) or not all(layout.is_plain for layout in layouts):
        return _in_memory_order(engine, turned, layouts, nodata)

    if packs[0] and (packed := plan_packed(plan, shape)):
        if nodata is not None:
            return Kernel(("packed",), lambda x, out, _, mask: packed.run(x, out, mask), False)
        return Kernel(("packed",), lambda x, out, *_: packed.run(x, out), needs_temporaries=False)
    if len(parts := _axis_by_axis(plan)) > 1:
        return _in_turn(engine, parts, layouts, None)
    if "tiles" not in allowed:
        raise unsuitable_kernel(allowed)
    tiled = TiledFilter(plan, shape)
    return Kernel(("tiles",), lambda x, out, *_: tiled.run(x, out), needs_temporaries=False)


def _suits_packing(
    allowed: frozenset[str], plan: MinMax, turned: MinMax, shape: tuple[int, ...]
) -> bool:
    """`turned` is `plan` for the array's axes as they lie, which then have this `shape`."""
    if plan.dtype.kind != "b" or "packed" not in allowed:
        return False
    chords = sum(len(group.chords) for group in turned.window.groups)
    if plan.ball is not None and "distance" in allowed and chords >= MAX_PACKED_CHORDS:
        return False
    return plan_packed(turned.without_epilogue, shape) is not None


def _axis_by_axis(plan: MinMax) -> list[MinMax]:
    """A box that is long on a middle axis goes an axis at a time, or tiles would be all overlap."""
    window = plan.window
    if not window.is_box or max(window.shape[1:-1], default=0) <= 2 * DIRECT_RUN:
        return [plan]
    planar = len(window.axes) - 2
    windows = [window.part(i, i + 1) for i in range(planar)] + [window.part(planar, planar + 2)]
    return [replace(plan, window=part) for part in windows]


def _in_turn(
    engine: Engine, steps: Sequence[MinMax], layouts: Layouts, nodata: MissingPixels | None
) -> Kernel:
    """Each filter by its own kernel, on the result of the one before."""
    dtype = steps[0].dtype
    kernels = []
    source = layouts.image
    for number, plan in enumerate(steps, 1):
        target = layouts.out if number == len(steps) else layouts.image.like(dtype)
        other = layouts.other if plan.needs_other else source
        mask = source if nodata is None else layouts.mask
        kernels.append(
            choose_kernel(engine, plan.alone, Layouts(source, target, other, mask), nodata)
        )
        source = target
    *earlier, last = kernels
    needs_other = steps[-1].needs_other

    def run(image: Any, out: Any, other: Any, mask: Any) -> None:
        current = image
        for kernel in earlier:
            following = empty_like(image, dtype)
            kernel.run(current, following, current, current if nodata is None else mask)
            current = following
        last.run(
            current, out, other if needs_other else current, current if nodata is None else mask
        )

    return Kernel(tuple(name for kernel in kernels for name in kernel.names), run)


def _with_epilogue(
    engine: Engine, plan: MinMax, layouts: Layouts, nodata: MissingPixels | None
) -> Kernel:
    """The minimum or maximum alone, then any second filter, and then a pass for the epilogue."""
    inner = layouts._replace(out=layouts.image.like(plan.dtype), other=layouts.image)
    plans = [plan.without_epilogue] if plan.second is None else [plan.without_epilogue, plan.second]
    kernels = [choose_kernel(engine, each.alone, inner, nodata) for each in plans]
    epilogue = partial(apply_epilogue, plan)

    def run(image: Any, out: Any, other: Any, mask: Any) -> None:
        results = [empty_like(image, plan.dtype) for _ in kernels]
        for kernel, result in zip(kernels, results, strict=True):
            kernel.run(image, result, image, mask)
        second = other if plan.second is None else results[1]
        operations.pointwise(engine, epilogue, plan.result_dtype, results[0], second, out=out)
        if nodata is not None:
            operations.where(engine, mask, image, out, out)

    return Kernel(tuple(name for kernel in kernels for name in kernel.names), run)


def _in_memory_order(
    engine: Engine, turned: FilterSequence, layouts: Layouts, nodata: MissingPixels | None
) -> Kernel:
    """One filter, on arrays that are transposed to C order, and copied if they are not dense."""
    order = memory_order(layouts.image)
    dtype = turned.dtype
    dense = Layout.in_c_order(layouts.image.transposed(order).shape, dtype)
    kernel = choose_kernel(engine, turned, Layouts(dense, dense, dense, dense), nodata)

    def run(image: Any, out: Any, other: Any, mask: Any) -> None:
        source = plain(image.transpose(order))
        target = out.transpose(order)
        result = target if is_plain(target) else np.empty(target.shape, dtype)
        kernel.run(
            source, result, source, source if nodata is None else plain(mask.transpose(order))
        )
        if result is not target:
            target[...] = result

    copies = not all(layout.transposed(order).is_plain for layout in layouts)
    return Kernel(kernel.names, run, kernel.needs_temporaries or copies)


def _with_mask(engine: Engine, sequence: FilterSequence, layouts: Layouts, value: Any) -> Kernel:
    """The kernel "packed" knows missing pixels only by a mask."""
    inner = layouts._replace(mask=layouts.image.like(BOOL))
    kernel = choose_kernel(engine, sequence, inner, MissingPixels())
    find = partial(holds_value, value=value)

    def run(image: Any, out: Any, other: Any, _: Any) -> None:
        kernel.run(image, out, other, operations.pointwise(engine, find, BOOL, image))

    return Kernel(kernel.names, run)


def _around_nodata(
    engine: Engine, sequence: FilterSequence, layouts: Layouts, nodata: MissingPixels
) -> Kernel:
    """The general form for missing pixels, which are hidden before each filter."""
    hidden = layouts.image.like(sequence.steps[0].dtype)
    inner = Layouts(hidden, hidden, hidden, hidden)
    kernels = [
        choose_kernel(engine, x.without_epilogue.alone, inner, None) for x in sequence.filters
    ]

    def run(image: Any, out: Any, _: Any, mask: Any) -> None:
        mask = mask if nodata.value is None else operations.mask_of(engine, image, nodata)
        hide_around_filters(engine, image, sequence, mask, out)

    return Kernel(tuple(name for kernel in kernels for name in kernel.names), run)


def _by_distance(engine: Engine, plan: MinMax, image: Any, out: Any, *_: Any) -> None:
    assert plan.ball is not None
    filter_by_distance(engine, image, plan, plan.ball, out)
