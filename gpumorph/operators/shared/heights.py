"""The arithmetic in which a footprint, flat or not, acts on an image of a given dtype."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import DType
from gpumorph.core.elementwise import clip, holds_outside
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.images import cast, namespace, scalar_like
from gpumorph.core.types import Array
from gpumorph.footprints.footprint import Footprint
from gpumorph.operators.shared.recipes import Algebra, Setting
from gpumorph.plans.job import Job
from gpumorph.plans.minmax import Weighting

# What a 64-bit image may hold under a non-flat footprint. The rest of int64 is left for the
# heights and for the stand-ins of the infinities.
_WIDE_MAGNITUDE = 2**61
_WORK_TYPES = tuple(np.dtype(name) for name in ("int16", "int32", "int64"))


def is_flat(footprint: Footprint) -> bool:
    """Whether every height is zero."""
    heights = footprint.heights
    return heights is None or not heights.any()


def algebra_for(footprint: Footprint, dtype: DType, steps: int = 1) -> Algebra:
    """The arithmetic for a sequence of `steps` erosions and dilations."""
    mask = footprint.mask
    origin = footprint.origin
    heights = footprint.heights
    if heights is None or is_flat(footprint):
        return Algebra(mask, origin, dtype, dtypes.limits(dtype))
    if dtype.kind == "b":
        raise ArgumentTypeError(
            "footprint has heights, but the image is bool; use a flat footprint"
        )
    tallest = max(heights.max().item(), -heights.min().item())
    if dtype.kind == "f":
        work = dtypes.arithmetic_float(dtype)
        if not dtypes.holds(work, tallest):
            raise ArgumentValueError(f"heights reach {tallest}, which does not fit dtype {work}")
        return Algebra(mask, origin, work, dtypes.limits(work), Weighting.ADD, heights.astype(work))
    if heights.dtype.kind == "f" and (heights % 1).any():
        raise ArgumentValueError(
            f"heights must be whole numbers for an image of {dtype}, got "
            f"{heights[heights % 1 != 0][0]}; round them, or convert the image to a float type"
        )
    return _integer_algebra(footprint, heights, dtype, drift=int(tallest) * steps)


def guard_wide_values(job: Job, setting: Setting) -> Job:
    """`job`, made to refuse a 64-bit image that leaves no room for heights in int64."""
    if setting.dtype.itemsize < 8:
        return job

    def check(image: Array) -> None:
        values = [0, *(setting.cval or ())]
        lowest = -_WIDE_MAGNITUDE if setting.dtype.kind != "u" else 0
        if holds_outside(image, lowest, _WIDE_MAGNITUDE):
            xp = namespace(image)
            values += [int(xp.min(image)), int(xp.max(image))]
        extreme = max(values, key=abs)
        if abs(extreme) > _WIDE_MAGNITUDE:
            raise OverflowError(
                f"a non-flat footprint is exact only for {setting.dtype} values within ±2**61, "
                f"but the image or cval reaches {extreme}"
            )

    return replace(job, check=check)


def _integer_algebra(
    footprint: Footprint, heights: np.ndarray, dtype: DType, drift: int
) -> Algebra:
    """Work in a signed type so wide that heights, moving values by up to `drift`, cannot overflow.

    The outside that takes no part is filled with a stand-in for infinity. Heights move that too,
    so it starts far enough out to end beyond every real result, also after a subtraction.
    """
    largest_value = min(2 ** (8 * dtype.itemsize), _WIDE_MAGNITUDE) + drift
    largest_result = 2 * largest_value
    infinity = largest_result + largest_value + drift + 1
    roomy = [t for t in _WORK_TYPES if dtypes.holds(t, infinity + drift)]
    if not roomy:
        raise OverflowError(f"heights move values by up to {drift}, too far to be exact in int64")
    bottom, top = dtypes.limits(dtype)

    def saturate(result: Array) -> Array:
        narrow = cast(clip(result, max(bottom, -infinity), min(top, infinity)), dtype)
        if dtype.itemsize < 8:
            return narrow
        xp = namespace(result)
        narrow = xp.where(result > largest_result, scalar_like(top, narrow), narrow)
        return xp.where(result < -largest_result, scalar_like(bottom, narrow), narrow)

    work = roomy[0]
    bounds = (-infinity, infinity)
    mask = footprint.mask
    origin = footprint.origin
    return Algebra(mask, origin, work, bounds, Weighting.ADD, heights.astype(work), saturate)
