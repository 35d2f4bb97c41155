"""Count a warm call's launches and waits under the real CuPy, and time the host's own work.

The device is simulated, and the time inside its API is left out, so no figure here is a GPU's.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from skimage import data

import gpumorph as gm
import simgpu
from bench import jobs, limits, workloads
from bench.limits import Result
from simgpu import activity, bridge

RUNS, CALLS = 15, 40


def host_seconds(call: Callable[[], Any]) -> float:
    """The best of several runs. The simulated device works only when it is waited for."""
    import cupy

    def in_api() -> float:
        return sum(usage.seconds for usage in bridge.usage().values())

    times = []
    for _ in range(RUNS):
        cupy.cuda.Device().synchronize()
        before, start = in_api(), time.perf_counter()
        for _ in range(CALLS):
            call()
        times.append(time.perf_counter() - start - (in_api() - before))
    return min(times) / CALLS


def host_times() -> Iterator[Result]:
    import cupy

    image, box = cupy.asarray(data.camera()[:32, :32]), gm.box((3, 3))
    mask, unit = image > 199, host_seconds(lambda: image + image)
    for name, limit, call in (
        ("an erosion", 4, partial(gm.erosion, image, box)),
        ("an erosion with `out=`", 4, partial(gm.erosion, image, box, out=cupy.empty_like(image))),
        ("`label`", 16, partial(gm.label, mask)),
    ):
        yield Result(f"host time of {name}, over `x + x`", host_seconds(call) / unit, limit, "×")


def counts() -> Iterator[Result]:
    import cupy

    photo, shapes = data.camera()[::2, ::2], workloads.small_mask()
    maze = workloads.serpentine(301)[1] == 0
    seeds = gm.peaks(gm.distance_transform(shapes), prominence=8) & shapes
    open_by_area = partial(gm.area_opening, min_size=50)
    works: list[tuple[str, int | None, int | None, Any, list[np.ndarray]]] = [
        ("bool `fill_holes`", 8, 0, gm.fill_holes, [shapes]),
        ("bool `fill_holes` of a maze of 301²", 8, 0, gm.fill_holes, [maze]),
        ("bool `clear_border`", 8, 0, gm.clear_border, [shapes]),
        ("grey reconstruction, 256²", 16, 1, gm.reconstruction, [photo.clip(30) - 30, photo]),
        ("`regions.measure`", 12, 2, gm.regions.measure, [gm.label(shapes)[0]]),
        ("`split_objects`", 50, 4, gm.split_objects, [shapes]),
        ("`threshold_otsu` of uint8", 8, 0, gm.threshold_otsu, [photo]),
        ("`keep_largest`", 25, None, gm.keep_largest, [shapes]),
        ("`area_opening` of float32", 80, None, open_by_area, [photo.astype(np.float32)]),
        ("a grey serpentine of 512²", None, 16, gm.reconstruction, [*workloads.serpentine(512)]),
        (
            "grey reconstruction in blobs",
            None,
            None,
            gm.reconstruction,
            [seeds * np.uint8(9), shapes * np.uint8(9)],
        ),
        ("`geodesic_distance` in those blobs", None, None, gm.geodesic_distance, [seeds, shapes]),
        ("the README's coins", None, None, jobs.coins, [data.coins()]),
    ]
    for name, launches, waits, operator, images in works:
        call = partial(operator, *map(cupy.asarray, images))
        call()
        cupy.cuda.Device().synchronize()
        with activity.record() as recorded:
            call()
        yield Result(f"launches of {name}", len(recorded.launches), launches)
        yield Result(f"waits of {name}", recorded.counts["waits"], waits)


if __name__ == "__main__":
    simgpu.install()
    limits.main("launches", __doc__, [host_times, counts])
