"""Running the kernels of a `cupy.RawModule` in another way than as translated PTX.

The real CuPy still compiles and launches them, so its argument checks, devices and streams all
apply. Only the work that is put in the stream differs. A runner sees what the driver does not: the
kernel's source, and where each array begins and ends.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simgpu import memory, streams


class Pointer(NamedTuple):
    """An array argument, whose elements are all that the kernel may touch through it.

    If the pointer is the first field of a struct, `following` has the bytes of the other fields.
    """

    array: NDArray[Any]
    following: bytes = b""


class Launch(NamedTuple):
    """A launch as the program wrote it, with a `Pointer` in place of each CuPy array."""

    source: str
    name: str
    options: tuple[str, ...]
    grid: Sequence[int]
    block: Sequence[int]
    arguments: list[Any]
    shared_bytes: int


Runner = Callable[[Launch], streams.Action]
"""It is called at the launch, and returns the work that the stream will do later."""

_runners: list[Runner | None] = [None]
_launching = threading.local()


def intercept() -> None:
    """Let `using` reach the kernels of every `cupy.RawModule` that is made from now on."""
    import cupy

    if cupy.RawModule is not _Module:
        _Module.original, cupy.RawModule = cupy.RawModule, _Module


@contextmanager
def using(runner: Runner | None) -> Iterator[None]:
    """Send every thread's intercepted launches to `runner`. None stands for translated PTX."""
    _runners.append(runner)
    try:
        yield
    finally:
        _runners.pop()


def diverted() -> streams.Action | None:
    """What the driver should run for the launch that this thread is making, if not its PTX."""
    return getattr(_launching, "action", None)


class _Module:
    original: Any

    def __init__(self, code: str, *, options: tuple[str, ...] = ()) -> None:
        self._module = self.original(code=code, options=options)
        self._code, self._options = code, options

    def get_function(self, name: str) -> Callable[..., None]:
        kernel = self._module.get_function(name)

        def launch(grid: Any, block: Any, args: Sequence[Any], *, shared_mem: int = 0) -> None:
            if (runner := _runners[-1]) is not None:
                described = self._code, name, self._options, grid, block
                _launching.action = runner(Launch(*described, _on_the_host(args), shared_mem))
            try:
                kernel(grid, block, args, shared_mem=shared_mem)
            finally:
                _launching.action = None

        return launch


def _on_the_host(arguments: Sequence[Any]) -> list[Any]:
    """Arrays become views of their device memory. Those of one allocation share their base."""
    import cupy

    bases: dict[int, NDArray[Any]] = {}

    def convert(array: Any) -> Pointer:
        if not array.flags.c_contiguous:
            raise ValueError("an argument has strides, which a kernel would ignore")
        if not array.size:  # CuPy gives it no memory.
            return Pointer(np.empty(array.shape, array.dtype))
        allocation = array.data.mem
        start = array.data.ptr - allocation.ptr
        size = max(allocation.size, start + array.nbytes)
        if size > len(bases.get(allocation.ptr, ())):
            bases[allocation.ptr] = memory.view(allocation.ptr, size)
        elements = bases[allocation.ptr][start : start + array.nbytes]
        return Pointer(elements.view(array.dtype).reshape(array.shape))

    return [convert(x) if isinstance(x, cupy.ndarray) else x for x in arguments]
