"""Taking in the caller's arrays: which library owns them, and whether we can work on them."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, NamedTuple

import array_api_compat as compat
import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.conversion import as_numpy, is_cupy_ndarray, is_foreign, refuse_mask, sample_of
from gpumorph.core.cupy_scope import on_gpu
from gpumorph.core.dtypes import DType
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.types import Array

_ANY_DEVICE = nullcontext()


class Image(NamedTuple):
    """A checked input, with its namespace and the description of its elements."""

    array: Array
    xp: Any
    dtype: DType


class ImageInfo(NamedTuple):
    """All that an operator may know of an image while it plans. It never sees the pixels.

    `has_channels` says that the last axis is known to hold colour channels, as in a Pillow image.
    """

    shape: tuple[int, ...]
    dtype: DType
    has_channels: bool = False
    has_nodata: bool = False

    @classmethod
    def of(cls, image: Image, has_nodata: bool = False) -> ImageInfo:
        shape = tuple(image.array.shape)
        return cls(shape, image.dtype, isinstance(image, ColourImage), has_nodata)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def planning_shape(self) -> tuple[int, ...]:
        """The shape with no empty axis. An empty image is planned too, to check the arguments."""
        return self.shape if 0 not in self.shape else tuple(max(n, 1) for n in self.shape)


class ColourImage(Image):
    """An image whose last axis is known to hold channels."""


class WidenedImage(Image):
    """An image that the caller holds in bfloat16. The engines get it as float32."""


def to_bfloat16(array: Array) -> Array:
    """A float32 array of a library that has bfloat16, in that dtype."""
    xp = namespace(array)
    with device_scope(array):
        return xp.astype(array, getattr(xp, "bfloat16", "bfloat16"))


def namespace(array: Array) -> Any:
    """The array-API namespace of `array`."""
    if isinstance(array, np.ndarray):
        return np
    if compat.is_cupy_array(sample := sample_of(array)):
        return _cupy_namespace(is_lazy=sample is not array)
    return compat.array_namespace(array)


@cache
def _cupy_namespace(is_lazy: bool) -> Any:
    if is_lazy:
        from gpumorph.core import dask_cupy_namespace

        return dask_cupy_namespace
    from gpumorph.core import cupy_namespace

    return cupy_namespace


def is_same_library(a: Image, b: Image) -> bool:
    """Whether one library owns both arrays. Dask's may have chunks of different libraries."""
    return a.xp is b.xp or (compat.is_dask_array(a.array) and compat.is_dask_array(b.array))


def device_scope(array: Array) -> AbstractContextManager[object]:
    """A context for work on `array`. CuPy works on the current device, whatever the array's."""
    if isinstance(array, np.ndarray):
        return _ANY_DEVICE
    if is_cupy_ndarray(array):
        return on_gpu(array.device)
    sample = sample_of(array)
    return on_gpu(sample.device) if compat.is_cupy_array(sample) else _ANY_DEVICE


def as_image(value: Any, name: str = "image") -> Image:
    """Check the argument `name`. Anything that is no array becomes a NumPy array."""
    kind = Image
    if type(value) is not np.ndarray:
        if isinstance(value, Image):
            return value
        if is_foreign(value):
            refuse_mask(value, name)
        else:
            has_bands = hasattr(value, "getbands") and len(value.getbands()) > 1
            kind = ColourImage if has_bands else Image
            value = as_numpy(value, name)
    xp = namespace(value)
    dtype = dtypes.describe(xp, value.dtype)
    if dtype is None and str(value.dtype).endswith("bfloat16"):
        with device_scope(value):
            return WidenedImage(xp.astype(value, xp.float32), xp, np.dtype(np.float32))
    if dtype is None:
        raise ArgumentTypeError(
            f"{name} has dtype {value.dtype}; it must be bool, an integer type, "
            "bfloat16, float16, float32 or float64"
        )
    if compat.is_torch_array(value) and (value.is_nested or str(value.layout) != "torch.strided"):
        raise ArgumentTypeError(f"{name} is a sparse or nested tensor; it must be a dense one")
    if xp is not np and any(length != length for length in value.shape):
        raise ArgumentValueError(
            f"{name} has chunks of unknown size; call its compute_chunk_sizes() first"
        )
    return kind(value, xp, dtype)


