"""Count the kernels' launches, waits and memory accesses in the simulator. Nothing is timed."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpumorph as gm
from bench import report
from bench.workloads import crops, photo, serpentine
from tests.cuda import nvrtc, standin

COLUMNS = ["Work", "Launches", "Waits", "Traffic × floor", "Operations a pixel", "Target"]


class Counts(NamedTuple):
    """`traffic` is over the floor of one read and one write; `operations` are for each pixel."""

    launches: int
    waits: int
    traffic: float
    operations: float


class Result(NamedTuple):
    name: str
    counts: Counts
    target: str
    met: bool


def count(operator: Callable[..., Any], *images: np.ndarray) -> Counts:
    """Run `operator` in the simulator, and check its result against the cpu engine's."""
    import cupy

    arrays = [cupy.asarray(image) for image in images]
    standin.state.reset()
    result = operator(*arrays)
    seen = standin.state.counts.copy()
    if not np.array_equal(result.get(), operator(*images)):
        raise AssertionError("the simulated result differs from that of the cpu engine")
    traffic, operations = seen["global bytes"] / 2, seen["operations"] / images[0].size
    return Counts(
        seen["launches"], seen["synchronisations"], traffic / images[0].nbytes, operations
    )


def _erode(image: np.ndarray, footprint: gm.Footprint) -> Counts:
    return count(partial(gm.erosion, footprint=footprint), image)


def _one_launch(name: str, c: Counts) -> Result:
    met = c.launches == 1 and c.traffic <= 1.5 and not c.waits
    return Result(name, c, "one launch; traffic ≤ 1.5", met)


def _launch_an_axis(name: str, c: Counts, axes: int, at_51: Counts | None = None) -> Result:
    target, met = "a launch an axis; traffic ≤ 4", c.launches <= axes and c.traffic <= 4
    if at_51:
        target += f"; operations ≤ {1.5 * at_51.operations:.1f}"
        met &= c.operations <= 1.5 * at_51.operations
    return Result(name, c, target, met and not c.waits)


def _boxes() -> Iterator[Result]:
    for dtype in ("uint8", "float32"):
        for side in (3, 15):
            yield _one_launch(
                f"box {side}, 512², {dtype}", _erode(photo(dtype, 512), gm.box((side, side)))
            )
    yield _one_launch("box 15, 509², float64", _erode(photo("float64", 509), gm.box((15, 15))))
    yield _one_launch("box 3, 200 × 28², uint8", _erode(crops(200, 28), gm.box((3, 3))))
    for dtype in ("uint8", "float32"):
        at_51, at_201 = (_erode(photo(dtype, 1024), gm.box((n, n))) for n in (51, 201))
        yield _launch_an_axis(f"box 51, 1024², {dtype}", at_51, 2)
        yield _launch_an_axis(f"box 201, 1024², {dtype}", at_201, 2, at_51)
    yield _launch_an_axis("box 901, 2048², uint8", _erode(photo(), gm.box((901, 901))), 2)
    yield _launch_an_axis("box 21, 96³, uint8", _erode(crops(96, 96), gm.box((21,) * 3)), 3)


def results() -> Iterator[Result]:
    """Every row but that of the spills."""
    standin.install()
    yield from _boxes()
    for radius, share in ((12, 5), (40, 15)):
        c, most = _erode(photo(side=256), gm.disk(radius)), gm.disk(radius).mask.sum() / share
        met = bool(c.operations <= most) and not c.waits
        yield Result(f"disk {radius}, 256², uint8", c, f"operations ≤ {most:.0f}", met)

    memberships = gm.fuzzy.fuzzify(photo(side=256))
    for operator in (gm.fuzzy.erosion, gm.fuzzy.dilation):
        call = partial(operator, element=gm.fuzzy.disk(3.5), check_range=False)
        yield _one_launch(
            f"fuzzy {operator.__name__}, 7×7, 256², float32", count(call, memberships)
        )
    bumpy = gm.Footprint(np.ones((7, 7)), heights=np.arange(49).reshape(7, 7))
    yield _one_launch("non-flat erosion, 7×7, 256², float32", _erode(memberships, bumpy))

    c = count(partial(gm.white_tophat, footprint=gm.disk(8)), crops(2, 128))
    yield Result("white top-hat, disk 8, 2 × 128², uint8", c, "no wait", not c.waits)

    seed, path = serpentine(256)
    # Each of the path's turns cuts two corners.
    steps = int(np.count_nonzero(path)) - 2 * (len(path) // 2)
    c, target = count(gm.reconstruction, seed, path), f"launches ≤ {steps // 16}; 8 or more a wait"
    yield Result(
        "reconstruction, serpentine 256²", c, target, 8 * c.waits <= c.launches <= steps / 16
    )


def format_result(name: str, counts: Counts, target: str, met: bool) -> str:
    launches, waits, traffic, operations = counts
    figures = [str(launches), str(waits), report.figure(traffic), report.figure(operations)]
    return report.markdown_row([name, *figures, target + " (missed)" * (not met)])


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.traffic", description=__doc__)
    parser.add_argument("--json", type=Path, metavar="FILE", help="save the counts there")
    options = parser.parse_args()
    print(report.markdown_header(COLUMNS))
    rows = []
    for result in results():
        print(format_result(*result), flush=True)
        rows.append(result)
    builds = [(*build, arch) for build in nvrtc.BUILDS for arch in nvrtc.ARCHITECTURES]
    faulty = [build for build in builds if nvrtc.faults_of(*build)]
    print(f"\nNVRTC builds with a spill or a warning: {len(faulty)} of {len(builds)}", *faulty)
    report.save({"rows": rows, "builds": len(builds), "faulty_builds": faulty}, options.json)
    return 0 if all(row.met for row in rows) and not faulty else 1


if __name__ == "__main__":
    sys.exit(main())
