"""Measure what the main table does not: small calls, start-up, scaling, memory and Ctrl-C."""

from __future__ import annotations

import argparse
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpumorph as gm
from bench import report, timing, workloads

COLUMNS = ["Measure", "Result", "Limit"]
# Two sides with ten times the pixels. The smaller uint8 image and its result take 134 MB.
SIDES = (8192, 25905)
BATCH = 200
REPEATS = 5

_START_UP = """
import time, numpy as np
start = time.perf_counter()
import gpumorph as gm
imported = time.perf_counter()
gm.erosion(np.zeros((512, 512), np.uint8), gm.disk(2))
print(imported - start, time.perf_counter() - imported)
"""


class Result(NamedTuple):
    name: str
    value: float
    limit: float
    unit: str = ""


def small_calls() -> Iterator[Result]:
    """Each is timed for several seconds, which outlasts a busy spell on a shared machine."""
    image = workloads.photo(side=64)
    for name, footprint in (("box 3", gm.box((3, 3))), ("disk 2", gm.disk(2))):
        work = workloads.flat_erosion(image, footprint)
        timing.check(work)
        each = statistics.median(timeit.repeat(work.ours, number=1000, repeat=400)) / 1000
        yield Result(f"a call on 64² uint8, {name}", 1e6 * each, 30, " µs")


def start_up() -> Iterator[Result]:
    """In new processes, with Python's bytecode cached as it is after an install."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        environment["PYTHONPYCACHEPREFIX"] = str(Path(folder, "bytecode"))

        def run(kernels: int) -> list[float]:
            settings = environment | {"NUMBA_CACHE_DIR": str(Path(folder, str(kernels)))}
            printed = subprocess.check_output([sys.executable, "-c", _START_UP], env=settings)
            return [float(word) for word in printed.split()]

        run(0)
        first = [run(number + 1)[1] for number in range(REPEATS)]
        imports, later = zip(*(run(0) for _ in range(REPEATS)), strict=True)
    yield Result("`import gpumorph`, after NumPy", statistics.median(imports), 0.1, " s")
    yield Result("the first erosion ever", statistics.median(first), 5, " s")
    yield Result("the first erosion of a later process", statistics.median(later), 1, " s")


def _operators(side: int) -> dict[str, Callable[[], Any]]:
    image = workloads.photo(side=side)
    marker, shapes = np.maximum(image, 30) - 30, image > 110
    return {
        "erosion, box 15": partial(gm.erosion, image, gm.box((15, 15))),
        "erosion, disk 12": partial(gm.erosion, image, gm.disk(12)),
        "reconstruction": partial(gm.reconstruction, marker, image),
        "labelling": partial(gm.label, shapes),
    }


def scaling() -> Iterator[Result]:
    small, large = map(_operators, SIDES)
    for name in small:
        small[name]()
        ratios = [timing.seconds(large[name]) / timing.seconds(small[name]) for _ in range(REPEATS)]
        yield Result(f"time for 10 × the pixels: {name}", statistics.median(ratios), 12, " ×")


def _extra_bytes(call: Callable[[], np.ndarray]) -> int:
    """The peak of what `call` allocates, less its result. Kernels allocate nothing themselves."""
    call()
    tracemalloc.start()
    try:
        result = call()
        return tracemalloc.get_traced_memory()[1] - result.nbytes
    finally:
        tracemalloc.stop()


def memory() -> Iterator[Result]:
    batch = workloads.crops(BATCH, 1024)
    extra = max(
        _extra_bytes(partial(gm.erosion, images, footprint))
        for images in (batch, batch[:, ::-1], batch > 110)
        for footprint in (gm.box((15, 15)), gm.disk(40))
    )
    yield Result(
        "memory beyond the result: erosion", 100 * extra / batch.nbytes, 10, "% of a batch"
    )
    image = workloads.photo()
    extra = _extra_bytes(partial(gm.reconstruction, np.maximum(image, 30) - 30, image))
    yield Result("memory beyond the result: reconstruction", extra / image.nbytes, 4, " images")


def _time_to_stop(call: Callable[[], Any]) -> float:
    """Repeat `call` until Ctrl-C, and return how long that took to arrive."""
    sent = []

    def interrupt() -> None:
        sent.append(time.perf_counter())
        signal.raise_signal(signal.SIGINT)

    call()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Timer(0.1, interrupt).start()
        while True:
            call()
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    finally:
        signal.signal(signal.SIGINT, before)


def interruption() -> Iterator[Result]:
    batch = workloads.crops(5 * BATCH, 1024)
    calls = [
        partial(gm.erosion, batch, gm.disk(40)),
        partial(gm.opening_by_reconstruction, batch, gm.box((15, 15))),
        partial(gm.label, batch > 110),
    ]
    yield Result("Ctrl-C in a long batch", 1e3 * max(map(_time_to_stop, calls)), 1000, " ms")


def format_result(name: str, value: float, limit: float, unit: str) -> str:
    verdict = " (missed)" * (value > limit)
    return report.markdown_row([name, report.figure(value) + unit, f"{limit:g}{unit}{verdict}"])


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.overheads", description=__doc__)
    parser.add_argument("--json", type=Path, metavar="FILE", help="save the results there")
    options = parser.parse_args(arguments)
    print(report.markdown_header(COLUMNS))
    rows = []
    for measure in (small_calls, start_up, scaling, memory, interruption):
        for result in measure():
            print(format_result(*result), flush=True)
            rows.append(result)
    report.save({"rows": rows}, options.json)
    return 0


if __name__ == "__main__":
    sys.exit(main())
