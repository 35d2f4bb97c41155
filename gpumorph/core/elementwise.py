"""Pixel-by-pixel operations that the array API lacks, or defines for numbers only."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import array_api_compat as compat
import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import DType
from gpumorph.core.images import cast, dtype_of, namespace, scalar_like
from gpumorph.core.tracing import refuse_traced
from gpumorph.core.types import Array

_F = TypeVar("_F", bound=Callable[..., Array])
FUSABLE: set[Callable[..., Array]] = set()


def fusable(function: _F) -> _F:
    """Mark a function for `Engine.pointwise` that the cuda engine may compile into one kernel.

    It must use only the operations of `engines/cuda/terms.py`.
    """
    FUSABLE.add(function)
    return function


def reducer(array: Array, *, maximum: bool) -> Callable[[Array, Array], Array]:
    """The function that takes the larger, or the smaller, of two arrays like `array`."""
    xp = namespace(array)
    if array.dtype == xp.bool:
        return xp.logical_or if maximum else xp.logical_and
    return xp.maximum if maximum else xp.minimum


def clean_copy(shapes: Array) -> Array:
    """A new bool array in which every True is the byte 1, whichever it was in `shapes`."""
    return namespace(shapes).logical_or(shapes, shapes)


def choose(condition: Array, chosen: Array, otherwise: Array) -> Array:
    """`chosen` where `condition` holds, and `otherwise` elsewhere."""
    return namespace(chosen).where(condition, chosen, otherwise)


def put(value: dtypes.Number, condition: Array, array: Array) -> Array:
    """`array` with `value` where `condition` holds."""
    return namespace(array).where(condition, scalar_like(value, array), array)


def foreground(array: Array) -> Array:
    """Where `array` is not zero. A bool array is returned as it is."""
    xp = namespace(array)
    return array if array.dtype == xp.bool else xp.not_equal(array, scalar_like(0, array))


def background(array: Array) -> Array:
    """Where `array` is zero, or False."""
    xp = namespace(array)
    return (
        xp.logical_not(array) if array.dtype == xp.bool else xp.equal(array, scalar_like(0, array))
    )


def clip(array: Array, low: dtypes.Number, high: dtypes.Number) -> Array:
    """`array` limited to low..high, with no change of dtype."""
    xp = namespace(array)
    limits = (scalar_like(low, array), scalar_like(high, array))
    if xp is np:  # This takes one pass. On other arrays, `clip` may wait for the device.
        return xp.clip(array, *limits)
    return xp.minimum(xp.maximum(array, limits[0]), limits[1])


@fusable
def difference(a: Array, b: Array, dtype: DType) -> Array:
    """a - b: set difference for bool, and saturating for integers."""
    xp = namespace(a)
    if dtype.kind == "b":
        return only_first(a, b)
    if dtype.kind == "f":
        return xp.subtract(a, b)
    if dtype.kind == "u":
        return a - xp.minimum(a, b)
    bottom, top = (scalar_like(limit, a) for limit in dtypes.limits(dtype))
    zero = scalar_like(0, a)
    return xp.minimum(xp.maximum(a, bottom + xp.maximum(b, zero)), top + xp.minimum(b, zero)) - b


def move(levels: Array, depth: dtypes.Number, down: bool, dtype: DType) -> Array:
    """`levels` less or plus `depth`, saturating."""
    xp = namespace(levels)
    bottom, top = dtypes.limits(dtype)
    if dtype.kind == "f":
        wide = cast(levels, dtypes.arithmetic_float(dtype))
        return cast(xp.add(wide, scalar_like(float(-depth if down else depth), wide)), dtype)
    if depth >= top - bottom:
        return xp.full_like(levels, bottom if down else top)
    # In a signed type, the depth itself may take more than one step to express.
    depth = int(depth)
    while depth:
        step = min(depth, int(top))
        if down:
            levels = xp.maximum(levels, scalar_like(bottom + step, levels)) - scalar_like(
                step, levels
            )
        else:
            levels = xp.minimum(levels, scalar_like(top - step, levels)) + scalar_like(step, levels)
        depth -= step
    return levels


def holds_nan(array: Array) -> bool:
    """Whether a non-empty array has a NaN. For floats, this waits for the device."""
    xp = namespace(array)
    if not xp.isdtype(array.dtype, "real floating"):
        return False
    if isinstance(array, np.ndarray):
        # NumPy's minimum is sure to pass NaN on, and needs no temporary.
        return bool(np.isnan(array.min()))
    if compat.is_cupy_array(array):
        return holds_outside(array, -np.inf, np.inf)
    return bool(xp.any(xp.isnan(array)))


def holds_outside(array: Array, low: dtypes.Number, high: dtypes.Number) -> bool:
    """Whether a non-empty array has NaN, or a value below `low` or above `high`.

    The array's dtype must hold both. This waits for the device once.
    """
    xp = namespace(array)
    if compat.is_cupy_array(array):
        return bool(xp.is_outside(array, low, high))
    is_high_enough = xp.greater_equal(xp.min(array), scalar_like(low, array))
    is_low_enough = xp.less_equal(xp.max(array), scalar_like(high, array))
    return not bool(is_high_enough & is_low_enough)


def holds_negative(array: Array) -> bool:
    """Whether a non-empty array of integers has a value below 0. This may wait for the device."""
    dtype = dtype_of(array)
    if dtype.kind != "i":
        return False
    if isinstance(array, np.ndarray):
        return bool(array.min() < 0)
    return holds_outside(array, 0, dtypes.limits(dtype)[1])


@fusable
def either(a: Array, b: Array) -> Array:
    return namespace(a).logical_or(a, b)


def both(a: Array, b: Array) -> Array:
    return namespace(a).logical_and(a, b)


@fusable
def complement(a: Array) -> Array:
    return namespace(a).logical_not(a)


@fusable
def only_first(a: Array, b: Array) -> Array:
    return both(a, complement(b))


def differs(a: Array, b: Array) -> Array:
    """Where two arrays hold different values. Two NaNs count as the same."""
    xp = namespace(a)
    different = xp.not_equal(a, b)
    if xp.isdtype(a.dtype, "real floating"):
        return different & ~(xp.isnan(a) & xp.isnan(b))
    return different


def identical(a: Array, b: Array) -> bool:
    """Whether two arrays that are not lazy hold the same values. This waits for the device."""
    return not read_flag(namespace(a).any(differs(a, b)))


def read_flag(flag: Array) -> bool:
    """The value of a 0-d array that decides whether a loop goes on. This waits for the device."""
    refuse_traced(flag)
    return bool(flag)
