"""Time the command against an OpenCV script, and watch its memory. Linux only."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
import tifffile

import gpumorph as gm
from bench import limits, timing, workloads
from bench.limits import Result

FILES, PAGES, REPEATS = 500, 40, 5
_DISK = gm.disk(3).mask.astype(np.uint8)
_SCRIPT = f"""
import os, sys, cv2, numpy as np
kernel = np.array({_DISK.tolist()}, np.uint8)
os.makedirs("theirs", exist_ok=True)
for name in os.listdir("in"):
    image = cv2.imread(f"in/{{name}}", cv2.IMREAD_UNCHANGED)
    cv2.imwrite(f"theirs/{{name}}", cv2.morphologyEx(image, cv2.MORPH_OPEN, kernel))
"""
_OURS = ["-m", "gpumorph.cli", "opening", "in", "-o", "ours/", "--radius", "3", "--overwrite"]
# A child starts with its parent's peak, so this small process stands between.
_PEAK = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _run(words: list[str], folder: Path, kernels: object = "kernels") -> tuple[float, bytes]:
    began, settings = time.perf_counter(), limits.as_installed(folder, kernels)
    printed = subprocess.check_output([sys.executable, *words], cwd=folder, env=settings)
    return time.perf_counter() - began, printed


def _race(folder: Path, count: int, side: int, fresh: bool = False) -> float:
    """Our wall time over the script's. If `fresh`, each of our runs has no compiled kernels."""
    (folder / "in").mkdir(exist_ok=True)
    for number, image in enumerate(workloads.crops(count, side)):
        cv2.imwrite(str(folder / f"in/{number}.png"), image)
    _run(_OURS, folder), _run(["-c", _SCRIPT], folder)
    for name in os.listdir(folder / "in"):
        ours, theirs = (cv2.imread(str(folder / side / name)) for side in ("ours", "theirs"))
        if theirs is None or not np.array_equal(ours, theirs):
            raise timing.WrongResultError("the result differs from that of OpenCV")
    return statistics.median(
        _run(_OURS, folder, n if fresh else "kernels")[0] / _run(["-c", _SCRIPT], folder)[0]
        for n in range(REPEATS)
    )


def against_a_script() -> Iterator[Result]:
    unit = " × the script"
    with tempfile.TemporaryDirectory() as name:
        yield Result("one 256² PNG, the first time ever", _race(Path(name), 1, 256, True), 3, unit)
        yield Result("one 256² PNG, later", _race(Path(name), 1, 256), 3, unit)
        yield Result(f"{FILES} PNGs of 512²", _race(Path(name), FILES, 512), 1, unit)


def memory() -> Iterator[Result]:
    peaks = []
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "in").mkdir()
        for pages in (PAGES, PAGES, 10 * PAGES):  # The first run compiles.
            tifffile.imwrite(Path(name, "in/stack.tif"), workloads.crops(pages, 1024).astype("u2"))
            peaks.append(int(_run(["-c", _PEAK, *_OURS], Path(name))[1]))
    text = f"peak memory for a TIFF of {10 * PAGES} pages of 1024², over that for {PAGES}"
    yield Result(text, peaks[2] / peaks[1], 1.2, " ×")


if __name__ == "__main__":
    limits.main("command", __doc__, [against_a_script, memory])
