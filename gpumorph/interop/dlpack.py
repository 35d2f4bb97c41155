"""Running an engine on the memory of PyTorch and JAX arrays, which it borrows through DLPack."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeAlias

import array_api_compat as compat
import numpy as np

from gpumorph.core.cupy_scope import on_stream, using_graph_safe_allocator
from gpumorph.core.tracing import is_traced
from gpumorph.engines.cuda.availability import choose_device, require_cupy
from gpumorph.plans.job import Job, map_result

# DLPack's device types.
_HOST = 1
_PINNED_HOST = 3
_CUDA = 2

FrameworkArray: TypeAlias = Any
"""A PyTorch or JAX array, or the NumPy or CuPy view of one."""
Execute = Callable[[Job, Sequence[FrameworkArray], FrameworkArray | None], FrameworkArray]


def borrow(arrays: Sequence[FrameworkArray], out: FrameworkArray | None) -> BorrowedArrays | None:
    """A way to run a job on the memory of `arrays`, or None if their framework must compute."""
    kind: type[BorrowedArrays] = (
        _BorrowedTensors if compat.is_torch_array(arrays[0]) else _BorrowedJaxArrays
    )
    if not all(map(kind.can_borrow, arrays)) or not (out is None or kind.can_borrow(out)):
        return None
    try:
        device_type, number = arrays[0].__dlpack_device__()
    except (BufferError, ValueError):  # A device that DLPack does not know.
        return None
    if device_type in (_HOST, _PINNED_HOST):
        return kind(arrays, out, None)
    return kind(arrays, out, number) if device_type == _CUDA and _has_cupy() else None


def needs_gradients(arrays: Sequence[FrameworkArray]) -> bool:
    """Whether these are tensors that could be borrowed if PyTorch were not recording gradients."""
    if not compat.is_torch_array(arrays[0]):
        return False
    with sys.modules["torch"].no_grad():
        return borrow(arrays, None) is not None


def host_views(arrays: Sequence[FrameworkArray]) -> Iterator[np.ndarray]:
    """Those of `arrays` that can be read without computing or waiting, as NumPy arrays."""
    for array in arrays:
        if isinstance(array, np.ndarray):
            yield array
        elif compat.is_torch_array(array) or compat.is_jax_array(array):
            plain = array.detach().resolve_neg() if compat.is_torch_array(array) else array
            if (borrowed := borrow([plain], None)) and borrowed.gpu is None:
                yield np.from_dlpack(plain)


def as_own_kind(result: Any, like: FrameworkArray) -> Any:
    """`result`, in which any image is of the same subclass of `Tensor` as `like`."""
    if isinstance(result, tuple | dict):
        return map_result(partial(as_own_kind, like=like), result)
    torch = sys.modules["torch"]
    kind = type(like)
    if kind in (type(result), torch.nn.Parameter) or result.shape != like.shape:
        return result
    # A subclass passes on what it holds beside its pixels, such as an affine, in its own way.
    made = torch.empty_like(like, dtype=result.dtype)
    return made.copy_(result) if type(made) is kind else result.as_subclass(kind)


@cache
def _has_cupy() -> bool:
    return choose_device("auto") == "cuda"


@dataclass(frozen=True)
class BorrowedArrays:
    """A framework's `arrays` and `out`, on the GPU of this number or else on the host."""

    arrays: Sequence[FrameworkArray]
    out: FrameworkArray | None
    gpu: int | None

    @staticmethod
    def can_borrow(array: FrameworkArray) -> bool:
        """Whether `array` has known values, on one device, that the engines may work on."""
        raise NotImplementedError

    def call(self, job: Job, execute: Execute) -> FrameworkArray:
        """The result of `job`, as the framework's own kind of array."""
        with nullcontext() if self.gpu is None else require_cupy().cuda.Device(self.gpu):
            return self._call(job, execute)

    def _call(self, job: Job, execute: Execute) -> FrameworkArray:
        raise NotImplementedError

    def _view(self, array: FrameworkArray) -> FrameworkArray:
        return (np if self.gpu is None else require_cupy()).from_dlpack(array)


