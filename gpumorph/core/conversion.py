"""Turning what callers pass into NumPy arrays, without losing anything unnoticed."""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Iterator, Mapping, Set
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.cupy_scope import wait_for_gpu
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.tracing import refuse_capture
from gpumorph.core.warnings import warn

_NO_ARRAYS = (Iterator, Mapping, Set, str, os.PathLike, type(None))


class MaskError(TypeError):
    """An array has a mask that would be lost."""


def is_cupy_ndarray(value: Any) -> bool:
    """Whether `value` is a CuPy array and no subclass. This is quick, and imports nothing."""
    return type(value) is getattr(sys.modules.get("cupy"), "ndarray", None)


def is_foreign(value: Any) -> bool:
    """Whether `value` is an array of another array-API library than NumPy."""
    return not isinstance(value, np.ndarray | np.generic) and compat.is_array_api_obj(value)


def sample_of(value: Any) -> Any:
    """`value`, or for a Dask array, an empty array like its chunks."""
    if not compat.is_dask_array(value):
        return value
    if not hasattr(value, "_meta"):
        raise moved_in_dask("Array._meta")
    return value._meta


def moved_in_dask(name: str) -> ImportError:
    """The error for a private `name` that this release of Dask does not have."""
    return ImportError(
        f"Dask {sys.modules['dask'].__version__} has no {name}, which gpumorph needs; update "
        "gpumorph, or install an earlier Dask"
    )


def is_masked(value: Any) -> bool:
    """Whether `value` is a `numpy.ma` array, or a Dask array of them."""
    masked = None if type(value) is np.ndarray else sys.modules.get("numpy.ma")
    return masked is not None and isinstance(sample_of(value), masked.MaskedArray)


def refuse_mask(value: Any, name: str) -> None:
    """Refuse anything that carries a mask, of whichever library."""
    if type(value) is np.ndarray or not (is_masked(value) or _has_mask(value)):
        return
    raise MaskError(
        f"{name} is a masked array, whose mask would be lost; pass {name}.filled(value), or "
        "for an operator that takes nodata=, its plain data and nodata=mask"
    )


def _has_mask(value: Any) -> bool:
    if type(value) in (list, tuple):
        nested = len(value) and not isinstance(value[0], int | float)
        return bool(nested) and any(is_masked(item) or _has_mask(item) for item in value)
    if type(value).__module__.startswith("gpumorph."):  # A footprint's mask is its cells.
        return False
    if hasattr(type(value), "get_mask"):  # PyTorch's MaskedTensor
        return True
    # The static look-up leaves out a DataArray's coordinate of that name.
    if inspect.getattr_static(value, "mask", None) is None:
        return False
    return value.mask is not None and not callable(value.mask)


def as_numpy(value: Any, name: str, just_read: bool = False) -> np.ndarray:
    """`value`, which is in host memory or lazy, as a plain NumPy array.

    What is `just_read` from a netCDF file has a mask even if no pixel is missing.
    """
    if just_read and is_masked(value) and not np.ma.is_masked(value):
        return value.data
    refuse_mask(value, name)
    if isinstance(value, _NO_ARRAYS):
        raise ArgumentTypeError(
            f"{name} is a {type(value).__name__}; it must be an array or a nested list"
        )
    graph = getattr(type(value), "__dask_graph__", None)
    if graph is not None and not compat.is_dask_array(value) and graph(value) is not None:
        warn(
            f"{name} is lazy, and is computed whole here; to keep it lazy, import "
            "gpumorph.xarray and use its .morph accessor, or else call its compute() first"
        )
    try:
        array = np.asanyarray(value)
    except ValueError as error:
        raise ArgumentValueError(f"{name} is not a rectangular array: {error}") from None
    if array is not value and type(array) is not np.ndarray:  # It may show its mask only now.
        return as_numpy(array, name, just_read=True)
    return np.asarray(array)


def to_host(value: Any, name: str) -> np.ndarray:
    """`value` as a NumPy array, whichever device it is on."""
    if is_foreign(value):
        refuse_mask(value, name)
        if compat.is_dask_array(value):
            return to_host(computed(value), name)
        if compat.is_cupy_array(value):
            refuse_capture(value)
            with value.device:  # CuPy waits for the current device's stream, whatever the array's.
                value = value.get()
        elif compat.is_torch_array(value):
            value = _tensor_to_host(value, name)
        elif compat.is_array_api_strict_namespace(xp := compat.array_namespace(value)):
            value = np.from_dlpack(value.to_device(xp.Device("CPU_DEVICE")))
    return as_numpy(value, name)


def computed(lazy: Any) -> Any:
    """The values of a lazy array. If its chunks are CuPy arrays, the result is on their GPU.

    Dask's threads know neither this thread's GPU nor its stream. So this thread waits before and
    after them, and joins the chunks itself.
    """
    if not compat.is_cupy_array(sample := sample_of(lazy)):
        return lazy.compute()
    dask = sys.modules["dask"]
    cupy = sys.modules["cupy"]
    wait_for_gpu(sample.device)
    chunks = lazy.to_delayed()
    for index, chunk in zip(np.ndindex(chunks.shape), dask.compute(*chunks.flat), strict=True):
        chunks[index] = chunk
    for number in {chunk.device.id for chunk in chunks.flat}:
        cupy.cuda.Device(number).synchronize()
    with sample.device:
        return dask.array.core.concatenate3(dask.utils.deepmap(cupy.asarray, chunks.tolist()))


def _tensor_to_host(tensor: Any, name: str) -> np.ndarray:
    torch = sys.modules["torch"]
    if tensor.requires_grad and torch.is_grad_enabled():
        warn(
            f"{name} needs gradients, but is taken as a constant and will get none; "
            "pass its detach() if that is meant"
        )
    wide = tensor.float() if tensor.dtype == torch.bfloat16 else tensor
    return wide.numpy(force=True)


def as_host_array(value: Any, name: str) -> np.ndarray:
    """A small argument, such as a footprint, as a NumPy array of bools or real numbers."""
    array = value if type(value) is np.ndarray else to_host(value, name)
    if array.dtype.kind not in "biuf":
        raise ArgumentTypeError(
            f"{name} has dtype {array.dtype}; it must hold bools or real numbers"
        )
    return array


def as_scalar(value: Any, name: str) -> Any:
    """The Python number in a scalar or a 0-d array of any library. Anything else stays as it is."""
    if getattr(value, "shape", None) != ():
        return value
    return (value if isinstance(value, np.generic) else to_host(value, name)).item()
