"""Many files through one function: a file to each thread, on an engine to suit the job."""

from __future__ import annotations

import math
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

import gpumorph as gm
from gpumorph.cli.report import Report
from gpumorph.core.types import Array, Device
from gpumorph.engines.cuda.availability import choose_device
from gpumorph.io.image_file import ImageFile

MAX_WORKERS = 8
# Loading Numba or CuPy takes about this long, and their first compilations much longer.
PORTABLE_SECONDS = 1.0

# A stack of this many pixels is no small job, so that a longer one never needs more memory.
STACK_PIXELS = 2**20

_T = TypeVar("_T")


def portable_seconds(image_file: ImageFile, cost: float) -> float:
    """About what a file takes on the portable engine, at `cost` nanoseconds a pixel."""
    pixels = sum(stack.pixels * stack.channels for stack in image_file)
    is_stack = sum(map(len, image_file)) > 1 and pixels >= STACK_PIXELS
    return math.inf if is_stack else pixels * cost * 1e-9


class Computer:
    """Runs functions of batches, on the portable engine while the whole job looks small."""

    def __init__(self, device: Device, files: int) -> None:
        self._asked = device
        self._files = files
        self._choose = cache(choose_device)
        self._lock = threading.Lock()
        self._is_small = device != "cuda" and "numba" not in sys.modules

    def __call__(
        self,
        function: Callable[[Array, Array | None], Array],
        batch: np.ndarray,
        missing: np.ndarray | None,
        seconds: float,
    ) -> np.ndarray:
        """``function(batch, missing)``. `seconds` are its file's `portable_seconds`."""
        self._is_small = self._is_small and seconds * self._files <= PORTABLE_SECONDS
        if not self._is_small:
            with self._lock:  # One batch at a time has the GPU's memory.
                if self._choose(self._asked) == "cuda":
                    return _on_gpu(function, batch, missing)
        return np.asarray(self.on_host(function, batch, missing))

    def on_host(self, function: Callable[..., _T], *arrays: np.ndarray | None) -> _T:
        with gm.use_engine("portable" if self._is_small else "auto"):
            return function(*arrays)


def _on_gpu(
    function: Callable[[Array, Array | None], Array], batch: np.ndarray, missing: np.ndarray | None
) -> np.ndarray:
    """`map_batches` streams one array, so any mask travels as a part of it."""
    if missing is None:
        return gm.map_batches(lambda images: function(images, None), batch, device="cuda")
    pairs = np.stack([batch, missing], axis=1)
    return gm.map_batches(lambda x: function(x[:, 0], x[:, 1] != 0), pairs, device="cuda")


def each_file(
    work: Callable[[Path], _T], sources: Sequence[Path], report: Report
) -> Iterator[tuple[Path, _T]]:
    """Each file with its outcome, in order. Files that fail go to the report instead."""

    def run(source: Path) -> _T:
        with report.about(source):
            return work(source)

    # One more than the cores, since each spends a while waiting for the disk.
    workers = min(gm.get_num_threads() + 1, MAX_WORKERS)
    waiting = deque(sources)
    running: deque[tuple[Path, Future[_T]]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        while waiting or running:
            while waiting and len(running) < 4 * workers:
                running.append((waiting[0], pool.submit(run, waiting.popleft())))
            source, future = running.popleft()
            if (error := future.exception()) is None:
                yield source, future.result()
            else:
                report.fail(source, error)
    finally:
        pool.shutdown(cancel_futures=True)
