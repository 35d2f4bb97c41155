"""The kinds of compiled function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from gpumorph.engines.cpu.jit import internals
from gpumorph.engines.cpu.jit.disk_cache import Store

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F, vectorised: bool = False) -> _F:
    """Compile `function` for calls from Python, and keep the result on disk if anywhere can."""
    store = Store(f"{function.__module__}.{function.__name__}")
    return cast(_F, internals.compile_kernel(function, store, vectorised))


def vectorised(function: _F) -> _F:
    """A kernel of plain loops, for which LLVM is to find the vectors."""
    return kernel(function, vectorised=True)


def inlined(function: _F) -> _F:
    """Compile `function` into the kernels that call it."""
    return cast(_F, internals.compile_fragment(function))


def callback(function: Callable[..., Any], name: str, signature: Any) -> Any:
    """Compile `function` now, for kernels to call by address. `name` must tell closures apart."""
    function.__name__ = function.__qualname__ = name
    return internals.compile_callback(function, signature, Store(f"{function.__module__}.{name}"))


def entry_point(function: _F, *examples: Any) -> _F:
    """A kernel for arguments of just the types of `examples`, which it does not look up again."""
    return cast(_F, cast(Any, function).compile(tuple(map(numba.typeof, examples))))


def monomorphic(function: _F) -> _F:
    """A kernel for a caller whose argument types never change.

    Looking those types up at each call takes as long as eroding a small image.
    """
    compiled: list[Any] = []

    def call(*args: Any) -> Any:
        if not compiled:
            compiled.append(entry_point(function, *args))
        return compiled[0](*args)

    return cast(_F, call)
