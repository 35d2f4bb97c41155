"""Checks of the scalar options that operators and constructors share."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.conversion import as_host_array, as_scalar, to_host
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.types import Axes

_T = TypeVar("_T")

MODES = ("ignore", "nearest", "replicate", "constant", "reflect", "mirror", "wrap")


class Default(int):
    """A default that can be told from the same number when the caller types it.

    In an operator the two give the same result. Only a default may bring a warning about the axes.
    """


def integer(value: Any, name: str, minimum: int | None = None) -> int:
    """`value` as a Python int of at least `minimum`."""
    value = as_scalar(value, name)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise ArgumentTypeError(f"{name} must be an integer, got {value!r}")
    result = operator.index(value)
    if minimum is not None and result < minimum:
        raise ArgumentValueError(f"{name} must be at least {minimum}, got {result}")
    return result


def number(value: Any, name: str) -> Number:
    """`value` as a Python bool, int or float."""
    value = as_scalar(value, name)
    if not isinstance(value, int | float):
        raise ArgumentTypeError(f"{name} must be a real number, got {value!r}")
    return value


def finite(value: Any, name: str) -> Number:
    """`value` as a finite Python number."""
    result = number(value, name)
    if isinstance(result, float) and not math.isfinite(result):
        raise ArgumentValueError(f"{name} must be finite, got {result}")
    return result


def positive(value: Any, name: str) -> Number:
    """`value` as a finite Python number above zero."""
    result = finite(value, name)
    if result <= 0:
        raise ArgumentValueError(f"{name} must be above 0, got {result}")
    return result


def slack(*values: Any) -> float:
    """A bound on the relative error of lengths that may have been rounded to float32 or float16.

    A Python float counts as rounded if float32 holds it exactly, but only in most of its bits.
    """

    def error(value: Any) -> float:
        numbers = as_host_array(value, "spacing")
        exact = numbers.astype(np.float64)
        significands = np.frexp(exact)[0][exact != np.floor(exact)]
        if numbers.dtype == np.float16 and (significands * 2**6 % 1).any():
            return 2.0**-11
        return 2.0**-24 * ((significands * 2**24 % 1 == 0) & (significands * 2**12 % 1 != 0)).any()

    return 1e-14 + sum(error(value) for value in values if value is not None)


def is_sequence(value: Any) -> bool:
    return isinstance(value, tuple | list | range) or getattr(value, "ndim", 0) == 1


def each(values: Any, name: str, check: Callable[[Any, str], _T]) -> tuple[_T, ...]:
    """`check` applied to each item of a sequence. A lone value counts as a sequence of one."""
    if not is_sequence(values):
        values = (values,)
    elif not isinstance(values, tuple | list | range):
        values = to_host(values, name)
    return tuple([check(value, name) for value in values])


def choice(value: Any, name: str, accepted: Collection[str]) -> Any:
    """`value`, if it is one of the `accepted` words."""
    if isinstance(value, str) and value in accepted:
        return value
    error = ArgumentValueError if isinstance(value, str) else ArgumentTypeError
    raise error(f"{name} must be one of {', '.join(map(repr, accepted))}; got {value!r}")


def image_axes(axes: Axes, ndim: int, count: int, owner: str) -> tuple[int, ...]:
    """The `count` axes that `owner` spans in an array of `ndim` axes, counted from the end.

    Negative numbers stay true when batch axes are indexed away.
    """
    if count > ndim:
        raise ArgumentValueError(
            f"{owner} spans {count} axes, but the image has only {ndim}; "
            f"use a {owner} of at most {ndim} dimensions"
        )
    if axes is None:
        return tuple(range(-count, 0))
    given = each(axes, "axes", integer)
    if len(given) != count:
        raise ArgumentValueError(
            f"axes must name {count} axes, as many as {owner} spans; got {given}"
        )
    if not all(-ndim <= axis < ndim for axis in given):
        raise ArgumentValueError(
            f"axes must lie in {-ndim}..{ndim - 1} for this image, got {given}"
        )
    result = tuple(axis % ndim - ndim for axis in given)
    if len(set(result)) != count:
        raise ArgumentValueError(f"axes must not name an axis twice, got {given}")
    return result


def border(mode: Any, cval: Any, dtype: DType) -> tuple[str, tuple[Number, Number] | None]:
    """The mode's own name and, for "constant", the outside values for erosion and dilation."""
    mode = choice(mode, "mode", MODES)
    if mode != "constant":
        if cval is not None:
            raise ArgumentValueError(f"cval={cval!r} needs mode='constant', got mode={mode!r}")
        return ("nearest" if mode == "replicate" else mode), None
    values = each(0 if cval is None else cval, "cval", number)
    if len(values) not in (1, 2):
        raise ArgumentValueError(
            f"cval must be a number or a pair (for_erosion, for_dilation), got {cval!r}"
        )
    return mode, (stored(values[0], "cval", dtype), stored(values[-1], "cval", dtype))


def stored(value: Number, name: str, dtype: DType) -> Number:
    """`value` as `dtype` stores it."""
    if not dtypes.holds(dtype, value):
        bottom, top = dtypes.limits(dtype)
        accepted = (
            f"a magnitude of at most {np.finfo(dtype).max}"
            if dtype.kind == "f"
            else f"a whole number from {int(bottom)} to {int(top)}"
        )
        raise ArgumentValueError(
            f"{name}={value!r} does not fit dtype {dtype}, which needs {accepted}"
        )
    result: Number = dtype.type(value).item()
    return result if result == result else math.nan  # Caches find only the same NaN again.
