"""A chain of slides round missing pixels: hidden as they load, or else by `minmax/nodata.cu`."""

from __future__ import annotations

import cupy
import numpy as np

from gpumorph.core.dtypes import DType, Number
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.cuda.launch import NULL, Launch, struct
from gpumorph.engines.cuda.layout import alignment
from gpumorph.engines.cuda.minmax.choice import in_one_launch
from gpumorph.engines.cuda.minmax.specialised import NODATA_MASK
from gpumorph.engines.cuda.sources import define
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.sizes import ceil_div

THREADS, RUN_BYTES = 256, 16


def chain_round_gaps(
    engine: Engine,
    image: Array,
    plan: FilterSequence,
    out: Array | None,
    missing: MissingPixels,
    eager: bool,
) -> Array:
    """`missing` has a value only if the image is not bool."""
    image, (first, *later) = cupy.ascontiguousarray(image), plan.steps
    out = cupy.empty(image.shape, image.dtype) if out is None else out
    if missing.value is None:
        missing = MissingPixels(flags=cupy.ascontiguousarray(missing.flags).view(np.uint8))
        if _ran_with_flags(image, plan, out, missing.flags, eager):
            return out
    # A later step could take an earlier one's result for the value.
    elif not later and _can_hide_on_load(first, missing.value):
        macros = define(NODATA_VALUE=_range_of(missing.value, first.dtype))
        if (run := in_one_launch(first, [image, out], eager, macros)) is not None:
            run(image, out, image if first.needs_other else None)
            return out

    gaps = _Gaps(image, missing, first.second or first)
    current, other = gaps.hidden, image
    if first.second is not None:
        other, first = engine.minmax(current, first.second), first.without_second
        gaps.fill(current, first)
    for step, following in zip([first, *later], [*later, None], strict=True):
        target = out if following is None else None
        current = engine.minmax(current, step, target, other if step.needs_other else None)
        gaps.fill(current := cupy.ascontiguousarray(current), following)
    return current


def _ran_with_flags(
    image: Array, plan: FilterSequence, out: Array, flags: Array, eager: bool
) -> bool:
    """Fill `out` in one launch for each step, if every one of them has such a kernel."""
    found = [in_one_launch(step, [image, out, flags], eager, NODATA_MASK) for step in plan.steps]
    runs = [run.with_flags(flags) for run in found if run is not None]
    if len(runs) < len(found):
        return False
    current = image
    for run in runs[:-1]:
        run(current, following := cupy.empty(image.shape, image.dtype), None)
        current = following
    runs[-1](current, out, image if plan.steps[-1].needs_other else None)
    return True


def _can_hide_on_load(plan: MinMax, value: Number) -> bool:
    """Not if a constant outside would be taken for a gap."""
    mask, low, span = _range_of(value, plan.dtype)
    return all(
        x.mode != "constant"
        or x.fill == x.limit
        or not 0 <= (_bits(x.fill, x.dtype) & mask) - low <= span
        for x in (plan, plan.second or plan)
    )


def _bits(value: Number, dtype: DType) -> int:
    return np.array(value, dtype).view(f"u{dtype.itemsize}").item()


def _range_of(value: Number, dtype: DType) -> tuple[int, int, int]:
    """The members of `Gaps` in nodata.cuh."""
    ones = (1 << 8 * dtype.itemsize) - 1
    if value != value:
        low = _bits(np.inf, dtype) + 1
        return ones >> 1, low, (ones >> 1) - low
    return (ones >> 1, 0, 0) if dtype.kind == "f" and value == 0 else (ones, _bits(value, dtype), 0)


class _Gaps:
    """The marks of an image's missing pixels, and a copy that has them `hidden` from `plan`."""

    def __init__(self, image: Array, missing: MissingPixels, plan: MinMax) -> None:
        size, runs = plan.dtype.itemsize, ceil_div(image.nbytes, RUN_BYTES)
        self._pixel, self._size = np.dtype(f"u{size}"), np.int64(image.size)
        self._image, self._marks = image.view(self._pixel), cupy.empty(runs, np.uint16)
        self.hidden = cupy.empty(image.shape, image.dtype)
        grain = int(np.gcd(np.gcd(alignment(image), image.size) * size, RUN_BYTES))
        self._options = define(BYTES=size, GRAIN=grain), ceil_div(runs, THREADS), THREADS
        flags = NULL if missing.flags is None else missing.flags
        known = (0, 0, 0) if missing.value is None else _range_of(missing.value, plan.dtype)
        rule = struct(**dict(zip(("mask", "low", "span"), map(np.uint64, known), strict=True)))
        arrays = self._image, flags, self.hidden.view(self._pixel), self._marks
        Launch("minmax/nodata.cu", "hide_gaps", *self._options)(
            *arrays, self._size, rule, _filler(plan)
        )

    def fill(self, array: Array, plan: MinMax | None) -> None:
        """Hide the gaps of `array` from `plan`, or if that is None, put the image's pixels back."""
        source, filler = (self._image, np.uint64(0)) if plan is None else (NULL, _filler(plan))
        launch = Launch("minmax/nodata.cu", "fill_gaps", *self._options)
        launch(self._marks, source, array.view(self._pixel), self._size, filler)


def _filler(plan: MinMax) -> np.uint64:
    return np.uint64(_bits(plan.limit, plan.dtype))
