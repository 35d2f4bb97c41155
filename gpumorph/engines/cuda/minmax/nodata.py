"""The fused form for missing pixels: the kernel "rolling" hides them as it loads them."""

from __future__ import annotations

from typing import Any

import cupy
import numpy as np

from gpumorph.core.dtypes import DType, Number
from gpumorph.engines.base import Engine
from gpumorph.engines.cuda.minmax.choice import Target, compiled_pass
from gpumorph.engines.cuda.minmax.passes import Pass
from gpumorph.engines.cuda.minmax.specialised import NODATA_MASK
from gpumorph.engines.cuda.sources import Macros, define
from gpumorph.plans.minmax import FilterSequence


def nodata_macros(sequence: FilterSequence, value: Number | None) -> Macros:
    """How a kernel is to know the missing pixels: by their `value` if it can, or else by a mask."""
    plan, *later = sequence.steps
    # A later filter could take an earlier one's result for the value, and True may be any byte.
    if value is None or later or plan.dtype.kind == "b":
        return NODATA_MASK
    bits, lowest, span = _bit_range(value, plan.dtype)
    for each in sequence.filters:
        outside_takes_part = each.mode == "constant" and each.fill != each.limit
        if outside_takes_part and 0 <= (_bits(each.fill, each.dtype) & bits) - lowest <= span:
            return NODATA_MASK
    return define(NODATA_VALUE=(bits, lowest, span))


def choose_fused(
    engine: Engine, sequence: FilterSequence, macros: Macros, target: Target
) -> list[Pass] | None:
    """One launch for each filter of `sequence`, or None unless every one of them has a kernel."""
    found = [compiled_pass(engine, plan, target, macros) for plan in sequence.steps]
    passes = [each for each in found if each is not None]
    return passes if len(passes) == len(found) else None


def run_fused(passes: list[Pass], image: Any, out: Any, other: Any, mask: Any) -> None:
    """Fill `out`. Each launch puts the missing pixels back, so the next finds them unchanged."""
    *earlier, last = passes if mask is None else [x.with_mask(mask.view(np.uint8)) for x in passes]
    for launch in earlier:
        launch(image, following := cupy.empty(image.shape, image.dtype), None)
        image = following
    last(image, out, other)


def _bits(value: Number, dtype: DType) -> int:
    return np.array(value, dtype).view(f"u{dtype.itemsize}").item()


def _bit_range(value: Number, dtype: DType) -> tuple[int, int, int]:
    """The members of `NodataValue` in nodata.cuh, which cover every NaN, or both zeros."""
    ones = (1 << 8 * dtype.itemsize) - 1
    if value != value:
        lowest = _bits(np.inf, dtype) + 1
        return ones >> 1, lowest, (ones >> 1) - lowest
    return (ones >> 1, 0, 0) if dtype.kind == "f" and value == 0 else (ones, _bits(value, dtype), 0)
