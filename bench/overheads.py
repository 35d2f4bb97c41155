"""Measure what the main table does not: small calls, start-up, scaling, memory and Ctrl-C."""

from __future__ import annotations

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
from typing import Any

import numpy as np
from scipy import ndimage

import gpumorph as gm
from bench import limits, timing, workloads
from bench.limits import Result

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
_SEVEN_CALLS = """
import time, numpy as np, gpumorph as gm
image = np.random.default_rng(0).integers(0, 255, (512, 512), np.uint8)
mask, real, start = image > 100, image.astype("f4"), time.perf_counter()
gm.opening(image, gm.disk(3)), gm.white_tophat(image.astype("u2"), gm.disk(5))
gm.closing(mask, gm.disk(2)), gm.fill_holes(mask), gm.label(mask)
gm.reconstruction(real - 30, real), gm.thinning(mask)
print(time.perf_counter() - start)
"""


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

        def run(kernels: object, source: str = _START_UP) -> list[float]:
            settings = limits.as_installed(Path(folder), kernels)
            printed = subprocess.check_output([sys.executable, "-c", source], env=settings)
            return [float(word) for word in printed.split()]

        run(0)
        first = [run(number + 1)[1] for number in range(REPEATS)]
        imports, later = zip(*(run(0) for _ in range(REPEATS)), strict=True)
        seven = [run(f"seven {number}", _SEVEN_CALLS)[0] for number in range(3)]
    yield Result("`import gpumorph`, after NumPy", statistics.median(imports), 0.1, " s")
    yield Result("the first erosion ever", statistics.median(first), 5, " s")
    yield Result("the first erosion of a later process", statistics.median(later), 1, " s")
    yield Result("the first calls ever of seven operators", statistics.median(seven), None, " s")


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
    calls: list[Callable[[], Any]] = [
        partial(gm.erosion, batch, gm.disk(40)),
        partial(gm.opening_by_reconstruction, batch, gm.box((15, 15))),
        partial(gm.label, batch > 110),
    ]
    yield Result("Ctrl-C in a long batch", 1e3 * max(map(_time_to_stop, calls)), 1000, " ms")


def missing_pixels() -> Iterator[Result]:
    """A sixth of the image is missing, in blobs."""
    nodata_mask = ndimage.binary_erosion(workloads.blobs(2), iterations=9)
    box = partial(gm.erosion, footprint=gm.box((3, 3)))
    calls: dict[str, Callable[..., Any]] = {
        "erosion by box 3": box,
        "erosion by box 3, 224²": box,
        "erosion by box 3, 3 times": partial(box, iterations=3),
        "opening by disk 5": partial(gm.opening, footprint=gm.disk(5)),
        "`fill_holes`": gm.fill_holes,
    }
    for dtype, value in (("float32", np.nan), ("int16", -9999), ("uint8", None), ("bool", None)):
        whole = workloads.photo() > 110 if dtype == "bool" else workloads.photo(dtype)
        for name, call in calls.items():
            part = np.s_[:224, :224] if "224" in name else ...
            image, missing = whole[part].copy(), nodata_mask[part].copy()
            holed = image if value is None else np.where(missing, value, image).astype(dtype)
            given = partial(call, holed, nodata=missing if value is None else value)
            times = timing.race({"plain": partial(call, image), "with nodata": given}, 0.5)
            ratio = statistics.median(np.divide(times["with nodata"], times["plain"]))
            yield Result(
                f"time with `nodata`, {dtype}, {value or 'a mask'}: {name}", ratio, 2, " ×"
            )


def one_nan() -> Iterator[Result]:
    """A NaN spreads through its windows, which the processor's own minimum does not do."""
    clean = workloads.photo("float32")
    holed = clean.copy()
    holed[1000, 1000] = np.nan
    for radius in (2, 5):
        opening = partial(gm.opening, footprint=gm.disk(radius))
        times = timing.race({"clean": partial(opening, clean), "NaN": partial(opening, holed)}, 1)
        ratio = statistics.median(np.divide(times["NaN"], times["clean"]))
        yield Result(f"time with one NaN: opening by disk {radius}, float32", ratio, 1.5, " ×")


def _awkward(side: int) -> dict[str, Callable[[], Any]]:
    seed, path = workloads.serpentine(side)
    flat, each = np.zeros_like(path), np.arange(1, side**2 + 1, dtype=np.int32).reshape(side, side)
    return {
        "watershed of one plateau": partial(gm.watershed, flat, seed),
        "watershed along a serpentine": partial(gm.watershed, flat, seed, mask=path),
        "distance to a single pixel": partial(gm.distance_transform, seed == 0),
        "`regions.measure`, a region for each pixel": partial(gm.regions.measure, each),
    }


def worst_inputs() -> Iterator[Result]:
    small, large = map(_awkward, (1024, 2048))
    for name in small:
        times = timing.race({"small": small[name], "large": large[name]}, 1)
        ratio = statistics.median(np.divide(times["large"], times["small"]))
        yield Result(f"time for 4 × the pixels: {name}", ratio, 6, " ×")


def idle_share(call: Callable[[], Any]) -> float:
    """The share of the time on one thread, were all the cores busy for the rest."""
    call()
    shares, threads = [], gm.get_num_threads()
    for _ in range(2 * REPEATS):
        began, used, result = time.perf_counter(), time.process_time(), call()
        busy = (time.process_time() - used) / (time.perf_counter() - began)
        shares.append(max(threads - busy, 0) / max(threads - 1, 1))
        del result
    return min(shares)  # Other programs can only add to it.


def sharing() -> Iterator[Result]:
    batch = np.stack([np.roll(workloads.photo(), 99 * n, 1) for n in range(8)])
    calls: dict[str, Callable[[], Any]] = {
        "top-hat": partial(gm.white_tophat, batch, gm.disk(5)),
        "grey `fill_holes`": partial(gm.fill_holes, batch),
        "thinning": partial(gm.thinning, batch > 110),
        "`split_objects`": partial(gm.split_objects, batch > 110),
    }
    for name, call in calls.items():
        yield Result(f"time on one thread, 8 × 2048²: {name}", 100 * idle_share(call), 5, "%")


if __name__ == "__main__":
    measures = small_calls, start_up, scaling, worst_inputs, memory, interruption
    limits.main("overheads", __doc__, [*measures, missing_pixels, one_nan, sharing])
