"""Element types. Whatever library owns an array, a NumPy dtype describes its elements here."""

from __future__ import annotations

import math
from functools import cache
from typing import Any, TypeAlias

import numpy as np

DType: TypeAlias = np.dtype[Any]
Number: TypeAlias = int | float

BOOL: DType = np.dtype(bool)

NAMES = (
    "bool",
    *(f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("u", "")),
    "float16",
    "float32",
    "float64",
)


@cache
def describe(xp: Any, dtype: Any) -> DType | None:
    """The native NumPy dtype that matches `dtype` of namespace `xp`, if it is supported."""
    if isinstance(dtype, np.dtype):
        return np.dtype(dtype.name) if dtype.name in NAMES else None
    for name in NAMES:
        if hasattr(xp, name) and getattr(xp, name) == dtype:
            return np.dtype(name)
    return None


@cache
def limits(dtype: DType) -> tuple[Number, Number]:
    """The bottom and top values of `dtype`."""
    if dtype.kind == "b":
        return False, True
    if dtype.kind == "f":
        return -math.inf, math.inf
    info = np.iinfo(dtype)
    return int(info.min), int(info.max)


def holds(dtype: DType, value: Number) -> bool:
    """Whether `dtype` can store `value`. Floats may round it, but not to infinity."""
    if isinstance(value, float) and not math.isfinite(value):
        return dtype.kind == "f"
    if dtype.kind == "f":
        return abs(value) <= _largest_finite(dtype)
    bottom, top = limits(dtype)
    return value == int(value) and bottom <= value <= top


@cache
def _largest_finite(dtype: DType) -> float:
    return float(np.finfo(dtype).max)


def arithmetic_float(dtype: DType) -> DType:
    """The type in which arithmetic on a float image is done: float16 is computed in float32."""
    return np.promote_types(dtype, np.float32)


def without_half(dtype: DType) -> DType:
    """float32 in place of float16, which kernels do not compute in. Any other dtype stays."""
    return np.dtype(np.float32) if dtype == np.float16 else dtype
