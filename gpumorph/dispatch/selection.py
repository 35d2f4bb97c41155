"""Which engine takes an array."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache

import array_api_compat as compat
import numpy as np

from gpumorph.core import options
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.engines.base import Engine
from gpumorph.engines.cuda.availability import cuda_obstacle
from gpumorph.engines.portable.engine import PortableEngine

requested: ContextVar[str] = ContextVar("gpumorph_engine", default="auto")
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

    Examples
    --------
    >>> with gm.use_engine("portable"):
    ...     gm.dilation([0, 0, 7, 0, 0], [1, 1, 1])
    array([0, 7, 7, 7, 0])
    """
    return _requesting(options.choice(name, "engine", ("auto", "portable", "cpu", "cuda")))


@contextmanager
def _requesting(name: str) -> Iterator[None]:
    token = requested.set(name)
    try:
        yield
    finally:
        requested.reset(token)


def wants_portable() -> bool:
    """Whether this thread has asked for the portable engine."""
    return requested.get() == "portable"


def select_engine(array: Array) -> Engine:
    """The engine that runs a call on `array`."""
    name = requested.get()
    if name in ("auto", "cpu") and isinstance(array, np.ndarray):
        return _default_for_numpy() if name == "auto" else _cpu()
    if name in ("auto", "cuda") and compat.is_cupy_array(array):
        return _cuda()
    if compat.is_dask_array(array):
        from gpumorph.engines.dask.engine import DaskEngine

        return DaskEngine(select_engine(array._meta))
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
    except (AttributeError, ImportError, OSError) as error:
        raise ImportError(f"the cpu engine needs Numba, which cannot serve: {error}") from error
    return CpuEngine()


@cache
def _default_for_numpy() -> Engine:
    try:
        return _cpu()
    except ImportError as error:
        warn(
            f"{error}. Using the slower portable engine; mend or update Numba, or ask for "
            "use_engine('portable')",
            RuntimeWarning,
        )
        return _PORTABLE
