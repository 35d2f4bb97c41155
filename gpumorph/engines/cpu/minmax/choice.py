"""Choosing the kernel for a slide, with the array's axes in the order in which they lie."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gpumorph.core.nodata import MissingPixels
from gpumorph.engines.cpu.layouts import is_plain, memory_order, plain
from gpumorph.engines.cpu.minmax.columns import fuse
from gpumorph.engines.cpu.minmax.packed import minmax_packed, suits_packing
from gpumorph.engines.cpu.minmax.stages import DIRECT_RUN
from gpumorph.engines.cpu.minmax.tiles import tile_pass
from gpumorph.plans.minmax import PLAN_CACHE_SIZE, FilterSequence, MinMax


def run_fused(
    image: np.ndarray,
    chain: FilterSequence,
    out: np.ndarray,
    other: np.ndarray,
    missing: MissingPixels | None,
) -> bool:
    """Fill `out` in one trip and return True, unless the plan, a layout or a NaN prevents it."""
    arrays = image, out, other, image if missing is None or missing.flags is None else missing.flags
    if not image.flags.c_contiguous:
        order = memory_order(image)
        chain = chain.transposed(order)
        image, out, other, flags = (array.transpose(order) for array in arrays)
        arrays = image, out, other, flags
    fused = fuse(chain, arrays, missing)
    return fused is not None and fused.run(*arrays)


def run_whole(
    image: np.ndarray, chain: FilterSequence, out: np.ndarray, missing: MissingPixels | None
) -> bool:
    """As `run_fused`, but a lone slide goes to any kernel, if that then needs no copy."""
    if run_fused(image, chain, out, image, missing):
        return True
    (plan, *later), order = chain.steps, memory_order(image)
    lone = (
        not (later or plan.epilogue or plan.ball) and missing is None and len(parts_of(plan)) == 1
    )
    if lone and is_plain(image.transpose(order)) and is_plain(out.transpose(order)):
        run_unfused(image, plan, out)
        return True
    return False


def run_packed(image: np.ndarray, plan: MinMax, out: np.ndarray, nodata_mask: np.ndarray) -> bool:
    """Fill `out` with a bool slide round `nodata_mask` and return True, unless packing is unsuited."""
    if plan.dtype.kind != "b" or (plan.ball is not None and not suits_packing(plan, image.shape)):
        return False
    if not image.flags.c_contiguous:
        order = memory_order(image)
        plan = plan.transposed(order)
        image, out, nodata_mask = (array.transpose(order) for array in (image, out, nodata_mask))
    return out.flags.c_contiguous and minmax_packed(plain(image), plan, out, plain(nodata_mask))


def run_unfused(image: np.ndarray, plan: MinMax, out: np.ndarray) -> None:
    """Run a `plan` that has no finish."""
    order = memory_order(image)
    image, plan, out = plain(image.transpose(order)), plan.transposed(order), out.transpose(order)
    result = out if is_plain(out) else np.empty(out.shape, plan.dtype)
    if plan.dtype.kind != "b" or not minmax_packed(image, plan, result):
        parts = parts_of(plan)
        for part in parts:
            target = result if part is parts[-1] else np.empty_like(result)
            if not run_fused(image, part.alone, target, image, None):
                tile_pass(part, image.shape).run(image, target)
            image = target
    if result is not out:
        out[...] = result


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def parts_of(plan: MinMax) -> list[MinMax]:
    """A box that is long on a middle axis goes an axis at a time: tiles would be all overlap."""
    window = plan.window
    if not window.is_box or max(window.shape[1:-1], default=0) <= 2 * DIRECT_RUN:
        return [plan]
    planar = len(window.axes) - 2
    windows = [window.part(i, i + 1) for i in range(planar)] + [window.part(planar, planar + 2)]
    return [replace(plan, window=part) for part in windows]
