"""A chain made ready for arrays of one layout, so that a repeated call does next to no Python."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np

from gpumorph.core.nodata import Missing
from gpumorph.engines.base import Prepared, finished
from gpumorph.engines.cpu.batches import CHUNK_BYTES
from gpumorph.engines.cpu.layouts import empty_like, is_plain, memory_order
from gpumorph.engines.cpu.minmax.choice import parts_of
from gpumorph.engines.cpu.minmax.columns import fuse
from gpumorph.engines.cpu.minmax.packed import slide_packed
from gpumorph.engines.cpu.minmax.tiles import tile_pass
from gpumorph.engines.cpu.where import chain_round_gaps
from gpumorph.plans.minmax import Chain, Slide


def prepare(chain: Chain, image: np.ndarray, missing: Missing | None) -> Prepared | None:
    """`chain` for any aligned array like `image`. It returns None if that has NaN."""
    order, dtype, shape = memory_order(image), chain.dtype, image.shape
    turned, is_c = image.transpose(order), order == tuple(sorted(order))
    strides = [dtype.itemsize * math.prod(turned.shape[n + 1 :]) for n in range(image.ndim)]
    result = np.lib.stride_tricks.as_strided(np.empty(1, dtype), turned.shape, strides)
    gaps = None if missing is None else missing.flags
    flagged = gaps is not None
    arrays = turned, result, turned, turned if gaps is None else gaps.transpose(order)
    fused = fuse(chain.transposed(order), arrays, missing)
    if fused is None:
        return _prepare_unfused(chain, image, missing)
    run = fused.run

    def call(image: np.ndarray, nodata: object) -> np.ndarray | None:
        out = np.empty(shape, dtype) if is_c else empty_like(image, dtype)
        return out if run(image, out, image, nodata if flagged else image) else None

    return call


def _prepare_unfused(chain: Chain, image: np.ndarray, missing: Missing | None) -> Prepared | None:
    """On a small array, each slide goes straight to its kernel."""
    if image.nbytes > CHUNK_BYTES or not is_plain(image):
        return None
    if any(plan.ball or len(parts_of(plan)) > 1 for plan in chain.steps):
        return None
    shape, dtype, last = image.shape, image.dtype, chain.steps[-1]
    value = None if missing is None else missing.value

    def slide(source: np.ndarray, plan: Slide, out: Any = None, other: Any = None) -> np.ndarray:
        result = np.empty(shape, dtype) if out is None else out
        if dtype.kind != "b" or not slide_packed(source, plan, result):
            tile_pass(plan, shape).run(source, result)
        if other is not None:
            result[...] = finish(result, other)
        return result

    def finish(result: np.ndarray, other: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return finished(last, result, other)

    def call(image: np.ndarray, nodata: object) -> np.ndarray:
        result = reduce(slide, chain.steps, image)
        if not last.finish:
            return result
        return finish(result, slide(image, last.partner) if last.partner else image)

    def call_round_gaps(image: np.ndarray, nodata: np.ndarray) -> np.ndarray:
        gaps = Missing(flags=nodata) if value is None else Missing(value)
        return chain_round_gaps(slide, image, chain, np.empty(shape, dtype), gaps)

    return call if missing is None else call_round_gaps
