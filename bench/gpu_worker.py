"""Measuring GPU rows in a process of their own.

After a kernel faults, CUDA refuses all further work in that process. So the process is replaced
after any failure, and one bad row or peer does not spoil the rows that follow.
"""

from __future__ import annotations

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from typing import Any

import simgpu
from bench import timing, workloads
from bench.suites import SUITES


class GpuWorker:
    """Measures rows of one `suite`, on `small` images or on their own."""

    def __init__(self, suite: str, small: bool) -> None:
        self._suite, self._small = suite, small
        self._process: ProcessPoolExecutor | None = None

    def measure(self, row: workloads.Row, budget: float) -> dict[str, Any]:
        if self._process is None:
            self._process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        arguments, is_sound = (self._suite, row.name, budget, self._small), False
        try:
            result = self._process.submit(_measure, *arguments).result()
            is_sound = not result["failed_peers"]
            return result
        finally:
            if not is_sound:
                self.close()

    def close(self) -> None:
        if self._process is not None:
            self._process.shutdown()
            self._process = None


def _measure(suite: str, name: str, budget: float, small: bool) -> dict[str, Any]:
    if os.environ.get("SIMGPU"):
        simgpu.install()
    from bench import gpu

    row = next(row for row in SUITES[suite]() if row.name == name)
    with workloads.small_images() if small else nullcontext():
        try:
            return gpu.measure(row, budget)
        except timing.WrongResultError:
            raise
        except Exception as error:  # Not all of CuPy's errors can be sent to another process.
            raise RuntimeError(timing.describe(error)) from None
