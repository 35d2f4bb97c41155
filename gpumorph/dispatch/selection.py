"""Which engine takes an array, and what this thread has asked for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import array_api_compat as compat
import numpy as np

from gpumorph.core import options
from gpumorph.core.conversion import sample_of
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.engines.base import Engine
from gpumorph.engines.cuda.availability import cuda_obstacle
from gpumorph.engines.portable.engine import PortableEngine


class Request(NamedTuple):
    """The engine that `use_engine` has named, and the kernels that `use_kernels` has."""

    engine: str = "auto"
    kernels: frozenset[str] = frozenset()


_NO_REQUEST = Request()
requested: ContextVar[Request] = ContextVar("gpumorph_request", default=_NO_REQUEST)
_PORTABLE = PortableEngine()


def use_engine(name: str) -> AbstractContextManager[None]:
    """A context in which this thread's calls run on one engine.

    Parameters
    ----------
    name
        "auto" takes the fastest engine for each array. "portable" takes any array-API array,
        "cpu" NumPy arrays and "cuda" CuPy arrays. Those two also take Dask arrays of such chunks,
        and PyTorch and JAX arrays on their device that are not being differentiated or traced.
        An engine that cannot take an array raises.

    Returns
    -------
    context manager
        The choice holds until its ``with`` block ends.

    See Also
    --------
    explain : See which engine a call would use.

    Examples
    --------
    >>> with gm.use_engine("portable"):
    ...     gm.dilation([0, 0, 7, 0, 0], [1, 1, 1])
    array([0, 7, 7, 7, 0])
    """
    engine = options.choice(name, "engine", ("auto", "portable", "cpu", "cuda"))
    return _requesting(engine=engine)


def use_kernels(*names: str) -> AbstractContextManager[None]:
    """For tests and benchmarks: a context in which this thread's calls use the named kernels.

    The names are those in the engine's `kernels`, which `explain` prints. A call raises ValueError
    if it has a plan for which one of them is meant, and which that kernel cannot run.
    """
    return _requesting(kernels=frozenset(names))


@contextmanager
def _requesting(**changes: Any) -> Iterator[None]:
    token = requested.set(requested.get()._replace(**changes))
    try:
        yield
    finally:
        requested.reset(token)


def select_engine(array: Array) -> Engine:
    """The engine that runs a call on `array`."""
    name, kernels = requested.get()
    if compat.is_dask_array(array):
        from gpumorph.engines.dask.engine import DaskEngine

        return DaskEngine(inner=select_engine(sample_of(array)))
    engine = _engine_named(name, array)
    if not kernels:
        return engine
    known = {kernel for names in engine.kernels.values() for kernel in names}
    if unknown := kernels - known:
        raise ValueError(
            f"the {engine.name} engine has no kernel {', '.join(sorted(unknown))}; "
            f"it has {', '.join(sorted(known)) or 'none'}"
        )
    return replace(engine, forced=kernels)


def _engine_named(name: str, array: Array) -> Engine:
    if name in ("auto", "cpu") and isinstance(array, np.ndarray):
        return _default_for_numpy() if name == "auto" else _cpu()
    if name in ("auto", "cuda") and compat.is_cupy_array(array):
        return _cuda()
    if name in ("auto", "portable"):
        return _PORTABLE
    obstacle = cuda_obstacle() if name == "cuda" else None
    raise TypeError(
        f"the {name} engine takes {'NumPy' if name == 'cpu' else 'CuPy'} arrays, got "
        f"{type(array).__module__}.{type(array).__name__}; "
        + (obstacle or "convert it, or use engine 'auto'")
    )


@cache
def _cuda() -> Engine:
    from gpumorph.engines.cuda.engine import CudaEngine

    return CudaEngine()


@cache
def _cpu() -> Engine:
    try:
        from gpumorph.engines.cpu.engine import CpuEngine
    except Exception as error:  # A Numba that does not suit its NumPy raises errors of every kind.
        raise ImportError(f"the cpu engine needs Numba, which cannot be used: {error}") from error
    return CpuEngine()


@cache
def _default_for_numpy() -> Engine:
    try:
        return _cpu()
    except ImportError as error:
        warn(
            f"{error}. Using the slower portable engine; repair or update Numba, or ask for "
            "use_engine('portable')",
            RuntimeWarning,
        )
        return _PORTABLE
