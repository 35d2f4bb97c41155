"""Count Dask's tasks, and run a large image from Zarr to Zarr on two small workers."""

from __future__ import annotations

import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import zarr
from dask.callbacks import Callback
from distributed import Client, LocalCluster

import gpumorph as gm
from bench import limits
from bench.limits import Result

# The image has a gigabyte, in tiles that are apart, so that one tile's result tells the whole's.
TILES, CHUNK, WORKER_BYTES = 16, 2000, 500 * 10**6
_DISK = gm.disk(3)
_OPERATORS: dict[str, Callable[[Any], Any]] = {
    "opening": partial(gm.opening, footprint=_DISK),
    "`fill_holes`": gm.fill_holes,
    "`label`": lambda image: gm.label(image)[0],
}


def count_tasks(operator: Callable[[Any], Any], image: np.ndarray, side: int) -> tuple[int, float]:
    """All the tasks that are run, and the seconds that the call takes to return."""
    done, source = list[object](), da.from_array(image, side, name=False)
    seconds = min(
        timeit.repeat(lambda: operator(source), "import gc; gc.enable()", number=1, repeat=3)
    )
    with Callback(posttask=lambda key, *_: done.append(key)):
        result = operator(source).compute()
    if not np.array_equal(result, operator(image)):
        raise AssertionError("the result differs from that in memory")
    return len(done), seconds


def tasks() -> Iterator[Result]:
    """On 160 chunks of 128², and on 1,600."""
    from bench import workloads

    large = workloads.photo(side=5120)
    small = large[:1280, :2048]
    operators: dict[str, Any] = {**_OPERATORS, "grey `fill_holes`": gm.fill_holes}
    for name, operator in operators.items():
        images = [x if name.startswith(("grey", "opening")) else x > 110 for x in (small, large)]
        (few, quick), (many, slow) = (count_tasks(operator, image, 128) for image in images)
        yield Result(
            f"{name}: tasks for each of 160 chunks", few / 160, 12 if name == "opening" else 50
        )
        yield Result(f"{name}: tasks for ten times the chunks", many / few, 13, " ×")
        yield Result(f"{name}: time to build that graph", slow / quick, 13, " ×")


def _peak_bytes() -> int:
    with open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))


def cluster() -> Iterator[Result]:
    """Linux only. The workers import this module, so it leaves the peers to be imported here."""
    from scipy import ndimage

    from bench import workloads

    tile = np.pad(workloads.blobs(2)[8:-8, 8:-8], 8)
    expected = {
        "opening": ndimage.binary_opening(tile, _DISK.mask),
        "`fill_holes`": ndimage.binary_fill_holes(tile),
        "`label`": tile,
    }
    pieces = ndimage.label(tile, np.ones((3, 3)))[1]
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": WORKER_BYTES}
    with tempfile.TemporaryDirectory() as folder:
        da.tile(da.from_array(tile), (TILES, TILES)).rechunk(CHUNK).to_zarr(f"{folder}/in")
        for operator in _OPERATORS.values():  # The workers then find their kernels compiled.
            operator(da.from_array(tile, 1500)).compute()
        for number, (name, operator) in enumerate(_OPERATORS.items()):
            with (
                LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as workers,
                Client(workers) as client,
            ):
                began = time.perf_counter()
                operator(da.from_zarr(f"{folder}/in")).to_zarr(f"{folder}/{number}")
                seconds, peak = time.perf_counter() - began, max(client.run(_peak_bytes).values())
            result, side = zarr.open_array(f"{folder}/{number}", mode="r"), len(tile)
            last = np.asarray(result[-side:, -side:])
            counted = name != "`label`" or last.max() == pieces * TILES**2
            if not (counted and np.array_equal(last != 0, expected[name])):
                raise AssertionError(f"{name} differs from SciPy's")
            size = f"{(TILES * side) ** 2 / 1e9:.1f} GB"
            yield Result(f"{name} of {size}, Zarr to Zarr: time", seconds, None, " s")
            yield Result(
                f"{name} of {size}: a worker's peak memory", peak / 1e6, WORKER_BYTES / 1e6, " MB"
            )


if __name__ == "__main__":
    limits.main("chunks", __doc__, [tasks, cluster])
