"""A chain made ready for arrays of one layout, so that a repeated call does next to no Python."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np

from gpumorph.core.nodata import MissingPixels
from gpumorph.engines.base import Prepared, finished
from gpumorph.engines.cpu.batches import CHUNK_BYTES
from gpumorph.engines.cpu.layouts import empty_like, is_plain, memory_order
from gpumorph.engines.cpu.minmax.choice import parts_of
from gpumorph.engines.cpu.minmax.columns import fuse
from gpumorph.engines.cpu.minmax.packed import minmax_packed
from gpumorph.engines.cpu.minmax.tiles import tile_pass
from gpumorph.engines.cpu.where import chain_round_gaps
from gpumorph.plans.minmax import FilterSequence, MinMax


def prepare(
    chain: FilterSequence, image: np.ndarray, missing: MissingPixels | None
) -> Prepared | None:
    """`chain` for any aligned array like `image`. It returns None if that has NaN."""
    order, dtype, shape = memory_order(image), chain.dtype, image.shape
    turned, is_c = image.transpose(order), order == tuple(sorted(order))
    strides = [dtype.itemsize * math.prod(turned.shape[n + 1 :]) for n in range(image.ndim)]
    result = np.lib.stride_tricks.as_strided(np.empty(1, dtype), turned.shape, strides)
    nodata_mask = None if missing is None else missing.flags
    flagged = nodata_mask is not None
    arrays = turned, result, turned, turned if nodata_mask is None else nodata_mask.transpose(order)
    fused = fuse(chain.transposed(order), arrays, missing)
    if fused is None:
        return _prepare_unfused(chain, image, missing)
    run = fused.run

    def call(image: np.ndarray, nodata: object) -> np.ndarray | None:
        out = np.empty(shape, dtype) if is_c else empty_like(image, dtype)
        return out if run(image, out, image, nodata if flagged else image) else None

    return call


def _prepare_unfused(
    chain: FilterSequence, image: np.ndarray, missing: MissingPixels | None
) -> Prepared | None:
    """On a small array, each slide goes straight to its kernel."""
    if image.nbytes > CHUNK_BYTES or not is_plain(image):
        return None
    if any(plan.ball or len(parts_of(plan)) > 1 for plan in chain.steps):
        return None
    shape, dtype, last = image.shape, image.dtype, chain.steps[-1]
    value = None if missing is None else missing.value

    def minmax(source: np.ndarray, plan: MinMax, out: Any = None, other: Any = None) -> np.ndarray:
        result = np.empty(shape, dtype) if out is None else out
        if dtype.kind != "b" or not minmax_packed(source, plan, result):
            tile_pass(plan, shape).run(source, result)
        if other is not None:
            result[...] = epilogue(result, other)
        return result

    def epilogue(result: np.ndarray, other: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return finished(last, result, other)

    def call(image: np.ndarray, nodata: object) -> np.ndarray:
        result = reduce(minmax, chain.steps, image)
        if not last.epilogue:
            return result
        return epilogue(result, minmax(image, last.second) if last.second else image)

    def call_round_gaps(image: np.ndarray, nodata: np.ndarray) -> np.ndarray:
        nodata_mask = MissingPixels(flags=nodata) if value is None else MissingPixels(value)
        return chain_round_gaps(minmax, image, chain, np.empty(shape, dtype), nodata_mask)

    return call if missing is None else call_round_gaps
