"""Where the results of the batches go."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.conversion import is_foreign, refuse_mask, to_host
from gpumorph.core.images import device_scope, namespace
from gpumorph.core.types import Array


def check_result(result: Any, count: int) -> Array:
    """What the function returned for a batch of `count`, if that is an array of as many items."""
    if not hasattr(result, "shape"):
        raise TypeError(f"function must return one array, got {type(result).__name__}")
    refuse_mask(result, "the function's result")
    if tuple(result.shape[:1]) != (count,):
        raise ValueError(
            f"function returned shape {tuple(result.shape)} for a batch of {count}; "
            "it must keep the length of axis 0"
        )
    return result


class Sink:
    """Takes the results in order. `done` counts the items that it has."""

    def __init__(self, source: Any, out: Any, advance: Callable[[int], object]) -> None:
        self.count = source.shape[0]
        self._out = out
        self._advance = advance
        self.done = 0
        if out is None:
            return
        if not hasattr(out, "shape") or not hasattr(out, "__setitem__"):
            raise TypeError(f"out must be a writable array or None, got {type(out).__name__}")
        if tuple(out.shape[:1]) != (self.count,):
            raise ValueError(f"out has shape {tuple(out.shape)}, but source has {self.count} items")
        if isinstance(out, np.ndarray):
            _check_host_array(out, source)

    def append(self, result: Array, stored_as: Any = None) -> None:
        """Write the next batch. A new output has the result's dtype, or else `stored_as`."""
        shape = (self.count, *result.shape[1:])
        result = _beside(self._out, result)
        if self._out is None:
            self._out = np.empty(shape, result.dtype if stored_as is None else stored_as)
        out = self._out
        if tuple(out.shape) != shape:
            raise ValueError(f"out has shape {tuple(out.shape)}, but the results make {shape}")
        if getattr(out.dtype, "name", out.dtype) != getattr(result.dtype, "name", result.dtype):
            raise TypeError(f"out has dtype {out.dtype}, but function returned {result.dtype}")
        with device_scope(out):
            out[self.done : self.done + result.shape[0], ...] = result
        self.done += result.shape[0]
        self._advance(result.shape[0])

    def result(self) -> Any:
        if isinstance(self._out, np.memmap):
            self._out.flush()
        return self._out


def _beside(out: Any, result: Array) -> Array:
    """`result`, in the library and on the device of `out`."""
    if not is_foreign(out) or compat.is_dask_array(out):
        return to_host(result, "the function's result")
    if type(result) is type(out) and compat.device(result) == compat.device(out):
        return result
    host = to_host(result, "the function's result")
    with device_scope(out):
        return namespace(out).asarray(host.copy(), device=compat.device(out))


def _check_host_array(out: np.ndarray, source: Any) -> None:
    if not out.flags.writeable:
        raise ValueError("out is read-only; pass a writable array, or None")
    if not isinstance(source, np.ndarray) or not np.may_share_memory(out, source):
        return
    same_items = out.ctypes.data == source.ctypes.data and out.strides[0] == source.strides[0]
    if not same_items and np.shares_memory(out, source):
        raise ValueError(
            "out overlaps source item against item, so a batch would overwrite a later one; "
            "pass source itself, or a separate array"
        )
