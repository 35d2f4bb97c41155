"""Working on a CuPy array: on its own GPU, and in memory that a CUDA graph can keep."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from gpumorph.core.tracing import is_capturing

# A captured graph holds only addresses. It may be launched at any time, and CuPy does not say when
# it is destroyed, so whatever it uses stays here until the process ends.
_kept_for_graphs: dict[int, object] = {}


class _Allocation(threading.local):
    is_safe_for_graphs = False


_allocation = _Allocation()
_UNCHANGED = nullcontext()


def keep_for_graph(owner: object) -> None:
    """Never free the device memory of `owner`, because a graph that is being captured uses it."""
    _kept_for_graphs[id(owner)] = owner


def on_gpu(device: Any) -> AbstractContextManager[None]:
    """A context in which `device` is current.

    If its stream is being captured, new arrays come from a pool of their own. An array that is
    freed during the capture can then serve a later step of the same call, but never the caller.
    """
    is_current = device.id == sys.modules["cupy"].cuda.runtime.getDevice()
    return _UNCHANGED if is_current and not is_capturing() else _switched_to(device)


@contextmanager
def _switched_to(device: Any) -> Iterator[None]:
    with device:
        if _allocation.is_safe_for_graphs or not is_capturing():
            yield
            return
        cuda = sys.modules["cupy"].cuda
        allocate = cuda.get_allocator()

        def allocate_and_keep(size: int) -> Any:
            keep_for_graph(pointer := allocate(size))
            return pointer

        with using_graph_safe_allocator(cuda.MemoryPool(allocate_and_keep).malloc):
            yield


@contextmanager
def using_graph_safe_allocator(allocate: Any) -> Iterator[None]:
    """Make CuPy use an allocator that itself keeps a captured graph's memory, as PyTorch's does."""
    before = _allocation.is_safe_for_graphs
    _allocation.is_safe_for_graphs = True
    try:
        with sys.modules["cupy"].cuda.using_allocator(allocate):
            yield
    finally:
        _allocation.is_safe_for_graphs = before


@contextmanager
def on_stream(stream: Any) -> Iterator[None]:
    """A context in which `stream` is current.

    CuPy's own ``with stream:`` does not bring back a stream that the caller chose with `use`.
    """
    previous = sys.modules["cupy"].cuda.get_current_stream()
    stream.use()
    try:
        yield
    finally:
        previous.use()


def wait_for_gpu(device: Any) -> None:
    """Wait for the work in this thread's current stream on `device`."""
    with device:
        sys.modules["cupy"].cuda.get_current_stream().synchronize()
