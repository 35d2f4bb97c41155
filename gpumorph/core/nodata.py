"""Missing pixels: the `nodata` argument, and masked arrays."""

from __future__ import annotations

import math
import sys
from typing import Any, NamedTuple

import array_api_compat as compat
import numpy as np

from gpumorph.core import dtypes, options
from gpumorph.core.conversion import is_masked
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.images import (
    Image,
    WidenedImage,
    as_image,
    device_scope,
    is_same_library,
    namespace,
    scalar_like,
)
from gpumorph.core.types import Array


class MissingPixels(NamedTuple):
    """The pixels that hold `value`, or else those that are True in `flags`.

    `masked` has the caller's masked arrays, whose masks the result gets.
    """

    value: Number | None = None
    flags: Array | None = None
    masked: tuple[Array, ...] = ()

    def where(self, levels: Array) -> Array:
        """True on the missing pixels of `levels`."""
        return self.flags if self.value is None else holds_value(levels, self.value)


def holds_value(levels: Array, value: Number) -> Array:
    """Where `levels` are `value`, which may be NaN."""
    xp = namespace(levels)
    with device_scope(levels):
        return xp.isnan(levels) if value != value else xp.equal(levels, scalar_like(value, levels))


def as_image_with_nodata(value: Any, nodata: Any) -> tuple[Image, MissingPixels | None]:
    """Check the image of an operator that takes `nodata`."""
    if nodata is None and type(value) is np.ndarray:
        return as_image(value), None
    image = as_image(unmasked(value))
    return image, find_missing(image, nodata, value)


def find_missing(image: Image, nodata: Any, *given: Any) -> MissingPixels | None:
    """The pixels of `image` that `nodata` names, or that any of the arguments `given` masks."""
    missing = None if nodata is None else _as_missing(nodata, image)
    if not (masked := tuple(filter(is_masked, given))):
        return missing
    flags = _mask_of(masked)
    return MissingPixels(
        None, flags if missing is None else flags | missing.where(image.array), masked
    )


def unmasked(value: Any) -> Any:
    """The data of a masked array. Anything else stays as it is."""
    return _library(value).getdata(value) if is_masked(value) else value


def mask_again(result: Array, missing: MissingPixels | None) -> Array:
    """`result`, with the masks of any masked arguments."""
    if missing is None or not missing.masked:
        return result
    first, flags = missing.masked[0], _mask_of(missing.masked)
    fill = getattr(first, "fill_value", None) if first.dtype == result.dtype else None
    return _library(result).masked_array(result, flags.copy(), fill_value=fill)


def _library(array: Array) -> Any:
    return sys.modules["dask.array"].ma if compat.is_dask_array(array) else np.ma


def _mask_of(arrays: tuple[Array, ...]) -> Array:
    first, *others = (_library(array).getmaskarray(array) for array in arrays)
    return first | others[0] if others else first


def _as_missing(nodata: Any, image: Image) -> MissingPixels | None:
    if isinstance(nodata, list | tuple) or hasattr(nodata, "shape"):
        given = as_image(nodata, "nodata")
        if given.dtype.kind == "b":  # A 0-d one too, since that is numpy.ma's empty mask.
            return MissingPixels(flags=_spread(given, image))
        if given.array.ndim:
            raise TypeError(
                f"nodata is an array of {given.dtype}; it must be one value, or a bool array "
                "that is True on the missing pixels"
            )
    value = _as_stored(options.number(nodata, "nodata"), image.dtype)
    if value is not None and isinstance(image, WidenedImage):
        value = float(image.narrow(image.xp.asarray(value, dtype=image.xp.float32)))
    return None if value is None else MissingPixels(value)


def _as_stored(value: Number, dtype: DType) -> Number | None:
    """`value` as the image would hold it, or None if no pixel can."""
    if dtype.kind != "f":
        return dtype.type(value).item() if dtypes.holds(dtype, value) else None
    with np.errstate(over="ignore"):
        stored: float = dtype.type(value).item()
    return None if math.isinf(stored) and not math.isinf(value) else stored


def _spread(flags: Image, image: Image) -> Array:
    """`flags` in the library, device and shape of `image`. Those on the host are moved there."""
    array, shape, xp = flags.array, tuple(image.array.shape), image.xp
    sides = tuple(array.shape)
    if len(sides) > len(shape) or any(
        n not in (1, m) for n, m in zip(sides[::-1], shape[::-1], strict=False)
    ):
        raise ValueError(f"nodata has shape {sides}, which does not broadcast to {shape}")
    if flags.xp is not np and not is_same_library(flags, image):
        raise TypeError("nodata must be a NumPy array, or come from the image's library")
    if compat.is_dask_array(image.array):
        da = sys.modules["dask.array"]
        return da.broadcast_to(da.asarray(array), shape)
    with device_scope(image.array):
        if flags.xp is not xp:
            array = xp.asarray(array.copy(), device=compat.device(image.array))
        elif compat.is_cupy_array(array) and array.device != image.array.device:
            raise ValueError(
                f"nodata is on device {array.device}, but the image is on {image.array.device}; "
                "they must match"
            )
        return xp.broadcast_to(array, shape)
