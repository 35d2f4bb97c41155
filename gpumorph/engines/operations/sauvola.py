"""Sauvola's levels, from sums over a box whose time does not depend on its size."""

from __future__ import annotations

import math
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.elementwise import either, put
from gpumorph.core.images import cast, dtype_of, namespace
from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.core.tracing import wide_numbers
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.operations.declaration import operation
from gpumorph.plans.borders import period
from gpumorph.plans.sauvola import Sauvola
from gpumorph.plans.sizes import ceil_div

_REAL = np.dtype(np.float64)


@operation
def sauvola_levels(engine: Engine, image: Array, missing: Array | None, plan: Sauvola) -> Array:
    """The float32 levels. Pixels that are missing, NaN or infinite take no part."""
    xp = namespace(image)

    def summed(values: Array) -> Array:
        for axis, side in plan.sides.items():
            order = axes_last([axis], image.ndim)
            values = unpermuted(_sums_along_rows(permuted(values, order), side), order)
        return values

    with wide_numbers(image):
        levels = cast(image, _REAL)
        count: Any = math.prod(map(float, plan.sides.values()))
        if missing is not None or dtype_of(image).kind == "f":
            ignored = ~xp.isfinite(levels)
            ignored = ignored if missing is None else either(ignored, missing)
            levels = put(0, ignored, levels)
            count = summed(cast(~ignored, _REAL))
        mean = summed(levels) / count
        variance = summed(levels * levels) / count - mean * mean
        deviation = xp.sqrt(put(0, variance < 0, variance))
        return cast(mean * (1 + plan.k * (deviation / plan.r - 1)), np.dtype(np.float32))


@sauvola_levels.missing_rule
def _levels_of_valid_pixels(
    engine: MaskedEngine, image: Array, missing: None, plan: Sauvola
) -> Array:
    return sauvola_levels(engine.inner, image, engine.mask, plan)


def _sums_along_rows(rows: Array, side: int) -> Array:
    """A window is the end of one block of its own length, and the start of the next.

    So nothing is subtracted, and a huge value spoils no sum but those that hold it.
    """
    xp = namespace(rows)
    *others, length = rows.shape
    repeat = period("mirror", length) or 1

    def read(first: int, count: int) -> Array:
        phases = (xp.arange(count, device=compat.device(rows)) + first % repeat) % repeat
        return xp.take(rows, xp.where(phases < length, phases, repeat - phases), axis=-1)

    # A window that is longer than the mirrored row holds that some whole times.
    times, rest = divmod(side - 1, repeat)
    block = rest + 1
    count = ceil_div(length, block) + 1
    blocks = xp.reshape(read(-(side // 2), count * block), (*others, count, block))
    ends = xp.flip(xp.cumulative_sum(xp.flip(blocks, axis=-1), axis=-1), axis=-1)
    starts = xp.cumulative_sum(blocks, axis=-1, include_initial=True)[..., :block]
    sums = xp.reshape(ends[..., : count - 1, :] + starts[..., 1:, :], (*others, -1))[..., :length]
    return sums + times * xp.sum(read(0, repeat), axis=-1, keepdims=True) if times else sums
