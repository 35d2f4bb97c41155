"""Measuring gpumorph's own launch code, by putting the meter behind the stand-in for CuPy."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench.gpucost.kernel import BATCH_THREADS, Kernel, Pointer, check, sample_blocks
from bench.gpucost.model import Cost
from bench.gpucost.threads import Values
from tests.cuda import standin
from tests.cuda.standin.arrays import MAX_POISONED, POISON

SAMPLED_THREADS = 2 * BATCH_THREADS


class _NeedsEveryBlockError(Exception):
    """The work has a second step, which would read what the sample left unwritten."""


@dataclass
class _Recording:
    sampled: bool = False
    launches: list[Cost] = field(default_factory=list)


_recording = _Recording()


class _MeteredModule:
    """Takes the place of `cupy.RawModule`."""

    def __init__(self, code: str, *, options: Sequence[str] = ()) -> None:
        self._code, self._options = code, options

    def get_function(self, name: str) -> Callable[..., None]:
        kernel = Kernel(self._code, name, self._options)

        def launch(grid: Any, block: Any, args: Sequence[Any], *, shared_mem: int = 0) -> None:
            only = None
            if _recording.sampled:
                if _recording.launches:
                    raise _NeedsEveryBlockError
                only = sample_blocks(math.prod(grid), SAMPLED_THREADS // math.prod(block))
            values = [Pointer(a._data) if isinstance(a, _cupy().ndarray) else a for a in args]
            _recording.launches.append(kernel.launch(grid, block, values, shared_mem, only))

        return launch


def _cupy() -> Any:
    standin.install()
    import cupy

    return cupy


@contextmanager
def _metering() -> Iterator[None]:
    """Kernels go to the meter, and the engine chooses them as for the first call of a process."""
    cupy = _cupy()
    from gpumorph.engines.cuda import compiling, launch

    simulated, cupy.RawModule = cupy.RawModule, _MeteredModule
    launch._compile.cache_clear()
    compiling.history.forget()
    try:
        yield
    finally:
        cupy.RawModule = simulated
        launch._compile.cache_clear()


def _run(operator: Callable[..., Any], images: Sequence[Values], sampled: bool) -> list[Cost]:
    arrays = [_cupy().asarray(image) for image in images]
    launches = _recording.launches = []
    _recording.sampled = sampled
    standin.state.reset()
    with _metering():
        on_device = operator(*arrays)
    # The stand-in counts only the bytes of CuPy's own fills, copies and scans.
    others = standin.state.counts["global bytes"]
    result, expected = on_device.get(), operator(*images)
    if sampled and launches:
        # The stand-in poisons a new array, so the pixels that the sample wrote stand out.
        written = (result.view(np.uint8).reshape(*result.shape, -1) != POISON).any(axis=-1)
        too_few = written.mean() < launches[0].blocks_run / launches[0].blocks / 2
        if others or too_few or result.nbytes > MAX_POISONED:
            raise _NeedsEveryBlockError
        if launches[0].blocks_run < launches[0].blocks:
            result = np.where(written, result, expected)
    check(result, expected)
    return [*launches, *[Cost("CuPy's fills, copies and scans", dram_bytes=others)] * bool(others)]


def measure(operator: Callable[..., Any], *images: Values, sample: bool = False) -> list[Cost]:
    """Run `operator` on the cuda engine, and check it against the cpu engine.

    With `sample`, work that is a single launch runs only a sample of its blocks.
    """
    if sample:
        with suppress(_NeedsEveryBlockError):
            return _run(operator, images, sampled=True)
    return _run(operator, images, sampled=False)