def dtype_of(array: Array) -> DType:
    """The description of the elements of an array that has been checked."""
    dtype = dtypes.describe(namespace(array), array.dtype)
    assert dtype is not None
    return dtype


def check_out(out: Array, image: Image, dtype: DType, is_bfloat16: bool) -> None:
    """Refuse `out` unless it can take a result like `image`, of `dtype` or else in bfloat16."""
    if not isinstance(out, np.ndarray) and not is_foreign(out):
        raise ArgumentTypeError(f"out must be an array or None, got {type(out).__name__}")
    if image.xp is not np and compat.is_dask_array(image.array):
        raise ArgumentTypeError(
            "out cannot be used with a Dask array; write the result with its store()"
        )
    target = as_image(out, "out")
    check_placement(target, "out", image, "the result")
    given = "bfloat16" if isinstance(target, WidenedImage) else target.dtype.name
    if given != (needed := "bfloat16" if is_bfloat16 else dtype.name):
        raise ArgumentTypeError(f"out has dtype {given}, but the result has {needed}")
    if not compat.is_writeable_array(out):
        raise ArgumentValueError("out is read-only; pass a writable array, or None")
    strides = getattr(out, "strides", None) or ()
    repeats = any(step == 0 and n > 1 for step, n in zip(strides, out.shape, strict=False))
    if repeats and 0 not in out.shape:
        raise ArgumentValueError(
            "out is a broadcast view, whose elements share memory; pass a real array"
        )


def cast(array: Array, dtype: DType) -> Array:
    """`array` with elements of `dtype`, which is the same array if it has them already."""
    xp = namespace(array)
    return xp.astype(array, library_dtype(xp, dtype), copy=False)


def scalar_like(value: dtypes.Number, array: Array) -> Array:
    """`value` as a scalar with the dtype and device of `array`."""
    if isinstance(array, np.ndarray) or compat.is_cupy_array(array) or compat.is_dask_array(array):
        return array.dtype.type(value)  # A NumPy scalar goes with an array on any of their devices.
    return namespace(array).full((), value, dtype=array.dtype, device=compat.device(array))


def library_dtype(xp: Any, dtype: DType) -> Any:
    """The object by which namespace `xp` knows `dtype`."""
    if xp.__name__.startswith("jax"):  # It has 64 bits only while jax_enable_x64 is on.
        return sys.modules["jax"].dtypes.canonicalize_dtype(dtype)
    return _fixed_library_dtype(xp, dtype)


@cache
def _fixed_library_dtype(xp: Any, dtype: DType) -> Any:
    # Dask's namespace lacks float16, but takes NumPy's dtypes.
    return dtype if "dask" in xp.__name__ else getattr(xp, dtype.name)


def check_placement(other: Image, name: str, image: Image, image_name: str) -> None:
    """Refuse `other` unless it has the library, device and shape of `image`."""
    if not is_same_library(other, image):
        raise ArgumentTypeError(
            f"{name} is a {_kind(other.array)}, but {image_name} is a {_kind(image.array)}; "
            "they must come from one library"
        )
    if other.array.shape != image.array.shape:
        raise ArgumentValueError(
            f"{name} has shape {tuple(other.array.shape)}, "
            f"but {image_name} has {tuple(image.array.shape)}; they must match"
        )
    if other.xp is np:
        return
    # A traced array has no device yet.
    devices = [compat.device(other.array), compat.device(image.array)]
    if all(device is not None for device in devices) and devices[0] != devices[1]:
        raise ArgumentValueError(
            f"{name} is on device {devices[0]}, but {image_name} is on {devices[1]}; "
            "they must match"
        )


def _kind(array: Array) -> str:
    return f"{type(array).__module__.partition('.')[0]} array"
