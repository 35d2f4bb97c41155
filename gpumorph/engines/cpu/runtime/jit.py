"""How kernels are compiled and cached."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

_F = TypeVar("_F", bound=Callable[..., Any])

# Kernels allocate nothing, so they go without Numba's runtime and its reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# They have no array expressions to rewrite either, and looking for them slows compilation.
_OPTIONS |= {"no_rewrites": True}


def _build_tag() -> str:
    """Names what Numba's cache does not notice: the files of inlined code, and bounds checks."""
    checksum = zlib.crc32(bytes([bool(numba.config.BOUNDSCHECK)]))
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return f"{checksum:08x}"


_BUILD_TAG = _build_tag()


def kernel(function: _F) -> _F:
    """Compile `function` for calls from Python, and keep the result on disk if anywhere can."""
    function.__qualname__ += f"_{_BUILD_TAG}"
    try:
        return cast(_F, numba.njit(function, cache=True, **_OPTIONS))
    except RuntimeError:  # Neither the install nor the user's cache directory is writable.
        return cast(_F, numba.njit(function, **_OPTIONS))


class _Fragment(JITCodeLibrary):  # type: ignore[misc]
    """Code that only runs inlined. Optimising it alone too would add a third to compile times."""

    def _optimize_final_module(self) -> None:
        pass


class _FragmentCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _Fragment(self.state.targetctx.codegen(), "fragment")
        return super().define_pipelines()


def inlined(function: _F) -> _F:
    """Compile `function` into the kernels that call it."""
    dispatcher = numba.njit(
        function,
        forceinline=True,
        no_cpython_wrapper=True,
        pipeline_class=_FragmentCompiler,
        **_OPTIONS,
    )
    resolve = dispatcher.get_call_template
    # Numba would compile it again for each constant that it is called with.
    dispatcher.get_call_template = lambda args, kws: resolve(
        [*map(numba.types.unliteral, args)], kws
    )
    return cast(_F, dispatcher)


def monomorphic(function: _F) -> _F:
    """A kernel for a caller whose argument types never change.

    Looking those types up at each call takes as long as eroding a small image.
    """
    compiled: list[Any] = []

    def call(*args: Any) -> Any:
        if not compiled:
            compiled.append(cast(Any, function).compile(tuple(map(numba.typeof, args))))
        return compiled[0](*args)

    return cast(_F, call)


if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would inherit a lock that nobody releases.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
