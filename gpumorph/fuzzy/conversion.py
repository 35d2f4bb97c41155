"""From grey levels to memberships, and back."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gpumorph.core import dtypes, options
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.errors import ArgumentTypeError
from gpumorph.core.facts import Gives, Reads, Work
from gpumorph.core.images import ImageInfo, as_image, cast, namespace, scalar_like
from gpumorph.core.types import Array, ImageLike
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.fuzzy.membership import check_memberships, check_within, require_floats
from gpumorph.plans.job import Check, Job


@public(Gives.OTHER_SCALE, work=Work.BOUNDED)
def fuzzify(
    image: ImageLike,
    *,
    max_value: float | None = None,
    objects: str = "dark",
    dtype: Any = np.float32,
) -> Array:
    """Turn grey levels g in [0, n] into memberships: 1 - g / n, or g / n.

    Parameters
    ----------
    image
        An array of any supported dtype. A value outside [0, n] is refused.
    max_value
        n. Default: the maximum of an integer dtype, and 1 for bool and floats.
    objects
        "dark" gives black the membership 1; "bright" gives it to white.
    dtype
        The float type of the result.

    Returns
    -------
    Array
        Memberships of `dtype`, in the image's shape.

    See Also
    --------
    gpumorph.fuzzy.defuzzify

    Examples
    --------
    >>> fuzzy.fuzzify(np.array([0, 51, 255], np.uint8))
    array([1. , 0.8, 0. ], dtype=float32)
    """
    grey = as_image(image)
    return call(_plan_fuzzify, grey, max_value, objects, _as_dtype(dtype, grey.xp))


@public(Gives.OTHER_SCALE, Reads.MEMBERSHIPS, work=Work.BOUNDED)
def defuzzify(
    membership: ImageLike, dtype: Any, *, max_value: float | None = None, objects: str = "dark"
) -> Array:
    """Turn memberships back into grey levels of `dtype`, rounding to the nearest integer.

    This inverts `fuzzify` with the same `max_value` and `objects`. Through float32, the round
    trip of uint8 and uint16 is lossless.

    Parameters
    ----------
    membership
        A float array with values in [0, 1].
    dtype
        The type of the result.
    max_value
        The level of white. Default: the maximum of an integer dtype, and 1 for bool and floats.
    objects
        "dark" turns the membership 1 into black; "bright" into white.

    Returns
    -------
    Array
        Grey levels of `dtype`, in the input's shape.

    See Also
    --------
    gpumorph.fuzzy.fuzzify

    Examples
    --------
    >>> fuzzy.defuzzify([1.0, 0.8, 0.0], np.uint8)
    array([  0,  51, 255], dtype=uint8)
    """
    image = as_image(membership, "membership")
    return call(_plan_defuzzify, image, max_value, objects, _as_dtype(dtype, image.xp))


def _plan_fuzzify(grey: ImageInfo, max_value: Any, objects: str, result_type: DType) -> Job:
    dark = _is_dark(objects)
    if result_type.kind != "f":
        raise ArgumentTypeError(f"dtype must be float16, float32 or float64, got {result_type}")
    top = _white(max_value, grey.dtype)
    work = dtypes.arithmetic_float(result_type)
    if grey.dtype.kind == "f":
        work = np.promote_types(work, grey.dtype)
    options.stored(top, "max_value", work)
    bottom, highest = dtypes.limits(grey.dtype)

    def check(levels: Array) -> None:
        limit = min(top, highest) if grey.dtype.kind == "f" else int(min(top, highest))
        levels = cast(levels, np.dtype(np.uint8)) if grey.dtype.kind == "b" else levels
        check_within(levels, limit, "image", "set max_value to the level of white")

    def convert(levels: Array) -> Array:
        xp = namespace(levels)
        levels = cast(levels, work)
        # The check compares in the image's dtype, where `top` may have rounded upwards.
        share = xp.minimum(xp.divide(levels, scalar_like(top, levels)), scalar_like(1, levels))
        return cast(1 - share if dark else share, result_type)

    always_valid = bottom == 0 and top >= highest
    plan = f"{'1 - ' if dark else ''}g / {top}"
    return _pointwise_job(convert, result_type, plan, None if always_valid else check)


def _plan_defuzzify(image: ImageInfo, max_value: Any, objects: str, result_type: DType) -> Job:
    require_floats(image)
    dark = _is_dark(objects)
    top = options.stored(_white(max_value, result_type), "max_value", result_type)
    wide = result_type == np.float64 or (result_type.kind in "iu" and top > 2**16)
    work = np.dtype(np.float64) if wide else dtypes.arithmetic_float(image.dtype)

    def convert(shares: Array) -> Array:
        xp = namespace(shares)
        shares = cast(shares, work)
        white = scalar_like(float(top), shares)
        levels = xp.multiply(1 - shares if dark else shares, white)
        if result_type.kind == "f":
            return cast(levels, result_type)
        # As a float, the top of a 64-bit type rounds up to a value that the type cannot hold.
        is_white = levels >= white
        whole = cast(xp.round(xp.where(is_white, scalar_like(0, levels), levels)), result_type)
        return xp.where(is_white, scalar_like(top, whole), whole)

    plan = f"{'(1 - m)' if dark else 'm'} * {top}"
    return _pointwise_job(convert, result_type, plan, check_memberships)


def _pointwise_job(
    convert: Callable[[Array], Array], dtype: DType, plan: str, check: Check | None
) -> Job:
    def compute(engine: Engine, image: Array, out: Array | None) -> Array:
        return operations.pointwise(engine, convert, dtype, image, out=out)

    return Job(compute, dtype, (), [plan], check=check)


def _is_dark(objects: Any) -> bool:
    return options.choice(objects, "objects", ("dark", "bright")) == "dark"


def _white(max_value: Any, dtype: DType) -> Number:
    if max_value is not None:
        return options.positive(max_value, "max_value")
    return dtypes.limits(dtype)[1] if dtype.kind in "iu" else 1


def _as_dtype(dtype: Any, xp: Any) -> DType:
    try:
        result = None if dtype is None else dtypes.describe(np, np.dtype(dtype))
    except TypeError:
        result = dtypes.describe(xp, dtype)
    if result is None or not hasattr(xp, result.name):
        accepted = ", ".join(name for name in dtypes.NAMES if hasattr(xp, name))
        raise ArgumentTypeError(f"dtype must be one of {accepted}; got {dtype!r}")
    return result
