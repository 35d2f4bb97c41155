"""The signature of a call: all that planning depends on, as a hashable value."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from enum import Enum
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.conversion import is_cupy_ndarray, is_foreign, sample_of
from gpumorph.core.options import Default
from gpumorph.core.stencil import Stencil

# A larger array, such as a huge footprint, would take longer to copy and hash than to plan.
MAX_OPTION_BYTES = 1 << 20

# Values of these types are their own keys. Each immutable type is added when it is first met.
_PLAIN_TYPES: set[type] = {int, str, type(None)}
_IMMUTABLE = (Stencil, Enum, type, np.dtype)


class NoSignatureError(Exception):
    """An argument cannot be compared by value, so the call is prepared each time it is made."""


def by_value(options: Collection[Any]) -> tuple[Hashable, ...]:
    """Options as a key. Values that are equal but may act differently, like 1 and True, differ."""
    if _PLAIN_TYPES.issuperset(map(type, options)):
        return tuple(options)
    return tuple([value if type(value) in _PLAIN_TYPES else _key_of(value) for value in options])


def _key_of(value: Any) -> Hashable:
    kind: Any = type(value)
    if isinstance(value, _IMMUTABLE):
        _PLAIN_TYPES.add(kind)
        return value
    if kind is tuple or kind is list or kind is range:
        return kind, by_value(value)
    if kind is bool or kind is Default:
        return kind, value
    if kind is float:  # As text, NaN equals itself, and -0.0 differs from 0.0.
        return kind, value.hex()
    is_numpy = kind is np.ndarray or isinstance(value, np.generic)
    if is_numpy and value.dtype.kind in "biuf" and value.nbytes <= MAX_OPTION_BYTES:
        return kind, value.shape, value.dtype, value.tobytes()
    raise NoSignatureError


def is_plain_array(value: Any) -> bool:
    """Whether `value` is a NumPy or CuPy array that needs no converting, as bfloat16 would."""
    is_array = type(value) is np.ndarray or is_cupy_ndarray(value)
    return is_array and value.dtype.kind != "V"


def signature_of(array: Any) -> tuple[Any, ...]:
    """An array's library, device, shape, dtype and layout in memory, but none of its values."""
    if isinstance(array, np.ndarray):
        return type(array), array.shape, array.strides, array.dtype, array.flags.num
    if is_cupy_ndarray(array):
        return type(array), array.data.device_id, array.shape, array.strides, array.dtype
    if not is_foreign(array):
        raise NoSignatureError
    sample = sample_of(array)
    device = sample.device.id if compat.is_cupy_array(sample) else compat.device(sample)
    strides = getattr(array, "strides", None)
    return type(array), type(sample), device, tuple(array.shape), strides, array.dtype
