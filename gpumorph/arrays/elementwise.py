"""Pixel-by-pixel operations that the array API lacks, or defines for numbers only."""

from __future__ import annotations

from collections.abc import Callable

from gpumorph.arrays import dtypes
from gpumorph.arrays.dtypes import DType
from gpumorph.arrays.frameworks import is_traced
from gpumorph.arrays.images import Array, namespace, scalar_like


def reducer(array: Array, maximum: bool) -> Callable[[Array, Array], Array]:
    """The function that takes the larger, or the smaller, of two arrays like `array`."""
    xp = namespace(array)
    if array.dtype == xp.bool:
        return xp.logical_or if maximum else xp.logical_and
    return xp.maximum if maximum else xp.minimum


def clean_copy(shapes: Array) -> Array:
    """A new bool array in which every True is the byte 1, whichever it was in `shapes`."""
    return namespace(shapes).logical_or(shapes, shapes)


def clip(array: Array, low: dtypes.Number, high: dtypes.Number) -> Array:
    """`array` limited to low..high, with no change of dtype."""
    xp = namespace(array)
    return xp.minimum(xp.maximum(array, scalar_like(low, array)), scalar_like(high, array))


def difference(a: Array, b: Array, dtype: DType) -> Array:
    """a - b: set difference for bool, and saturating for integers."""
    xp = namespace(a)
    if dtype.kind == "b":
        return xp.logical_and(a, xp.logical_not(b))
    if dtype.kind == "f":
        return a - b
    if dtype.kind == "u":
        return a - xp.minimum(a, b)
    bottom, top = (scalar_like(limit, a) for limit in dtypes.limits(dtype))
    zero = scalar_like(0, a)
    return xp.minimum(xp.maximum(a, bottom + xp.maximum(b, zero)), top + xp.minimum(b, zero)) - b


def identical(a: Array, b: Array, dtype: DType) -> bool:
    """Whether two arrays hold the same values, NaN included. This waits for the device."""
    xp = namespace(a)
    same = a == b
    if dtype.kind == "f":
        same = same | (xp.isnan(a) & xp.isnan(b))
    return read_flag(xp.all(same))


def read_flag(flag: Array) -> bool:
    """The value of a 0-d array that decides whether a loop goes on. This waits for the device."""
    if is_traced(flag):
        raise TypeError(
            "this operator repeats until nothing changes, which a traced array cannot tell; "
            "call it outside jit, vmap and grad"
        )
    return bool(flag)
