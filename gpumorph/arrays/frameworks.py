"""PyTorch and JAX arrays: lending their memory to an engine, and knowing when that is wrong."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.arrays.images import Array
from gpumorph.engines.cuda.availability import cuda_obstacle, require_cupy

# DLPack's device types.
_HOST, _PINNED_HOST, _CUDA = 1, 3, 2


def is_traced(array: Array) -> bool:
    """Whether `array` stands for values that cannot be read now."""
    if compat.is_torch_array(array):
        torch = sys.modules["torch"]
        batched = torch._C._functorch.is_batchedtensor
        return bool(torch.compiler.is_compiling() or array.is_meta or batched(array))
    return "jax" in sys.modules and isinstance(array, sys.modules["jax"].core.Tracer)


def borrow(arrays: Sequence[Array]) -> list[Array] | None:
    """NumPy or CuPy arrays on the memory of `arrays`, or None if the framework must compute."""
    if not all(map(_is_plain, arrays)):
        return None
    arrays = [a.detach().resolve_neg() if compat.is_torch_array(a) else a for a in arrays]
    try:
        device = arrays[0].__dlpack_device__()[0]
    except (BufferError, ValueError):  # A device that DLPack does not know.
        return None
    if device in (_HOST, _PINNED_HOST):
        return [np.from_dlpack(array) for array in arrays]
    if device == _CUDA and _has_cupy():
        return [require_cupy().from_dlpack(array) for array in arrays]
    return None


def give_back(result: Array, like: Array, out: Array | None) -> Array:
    """`result`, which a call on borrowed arrays returned, as an array of the kind of `like`."""
    if isinstance(result, tuple):
        return tuple(give_back(part, like, None) for part in result)
    if compat.is_torch_array(like):
        # The exchange also makes the framework's stream wait for ours.
        tensor = sys.modules["torch"].from_dlpack(result)
        if out is None:
            return tensor
        sys.modules["torch"].autograd.graph.increment_version(out)
        return out
    jax = sys.modules["jax"]
    dtype = jax.dtypes.canonicalize_dtype(result.dtype)
    narrow = result.astype(dtype, order="C", copy=False)
    if dtype != result.dtype and dtype.kind in "iu" and bool((narrow != result).any()):
        raise OverflowError(f"the result needs {result.dtype}; turn on JAX's jax_enable_x64")
    array = jax.dlpack.from_dlpack(narrow)
    return array if array.device == like.device else jax.device_put(array, like.device)


@cache
def _has_cupy() -> bool:
    return cuda_obstacle() is None


def _is_plain(array: Any) -> bool:
    """Whether `array` is a tensor of known values, on one device, that nothing differentiates."""
    if compat.is_torch_array(array):
        torch = sys.modules["torch"]
        return not (
            is_traced(array)
            or torch.jit.is_tracing()
            or (array.requires_grad and torch.is_grad_enabled())
            or torch._C._functorch.is_functorch_wrapped_tensor(array)
            or torch.autograd.forward_ad.unpack_dual(array).tangent is not None
        )
    return compat.is_jax_array(array) and not is_traced(array) and len(array.devices()) == 1
