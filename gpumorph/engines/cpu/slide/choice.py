"""Choosing the kernel for a slide, with the array's axes in the order in which they lie."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np

from gpumorph.arrays.missing import Missing
from gpumorph.engines.base import finished
from gpumorph.engines.cpu.batches import CHUNK_BYTES
from gpumorph.engines.cpu.runtime.layouts import empty_like, is_plain, memory_order, plain
from gpumorph.engines.cpu.slide.fused import fuse
from gpumorph.engines.cpu.slide.packed import slide_packed
from gpumorph.engines.cpu.slide.stages import DIRECT_RUN
from gpumorph.engines.cpu.slide.tiles import tile_pass
from gpumorph.planning.plans import PLAN_CACHE_SIZE, Chain, Slide


def run_fused(
    image: np.ndarray, chain: Chain, out: np.ndarray, other: np.ndarray, missing: Missing | None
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


def run_whole(image: np.ndarray, chain: Chain, out: np.ndarray, missing: Missing | None) -> bool:
    """As `run_fused`, but a lone slide goes to any kernel, if that then needs no copy."""
    if run_fused(image, chain, out, image, missing):
        return True
    (plan, *later), order = chain.steps, memory_order(image)
    lone = not (later or plan.finish or plan.ball) and missing is None and len(_parts(plan)) == 1
    if lone and is_plain(image.transpose(order)) and is_plain(out.transpose(order)):
        run_unfused(image, plan, out)
        return True
    return False


def run_unfused(image: np.ndarray, plan: Slide, out: np.ndarray) -> None:
    """Run a `plan` that has no finish."""
    order = memory_order(image)
    image, plan, out = plain(image.transpose(order)), plan.transposed(order), out.transpose(order)
    result = out if is_plain(out) else np.empty(out.shape, plan.dtype)
    if plan.dtype.kind != "b" or not slide_packed(image, plan, result):
        parts = _parts(plan)
        for part in parts:
            target = result if part is parts[-1] else np.empty_like(result)
            if not run_fused(image, part.alone, target, image, None):
                tile_pass(part, image.shape).run(image, target)
            image = target
    if result is not out:
        out[...] = result


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _parts(plan: Slide) -> list[Slide]:
    """A box that is long on a middle axis goes an axis at a time: tiles would be all overlap."""
    window = plan.window
    if not window.is_box or max(window.shape[1:-1], default=0) <= 2 * DIRECT_RUN:
        return [plan]
    planar = len(window.axes) - 2
    windows = [window.part(i, i + 1) for i in range(planar)] + [window.part(planar, planar + 2)]
    return [replace(plan, window=part) for part in windows]


def prepare(chain: Chain, image: np.ndarray) -> Callable[[np.ndarray], np.ndarray | None] | None:
    """`chain` as a function of any aligned array like `image`. It returns None if that has NaN."""
    order, dtype, shape = memory_order(image), chain.dtype, image.shape
    turned, is_c = image.transpose(order), order == tuple(sorted(order))
    strides = [dtype.itemsize * math.prod(turned.shape[n + 1 :]) for n in range(image.ndim)]
    result = np.lib.stride_tricks.as_strided(np.empty(1, dtype), turned.shape, strides)
    fused = fuse(chain.transposed(order), (turned, result, turned, turned), None)
    if fused is None:
        return _prepare_unfused(chain, image)
    run = fused.run

    def call(image: np.ndarray) -> np.ndarray | None:
        out = np.empty(shape, dtype) if is_c else empty_like(image, dtype)
        return out if run(image, out, image, image) else None

    return call


def _prepare_unfused(chain: Chain, image: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
    """On a small array, each slide goes straight to its kernel."""
    if image.nbytes > CHUNK_BYTES or not is_plain(image):
        return None
    if any(plan.ball or len(_parts(plan)) > 1 for plan in chain.steps):
        return None
    shape, dtype, last = image.shape, image.dtype, chain.steps[-1]

    def slide(source: np.ndarray, plan: Slide) -> np.ndarray:
        result = np.empty(shape, dtype)
        if dtype.kind != "b" or not slide_packed(source, plan, result):
            tile_pass(plan, shape).run(source, result)
        return result

    def call(image: np.ndarray) -> np.ndarray:
        result = reduce(slide, chain.steps, image)
        if not last.finish:
            return result
        with np.errstate(all="ignore"):
            return finished(last, result, slide(image, last.partner) if last.partner else image)

    return call
