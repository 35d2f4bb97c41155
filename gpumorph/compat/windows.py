"""What the peers have in common: a minimum or maximum over a window that is not reflected."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import array_api_compat as compat
import numpy as np

import gpumorph as gm
from gpumorph.core import dtypes
from gpumorph.core.cache import cached
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.elementwise import clip
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import as_image, cast, device_scope, namespace
from gpumorph.core.types import Array
from gpumorph.dispatch.explain import is_explaining


def window(
    cells: np.ndarray, anchor: Sequence[int], maximum: bool, heights: np.ndarray | None = None
) -> gm.Footprint:
    """The footprint by which an erosion, or a dilation, reads x + index - `anchor` for each cell.

    The anchor may lie outside the cells.
    """
    members = cells != 0
    if heights is None:
        return _flat_window(members.tobytes(), members.shape, tuple(anchor), maximum)
    return _place(members, anchor, maximum, heights)


@cached
def _flat_window(
    cells: bytes, shape: tuple[int, ...], anchor: tuple[int, ...], maximum: bool
) -> gm.Footprint:
    return _place(np.frombuffer(cells, bool).reshape(shape), anchor, maximum, None)


def _place(
    cells: np.ndarray, anchor: Sequence[int], maximum: bool, heights: np.ndarray | None
) -> gm.Footprint:
    room = [(max(-a, 0), max(a + 1 - n, 0)) for a, n in zip(anchor, cells.shape, strict=True)]
    footprint = gm.Footprint(
        np.pad(cells, room),
        heights=None if heights is None else np.pad(heights, room),
        origin=[max(a, 0) for a in anchor],
    )
    return footprint.reflected() if maximum else footprint


def extremum(image: Array, footprint: gm.Footprint, maximum: bool, **options: Any) -> Array:
    """Erosion, or dilation if `maximum`."""
    return (gm.dilation if maximum else gm.erosion)(image, footprint, **options)


def method_of(maximum: bool) -> Literal["dilation", "erosion"]:
    """The `method` of a reconstruction."""
    return "dilation" if maximum else "erosion"


def saturated(value: Number, dtype: DType) -> Number:
    """The value of `dtype` nearest to `value`, dropping any fraction for an integer type."""
    if dtype.kind == "f":
        return value if dtypes.holds(dtype, value) else math.copysign(math.inf, value)
    if value != value:
        raise ArgumentValueError(f"the border value is NaN, which dtype {dtype} cannot hold")
    bottom, top = dtypes.limits(dtype)
    return int(min(max(value, bottom), top))


def is_array(value: Any) -> bool:
    """Whether an output argument is an array, and not a dtype or None."""
    return hasattr(value, "__setitem__") and not isinstance(value, type)


def if_suited(output: Any, image: Array) -> Array | None:
    """`output`, if an operator on `image` can write straight into it."""
    suits = type(output) is type(image) and (output.shape, output.dtype) == (
        image.shape,
        image.dtype,
    )
    return output if suits else None


def deliver(result: Array, output: Any) -> Array:
    """`result`, in the array or the dtype that `output` is, if it is not None."""
    if output is None or output is result or is_explaining():
        return result
    if compat.is_cupy_array(output) and compat.device(result) != output.device:
        raise ArgumentValueError(
            f"the output is on device {output.device}, but the image is on "
            f"{compat.device(result)}; they must match"
        )
    with device_scope(result):
        dtype = as_image(output, "output").dtype if is_array(output) else np.dtype(output)
        source = as_image(result).dtype
        if dtype.kind in "iu" and source.kind != "b" and not np.can_cast(source, dtype):
            low, high = (_limit_within(limit, source) for limit in dtypes.limits(dtype))
            result = clip(result, low, high)
        if not is_array(output):
            return cast(result, dtype)
        if tuple(output.shape) != tuple(result.shape):
            raise ArgumentValueError(
                f"the output has shape {output.shape}, but needs {result.shape}"
            )
        output[...] = cast(result, dtype)
    return output


def _limit_within(limit: Number, source: DType) -> Number:
    """An integer `limit` as a value of `source` that does not pass it."""
    if source.kind != "f":
        return saturated(limit, source)
    rounded = source.type(max(min(limit, float(np.finfo(source).max)), float(np.finfo(source).min)))
    return float(
        np.nextafter(rounded, source.type(0)) if abs(int(rounded)) > abs(limit) else rounded
    )


def subtract(a: Array, b: Array) -> Array:
    """a - b as SciPy and scikit-image take it: integers wrap, and bools give their XOR."""
    xp = namespace(a)
    with device_scope(a):
        return xp.logical_xor(a, b) if a.dtype == b.dtype == xp.bool else xp.subtract(a, b)
