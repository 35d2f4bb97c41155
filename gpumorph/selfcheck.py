"""Compare every engine that this machine has with the portable one: python -m gpumorph.selfcheck"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.core import dtypes
from gpumorph.core.types import Mode
from gpumorph.dispatch.selection import use_kernels
from gpumorph.engines.cuda.availability import cuda_obstacle, require_cupy

__all__ = ["main"]

_Case = tuple[str, Callable[[Any], Any], np.ndarray]
# Several tiles of every kernel, and a width that leaves rows unaligned.
_SHAPE = (2, 70, 139)


def main() -> int:
    """Print a report, and return the exit status: 1 if an engine differs or fails."""
    print(f"gpumorph {gm.__version__}: each engine against the portable one")
    with gm.use_engine("portable"):
        cases = [(name, call, image, call(image)) for name, call, image in _cases()]

    def report(label: str, engine: str, run: Callable[[Any, np.ndarray], np.ndarray]) -> bool:
        faults = []
        for name, call, image, expected in cases:
            try:
                with gm.use_engine(engine):
                    result = run(call, image)
                if result.dtype != expected.dtype or not np.array_equal(result, expected, True):
                    faults.append(f"{name}: differs")
            except Exception as error:
                faults.append(f"{name}: {type(error).__name__}: {error}")
        print(f"{label}: {len(cases) - len(faults)} of {len(cases)} checks agree", flush=True)
        print(*(f"  FAILED {fault}\n" for fault in faults[:10]), sep="", end="")
        return not faults

    sound = [report("cpu", "cpu", lambda call, image: call(image))]
    if obstacle := cuda_obstacle():
        print(f"cuda: not checked. {obstacle}")
    else:
        for device in range(require_cupy().cuda.runtime.getDeviceCount()):
            sound.append(report(f"cuda, device {device}", "cuda", partial(_on_gpu, device)))
    return 0 if all(sound) else 1


def _on_gpu(device: int, call: Callable[[Any], Any], image: np.ndarray) -> np.ndarray:
    cupy = require_cupy()
    with cupy.cuda.Device(device):
        return call(cupy.asarray(image)).get()


def _cases() -> Iterator[_Case]:
    rng = np.random.default_rng(0)
    noise = rng.random(_SHAPE)
    shapes = {"box": gm.box((3, 4)), "long box": gm.box((21, 33)), "disk": gm.disk(4)}
    modes: tuple[Mode, ...] = ("ignore", "nearest", "reflect", "mirror", "wrap")
    for number, dtype in enumerate(map(np.dtype, dtypes.NAMES)):
        levels = (noise * 200 - 100 * (dtype.kind != "u")).astype(dtype)
        image = noise > 0.02 if dtype.kind == "b" else levels
        for name, footprint in shapes.items():
            operator = gm.dilation if dtype.kind == "i" else gm.erosion
            call = partial(operator, footprint=footprint, mode=modes[number % len(modes)])
            yield f"{operator.__name__}, {name}, {dtype}", call, image
        if dtype.kind in "uf":
            bump = gm.Footprint(np.ones((3, 3)), heights=rng.integers(0, 9, (3, 3)))
            yield f"non-flat opening, {dtype}", partial(gm.opening, footprint=bump), image
        if dtype.kind in "bf":
            yield f"reconstruction, {dtype}", _reconstruct_from_erosion, image
    # A GPU compiles a kernel of its own for each of these, as for any large job.
    large = rng.integers(0, 256, (1024, 1027), np.uint8)
    yield "large gradient, uint8", partial(gm.gradient, footprint=gm.box((3, 4))), large
    yield "large erosion, float32", partial(gm.erosion, footprint=gm.disk(13)), large.astype("f4")
    yield (
        "erosion, ball, uint8",
        partial(gm.erosion, footprint=gm.ball(2)),
        (noise * 255).astype("u1"),
    )
    masks = gm.opening(noise > 0.3, gm.box((2, 2)))
    yield "thinning", gm.thinning, masks
    yield "labelling", lambda image: gm.label(image)[0], masks
    yield "small objects", partial(gm.remove_small_objects, min_size=9), masks
    yield "distances", partial(gm.distance_transform, spacing=(1, 2), signed=True), masks
    yield "watershed", gm.watershed, (noise * 9).astype("u1")
    labels = (noise * 4).astype("i4") * masks
    yield "expanded regions", partial(gm.regions.expand, distance=3), labels
    yield "measured regions", lambda image: gm.regions.measure(image)["centroid-1"], labels
    yield "centre lines", partial(gm.thinning, method="lee"), masks
    yield "area opening", partial(gm.area_opening, min_size=9), (noise * 255).astype("u1")
    yield "Otsu's levels", gm.threshold_otsu, (noise * 255).astype("u1")
    yield "contacts", lambda image: gm.regions.contacts(image)["area"], labels
    yield "hulls", lambda x: gm.regions.measure(x, properties="area_convex")["area_convex"], labels
    yield "missing pixels", partial(gm.opening, footprint=gm.disk(2), nodata=3), labels
    for kernel in ("network", "bit planes", "counting"):
        yield f"median by {kernel}", partial(_median, kernel), (noise * 255).astype("u1")
    yield "majority", partial(gm.regions.majority, footprint=gm.disk(1)), labels
    yield "grown regions", lambda x: gm.regions.propagate(x * (x > 2), x != 1), labels
    yield "thickness", gm.local_thickness, masks
    for logic in ("product", "lukasiewicz", "godel"):
        call = partial(gm.fuzzy.closing, element=gm.fuzzy.disk(1.5), logic=logic)
        yield f"fuzzy closing, {logic}", call, noise.astype(np.float32)
    yield from _cases_of_awkward_launches()


def _median(kernel: str, image: Any) -> Any:
    """On a GPU, an image this small would always take the same kernel."""
    with use_kernels(*[] if isinstance(image, np.ndarray) else [kernel]):
        return gm.median_filter(image, gm.disk(2))


def _cases_of_awkward_launches() -> Iterator[_Case]:
    """Shapes as wide, as tall and as deep as real images, whose threads fill no whole warp."""
    bar = np.zeros((7, 100, 200), bool)
    bar[1:-1, 2:-2, 2:12] = True
    yield "centre lines of a wide volume", partial(gm.thinning, method="lee"), bar
    rng = np.random.default_rng(1)
    for shape in ((3, 3001), (3001, 3), (1100, 2, 3)):
        levels = rng.integers(0, 256, shape, np.uint8)
        axes = tuple(range(len(shape)))
        calls: dict[str, Callable[..., Any]] = {
            "opening": partial(gm.opening, footprint=gm.box((3,) * len(shape))),
            "holes": gm.fill_holes,
            "area opening": partial(gm.area_opening, min_size=9),
        }
        for name, call in calls.items():
            yield f"{name}, {shape}", partial(call, axes=axes), levels
        yield f"distances, {shape}", partial(gm.distance_transform, axes=axes), levels > 2
        yield f"largest, {shape}", partial(gm.keep_largest, axes=axes), levels > 99


def _reconstruct_from_erosion(image: Any) -> Any:
    return gm.reconstruction(gm.erosion(image, gm.box((5, 5))), image)


if __name__ == "__main__":
    sys.exit(main())
