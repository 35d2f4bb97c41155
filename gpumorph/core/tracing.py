"""Arrays whose values cannot be read now."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.types import Array


def is_traced(array: Any) -> bool:
    """Whether `array` stands for later values: in a trace, or in a CUDA graph's capture."""
    if isinstance(array, np.ndarray):
        return False
    if compat.is_cupy_array(array):
        with array.device:
            return is_capturing()
    if compat.is_torch_array(array):
        return _is_traced_tensor(sys.modules["torch"], array)
    return "jax" in sys.modules and isinstance(array, sys.modules["jax"].core.Tracer)


def _is_traced_tensor(torch: Any, tensor: Any) -> bool:
    if torch.compiler.is_compiling() or torch.jit.is_tracing() or tensor.is_meta:
        return True
    # make_fx and fake tensors work through these modes.
    modes = torch._C._TorchDispatchModeKey
    if any(torch._C._get_dispatch_mode(mode) is not None for mode in (modes.PROXY, modes.FAKE)):
        return True
    if torch._ops._get_dispatch_mode_pre_dispatch(modes.PROXY) is not None:
        return True
    functorch = torch._C._functorch
    while functorch.is_functorch_wrapped_tensor(tensor):  # vmap may lie inside grad.
        if functorch.is_batchedtensor(tensor):
            return True
        tensor = functorch.get_unwrapped(tensor)
    return isinstance(tensor, torch._subclasses.FakeTensor)


def is_lazy(array: Array) -> bool:
    """Whether the values of `array` are still to be computed, by Dask or by a trace."""
    return compat.is_dask_array(array) or is_traced(array)


def refuse_traced(array: Array, why: str = "repeats until nothing changes") -> None:
    """Refuse an array whose values would have to decide a loop or a size, but cannot be read."""
    if is_traced(array):
        raise TypeError(
            f"this operator {why}, which a traced array cannot tell; "
            "call it outside jit, vmap, grad and the capture of a CUDA graph"
        )


def refuse_capture(array: Array) -> None:
    """Refuse to read a CuPy array on the host during a capture, which would break the capture."""
    if compat.is_cupy_array(array) and is_traced(array):
        raise TypeError(
            "this call must read values on the host, which is not possible during the capture of "
            "a CUDA graph; call it outside the capture"
        )


def is_capturing() -> bool:
    """Whether CuPy's current stream is being captured into a graph. The null stream never is."""
    stream = sys.modules["cupy"].cuda.get_current_stream()
    return bool(stream.ptr and stream.is_capturing())


def wide_numbers(array: Array) -> AbstractContextManager[Any]:
    """A context in which `array` can become float64 and int64, which JAX lacks by default."""
    if not compat.is_jax_array(array):
        return nullcontext()
    jax = sys.modules["jax"]
    enable = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64
    context: AbstractContextManager[Any] = enable(True)
    return context