class _BorrowedTensors(BorrowedArrays):
    @staticmethod
    def can_borrow(array: FrameworkArray) -> bool:
        torch = sys.modules["torch"]
        return not (
            is_traced(array)
            or type(array).__torch_dispatch__ is not torch.Tensor.__torch_dispatch__
            or array._is_zerotensor()
            or torch._is_functional_tensor(array)
            or (array.requires_grad and torch.is_grad_enabled())
            or torch._C._functorch.is_functorch_wrapped_tensor(array)
            or torch.autograd.forward_ad.unpack_dual(array).tangent is not None
        )

    def _call(self, job: Job, execute: Execute) -> FrameworkArray:
        torch = sys.modules["torch"]
        like = self.arrays[0]
        out = self.out
        if out is None and self.gpu is not None and job.gives_image:
            # Only in memory of its own does PyTorch guard a result that other streams go on to use.
            out = torch.empty(like.shape, dtype=getattr(torch, job.dtype.name), device=like.device)
        with nullcontext() if self.gpu is None else _as_in_torch(torch, like.device):
            views = [self._view(array.detach().resolve_neg()) for array in self.arrays]
            result = execute(job, views, None if out is None else self._view(out.detach()))
            if out is None:
                return map_result(self._adopt, result)
        torch.autograd.graph.increment_version(out)
        return out

    def _adopt(self, result: FrameworkArray) -> FrameworkArray:
        tensor = sys.modules["torch"].from_dlpack(
            np.asarray(result) if self.gpu is None else result
        )
        return tensor if self.gpu is None else tensor.clone()


@contextmanager
def _as_in_torch(torch: Any, device: Any) -> Iterator[None]:
    """CuPy works on PyTorch's current stream, and in memory from PyTorch's pool."""
    cuda = require_cupy().cuda

    def allocate(size: int) -> Any:
        owner = torch.empty(size, dtype=torch.uint8, device=device)
        return cuda.MemoryPointer(
            cuda.UnownedMemory(owner.data_ptr(), size, owner, cuda.Device().id), 0
        )

    stream = _StreamHandle(torch.cuda.current_stream(device).cuda_stream)
    with on_stream(cuda.Stream.from_external(stream)), using_graph_safe_allocator(allocate):
        yield


@dataclass(frozen=True)
class _StreamHandle:
    """The CUDA stream protocol, which the streams of older PyTorch releases lack."""

    address: int

    def __cuda_stream__(self) -> tuple[int, int]:
        return 0, self.address


class _BorrowedJaxArrays(BorrowedArrays):
    @staticmethod
    def can_borrow(array: FrameworkArray) -> bool:
        return compat.is_jax_array(array) and not is_traced(array) and len(array.devices()) == 1

    def _call(self, job: Job, execute: Execute) -> FrameworkArray:
        views = list(map(self._view, self.arrays))
        try:
            result = execute(job, views, None)
            return map_result(self._adopt, result)
        finally:
            if self.gpu is not None:  # JAX may free an input as soon as this returns.
                require_cupy().cuda.get_current_stream().synchronize()

    def _adopt(self, result: FrameworkArray) -> FrameworkArray:
        jax = sys.modules["jax"]
        like = self.arrays[0]
        dtype = jax.dtypes.canonicalize_dtype(result.dtype)
        narrow = result.astype(dtype, order="C", copy=False)
        if dtype != result.dtype and dtype.kind in "iu" and bool((narrow != result).any()):
            raise OverflowError(f"the result needs {result.dtype}; turn on JAX's jax_enable_x64")
        if self.gpu is not None:  # CuPy's pool would reuse its memory while JAX's stream reads it.
            return jax.dlpack.from_dlpack(narrow, copy=True).block_until_ready()
        array = jax.dlpack.from_dlpack(narrow)
        return array if array.device == like.device else jax.device_put(array, like.device)
