"""Stream a large stack from disk to disk, and report the process's peak memory. Linux only."""

from __future__ import annotations

import argparse
import sys
import tempfile
import threading
import time
from pathlib import Path

import cv2
import numpy as np

import gpumorph as gm
from bench import report
from bench.workloads import crops

SIDE, DISTINCT = 1024, 16
LIMIT_GB = 1.0


def private_bytes() -> int:
    """Resident memory that is no file's cache."""
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * sum(int(fields[name].split()[0]) for name in ("RssAnon", "RssShmem"))


def measure(folder: Path, gigabytes: float) -> dict[str, float]:
    """Write the stack, open it by a disk into a second file, and check every image."""
    images, disk = crops(DISTINCT, SIDE), gm.disk(5)
    shape = (int(np.ceil(gigabytes * 1e9 / SIDE**2)), SIDE, SIDE)
    source = np.lib.format.open_memmap(folder / "in.npy", "w+", np.uint8, shape)
    for number in range(len(source)):
        source[number] = images[number % DISTINCT]
    source.flush()
    out = np.lib.format.open_memmap(folder / "out.npy", "w+", np.uint8, shape)

    samples, finished = [private_bytes()], threading.Event()

    def watch() -> None:
        while not finished.wait(0.002):
            samples.append(private_bytes())

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    gm.map_batches(lambda batch: gm.opening(batch, disk), source, device="cpu", out=out)
    seconds = time.perf_counter() - start
    finished.set()

    kernel = disk.mask.astype(np.uint8)
    expected = [cv2.morphologyEx(image, cv2.MORPH_OPEN, kernel) for image in images]
    if not all(np.array_equal(image, expected[n % DISTINCT]) for n, image in enumerate(out)):
        raise AssertionError("the result differs from that of OpenCV")
    return {"stack_gb": source.nbytes / 1e9, "peak_gb": max(samples) / 1e9, "seconds": seconds}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.streaming", description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=10, help="the disk needs twice this")
    parser.add_argument("--folder", default="build", help="where the two files go, for the run")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save the result there")
    options = parser.parse_args(arguments)
    Path(options.folder).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        result = measure(Path(folder), options.gigabytes)
    print("{stack_gb:.1f} GB in {seconds:.0f} s; peak memory {peak_gb:.2f} GB".format(**result))
    report.save(result, options.json)
    return 0 if result["peak_gb"] < LIMIT_GB else 1


if __name__ == "__main__":
    sys.exit(main())
