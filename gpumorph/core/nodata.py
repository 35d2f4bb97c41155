"""Missing pixels: the `nodata` argument, and masked arrays."""

from __future__ import annotations

import math
import operator
import sys
from functools import reduce
from typing import Any, NamedTuple

import array_api_compat as compat
import numpy as np

from gpumorph.core import dtypes, options
from gpumorph.core.conversion import is_masked
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.images import (
    Image,
    WidenedImage,
    as_image,
    device_scope,
    is_same_library,
    namespace,
    scalar_like,
    to_bfloat16,
)
from gpumorph.core.types import Array


class MissingPixels(NamedTuple):
    """The pixels that hold `value`, or if that is None, those that are True in `mask`."""

    value: Number | None = None
    mask: Array | None = None

    def where(self, levels: Array) -> Array:
        """True on the missing pixels of `levels`."""
        if self.value is not None:
            return holds_value(levels, self.value)
        assert self.mask is not None
        return self.mask


def holds_value(levels: Array, value: Number) -> Array:
    """Where `levels` are `value`, which may be NaN."""
    xp = namespace(levels)
    with device_scope(levels):
        if levels.dtype == xp.bool:  # True may be any byte, which a comparison does not expect.
            return xp.logical_or(levels, levels) if value else xp.logical_not(levels)
        return xp.isnan(levels) if value != value else xp.equal(levels, scalar_like(value, levels))


def find_missing(image: Image, nodata: Any, *given: Any) -> tuple[MissingPixels | None, bool]:
    """The pixels of `image` that `nodata` names, or that any of the arguments `given` masks.

    The second result says whether any of those arguments is a masked array.
    """
    missing = None if nodata is None else _as_missing(nodata, image)
    if not (masked := list(filter(is_masked, given))):
        return missing, False
    mask = _union_of_masks(masked)
    return MissingPixels(mask=mask if missing is None else mask | missing.where(image.array)), True


def nodata_mask_of(array: Any, nodata: Any) -> Any:
    """True on the pixels that `nodata` names or that `array` masks, or None if neither does."""
    image = as_image(unmasked(array))
    missing, _ = find_missing(image, nodata, array)
    return None if missing is None else missing.where(image.array)


def unmasked(value: Any) -> Any:
    """The data of a masked array. Anything else stays as it is."""
    return _library(value).getdata(value) if is_masked(value) else value


def mask_again(result: Any, *given: Any) -> Any:
    """`result`, with the masks of those of the arguments `given` that are masked arrays."""
    if not (masked := list(filter(is_masked, given))):
        return result
    first = masked[0]
    fill = getattr(first, "fill_value", None) if first.dtype == result.dtype else None
    return _library(result).masked_array(result, _union_of_masks(masked).copy(), fill_value=fill)


def _library(array: Any) -> Any:
    return sys.modules["dask.array"].ma if compat.is_dask_array(array) else np.ma


def _union_of_masks(arrays: list[Any]) -> Any:
    return reduce(operator.or_, (_library(array).getmaskarray(array) for array in arrays))


def _as_missing(nodata: Any, image: Image) -> MissingPixels | None:
    if isinstance(nodata, list | tuple) or hasattr(nodata, "shape"):
        given = as_image(nodata, "nodata")
        if given.dtype.kind == "b":  # A 0-d one too, since that is numpy.ma's empty mask.
            return MissingPixels(mask=_broadcast(given, image))
        if given.array.ndim:
            raise ArgumentTypeError(
                f"nodata is an array of {given.dtype}; it must be one value, or a bool array "
                "that is True on the missing pixels"
            )
    value = _as_stored(options.number(nodata, "nodata"), image.dtype)
    if value is not None and isinstance(image, WidenedImage):
        rounded: Any = to_bfloat16(image.xp.asarray(value, dtype=image.xp.float32))
        value = float(rounded)
    if value is None:
        return None
    return MissingPixels(value if value == value else math.nan)  # The cache finds only this NaN.


def _as_stored(value: Number, dtype: DType) -> Number | None:
    """`value` as the image would hold it, or None if no pixel can."""
    if dtype.kind != "f":
        return dtype.type(value).item() if dtypes.holds(dtype, value) else None
    if dtypes.holds(dtype, value):
        return dtype.type(value).item()
    with np.errstate(over="ignore"):  # It may still round to the largest value.
        stored: float = dtype.type(value).item()
    return None if math.isinf(stored) else stored


def _broadcast(mask: Image, image: Image) -> Array:
    """`mask` in the library, device and shape of `image`. A NumPy mask is moved there."""
    array = mask.array
    shape = tuple(image.array.shape)
    xp = image.xp
    sides = tuple(array.shape)
    if sides == shape and mask.xp is xp is np:
        return array
    if len(sides) > len(shape) or any(
        n not in (1, m) for n, m in zip(sides[::-1], shape[::-1], strict=False)
    ):
        raise ArgumentValueError(f"nodata has shape {sides}, which does not broadcast to {shape}")
    if mask.xp is not np and not is_same_library(mask, image):
        raise ArgumentTypeError("nodata must be a NumPy array, or come from the image's library")
    if compat.is_dask_array(image.array):
        da = sys.modules["dask.array"]
        return da.broadcast_to(da.asarray(array), shape)
    with device_scope(image.array):
        if mask.xp is not xp:
            array = xp.asarray(np.array(array), device=compat.device(image.array))
        elif compat.is_cupy_array(array) and array.device != image.array.device:
            raise ArgumentValueError(
                f"nodata is on device {array.device}, but the image is on {image.array.device}; "
                "they must match"
            )
        return xp.broadcast_to(array, shape)


def fill_value_for_differences(dtype: DType, value: Number) -> Number:
    """A value for missing pixels that no difference of two valid ones will take, if there is one.

    `value` is the image's own, which stays if it will do. The usual 0 is also the commonest
    difference.
    """
    bottom, top = dtypes.limits(dtype)
    if not 0 <= value < (top if dtype.kind != "f" else 1e30) or dtype.kind == "b":
        return value
    return {"f": math.nan, "i": bottom, "u": top}[dtype.kind]
