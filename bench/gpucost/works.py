"""The rows of the report, with their targets."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from skimage import data

import gpumorph as gm
from bench import jobs, workloads
from bench.gpucost import peers, production
from bench.gpucost.model import Cost
from bench.gpucost.threads import Values

# Each shape's target in copies, for uint8 and for float32.
SHAPES = {
    "box 3": (gm.box((3, 3)), 1.5, 1.5),
    "box 15": (gm.box((15, 15)), 1.5, 1.5),
    "box 51": (gm.box((51, 51)), 3, 3),
    "box 201": (gm.box((201, 201)), 3, 3),
    "disk 2": (gm.disk(2), 1.5, 1.5),
    "disk 5": (gm.disk(5), 1.5, 1.5),
    "disk 12": (gm.disk(12), 4, 2),
    "disk 40": (gm.disk(40), 20, 12),
}
SMALL = {name: SHAPES[name][0] for name in ("box 3", "disk 5")}


class Work(NamedTuple):
    """Times are compared with a copy of `image`. `ours` takes the keyword `sample`.

    The `target` is in copies, or if `in_instructions`, in instructions a pixel.
    """

    name: str
    image: Values
    ours: Callable[..., list[Cost]] | None
    cupy: Callable[[], list[Cost]] | None = None
    target: float | None = None
    in_instructions: bool = False


def photo(dtype: str, side: int) -> Values:
    """scikit-image's `camera`, tiled. As bool it is `camera > 110`."""
    tiled = np.tile(data.camera(), (-(-side // 512),) * 2)[:side, :side]
    return tiled > 110 if dtype == "bool" else tiled.astype(dtype)


def _work(name: str, target: float | None, operator: Callable[..., Any], *images: Values) -> Work:
    return Work(name, images[0], partial(production.measure, operator, *images), target=target)


def _erosion(name: str, target: float, image: Values, cells: gm.Footprint) -> Work:
    work = _work(f"{name}, {image.dtype}", target, partial(gm.erosion, footprint=cells), image)
    mask = np.array(cells.mask).reshape((1,) * (image.ndim - cells.ndim) + cells.shape)
    heights = cells.heights
    return work._replace(cupy=lambda: peers.erosion(image, mask, heights, gm.erosion(image, cells)))


def works(side: int) -> Iterator[Work]:
    """Filters take images of `side`. The other works have sizes of their own."""
    grey, floats = photo("uint8", side), photo("float32", side)
    yield Work("a copy, uint8", grey, lambda sample: peers.copy(grey))
    for number, image in enumerate((grey, floats)):
        for name, (cells, *targets) in SHAPES.items():
            yield _erosion(name, targets[number], image, cells)
    yield from _variations(grey)
    yield from _weighted(grey, floats)
    yield from _with_nodata(grey, floats)
    yield from _medians(side)
    yield from _global_works()

    # An earlier CuPy was timed on this work, in its default mode; see docs/cost-meter.md.
    large = photo("int32", 4000)
    for n in (3, 5, 7):
        timed = partial(peers.minimum_filter, large, (n, n), "reflect")
        yield Work(f"calibration, box {n}, 4000², int32", large, None, timed)


def _variations(grey: Values) -> Iterator[Work]:
    side = len(grey)
    colour = np.stack([grey, grey.T, grey[::-1]], axis=-1)[: side // 3]
    for name, cells in SMALL.items():
        for dtype in ("uint16", "bool"):
            yield _erosion(name, 2, photo(dtype, side), cells)
        erode = partial(gm.erosion, footprint=cells)
        yield _work(f"{name}, three channels, uint8", 2, partial(erode, axes=(0, 1)), colour)
        yield _erosion(f"{name}, odd width", 2.5, photo("uint8", side - 1), cells)
        for mode in ("constant", "nearest", "reflect", "mirror", "wrap"):
            yield _work(f"{name}, mode {mode}, uint8", 2.5, partial(erode, mode=mode), grey)
    for name in ("box 15", "disk 5", "disk 12"):
        cells, target, _ = SHAPES[name]
        yield _work(f"dilation, {name}, uint8", target, partial(gm.dilation, footprint=cells), grey)
    scattered = gm.Footprint(np.random.default_rng(0).random((6, 8)) < 0.5)
    yield _work(
        "a random 6×8 footprint, uint8", 1.5, partial(gm.erosion, footprint=scattered), grey
    )

    box, disk = SMALL.values()
    yield _work("gradient, box 3, uint8", 1.5, partial(gm.gradient, footprint=box), grey)
    yield _work("white top-hat, disk 5, uint8", 3, partial(gm.white_tophat, footprint=disk), grey)
    for name, cells in (("box 3", box), ("box 5", gm.box((5, 5))), ("disk 2", gm.disk(2))):
        for image in (grey, photo("float32", side)):
            opening = partial(gm.opening, footprint=cells)
            yield _work(f"opening, {name}, {image.dtype}", 1.3, opening, image)
    shapes = photo("bool", side // 2)
    yield _work("dilation, disk 20, bool", 4, partial(gm.dilation, footprint=gm.disk(20)), shapes)
    crosses = partial(gm.dilation, footprint=gm.cross(1), iterations=5)
    yield _work("dilation, five crosses, bool", 1.5, crosses, shapes)
    digits = grey.ravel()[: grey.size // 784 * 784].reshape(-1, 28, 28)
    yield _erosion("box 3, a batch of 28²", 3, digits, box)
    volume = np.stack([photo("uint8", 512)[z : z + 128, 2 * z : 2 * z + 128] for z in range(128)])
    yield _erosion("ball 5, 128³", 20, volume, gm.ball(5))
    volume = np.tile(volume, (2, 2, 2))
    yield _erosion("box 3, 256³", 1.5, volume, gm.box((3, 3, 3)))
    yield _erosion("cross 1, 256³", 1.5, volume, gm.cross(1, ndim=3))
    yield _erosion("ball 2, 256³", 2, volume, gm.ball(2))


def _weighted(grey: Values, floats: Values) -> Iterator[Work]:
    element, memberships = gm.fuzzy.disk(3.5), gm.fuzzy.fuzzify(grey)
    for operator in (gm.fuzzy.erosion, gm.fuzzy.dilation):
        call = partial(operator, element=element, check_range=False)
        yield _work(f"fuzzy {operator.__name__}, disk 3.5, float32", 1.5, call, memberships)
    heights = -np.random.default_rng(0).permutation(49).reshape(7, 7).astype(np.float32)
    heights -= heights[3, 3]  # CuPy starts from the centre pixel, without its height.
    yield _erosion("non-flat 7×7", 2, floats, gm.Footprint(np.ones((7, 7)), heights=heights))


def _with_nodata(grey: Values, floats: Values) -> Iterator[Work]:
    """The brightest tenth is missing. A target is twice what the plain call costs."""
    nodata_mask, box, disk = grey > 208, *SMALL.values()
    bytes_, reals = np.where(nodata_mask, 255, grey), np.where(nodata_mask, np.nan, floats)
    for name, target, call, image in (
        ("box 3, uint8", 2, partial(gm.erosion, footprint=box, nodata=255), bytes_),
        ("disk 5, float32", 2, partial(gm.erosion, footprint=disk, nodata=np.nan), reals),
        ("gradient, box 3, uint8", 2, partial(gm.gradient, footprint=box, nodata=255), bytes_),
        ("opening, box 3, float32", 4, partial(gm.opening, footprint=box, nodata=np.nan), reals),
    ):
        yield _work(f"with `nodata`: {name}", target, call, image)
    for name, target, operator, footprint, image in (
        ("box 3, uint8", 2, gm.erosion, box, grey),
        ("disk 5, float32", 2, gm.erosion, disk, floats),
        ("opening, box 3, uint8", 4, gm.opening, box, grey),
    ):
        call = partial(_with_mask, operator, footprint)
        yield _work(f"with a nodata mask: {name}", target, call, image, nodata_mask)


def _medians(side: int) -> Iterator[Work]:
    """Work of several launches cannot be sampled, so the larger footprints get a smaller image."""
    for dtype in ("uint8", "uint16", "float32"):
        yield _median("box 3", 1.5, photo(dtype, side), gm.box((3, 3)))
    yield _median("box 5", None, photo("float32", side), gm.box((5, 5)))
    volume = np.stack([photo("uint16", 512)[z : z + 256, z : z + 256] for z in range(256)])
    yield _median("box 3, 256³", None, volume, gm.box((3, 3, 3)))
    yield _median("box 11, 1024²", None, photo("uint8", 1024), gm.box((11, 11)))
    yield _median("disk 5, 1024²", None, photo("float32", 1024), gm.disk(5))
    yield _median("disk 15, 1024²", None, photo("uint16", 1024), gm.disk(15))


def _median(name: str, target: float | None, image: Values, cells: gm.Footprint) -> Work:
    median = partial(gm.median_filter, footprint=cells)
    work = _work(f"median, {name}, {image.dtype}", target, median, image)
    mask = np.array(cells.mask)
    return work._replace(
        cupy=lambda: peers.median_filter(image, mask, median(image, mode="nearest"))
    )


def _with_mask(operator: Callable[..., Any], footprint: Any, image: Any, mask: Any) -> Any:
    return operator(image, footprint, nodata=mask)


def _global_works() -> Iterator[Work]:
    camera = photo("uint8", 512)
    lowered = np.maximum(camera, 30) - 30
    reopening = partial(gm.opening_by_reconstruction, footprint=gm.disk(5))
    shapes = workloads.blobs(2)[:512, :512].copy()
    yield _work("label, 1024², bool", 25, lambda image: gm.label(image)[0], photo("bool", 1024))
    for work in (
        _work("reconstruction from f − 30, 512², uint8", 500, gm.reconstruction, lowered, camera),
        _work("opening by reconstruction, disk 5, 512², uint8", 700, reopening, camera),
        _work("fill holes, 512², uint8", 600, gm.fill_holes, camera),
        _work("fill holes, 512², bool", 200, gm.fill_holes, photo("bool", 512)),
        _work("regional maxima, 512², uint8", 300, gm.regional_maxima, camera),
        _work("`split_objects`, 512² blobs", 2000, lambda x: gm.split_objects(x)[0], shapes),
        _work("thinning, 512², bool", 1500, gm.thinning, photo("bool", 512)),
    ):
        yield work._replace(in_instructions=True)
    yield from _segmentation(camera)
    yield from _jobs()
    noise = np.random.default_rng(0).random((128,) * 3, np.float32)
    blobs = ndimage.gaussian_filter(noise, 4) > 0.5
    for work in (
        _work(
            "area opening by 200, 512², uint8", 2000, partial(gm.area_opening, min_size=200), camera
        ),
        _work("centre lines, 128³ blobs", 1000, partial(gm.thinning, method="lee"), blobs),
    ):
        yield work._replace(in_instructions=True)


def _segmentation(camera: Values) -> Iterator[Work]:
    """A distance is compared with a copy of its result."""
    shapes = photo("bool", 1024)
    work = _work("distance transform, 1024², to float32", 15, gm.distance_transform, shapes)
    yield work._replace(image=photo("float32", 1024))
    markers = np.zeros(camera.shape, np.int32)
    markers[16::32, 16::32] = 1 + np.arange(256).reshape(16, 16)
    relief = gm.gradient(camera, SMALL["box 3"])
    work = _work("watershed of a gradient, 512², uint8", 3 * 1500, gm.watershed, relief, markers)
    yield work._replace(in_instructions=True)
    labels = gm.watershed(relief, markers)
    yield _work("`regions.label`, 512², int32", None, lambda x: gm.regions.label(x)[0], labels)
    yield _work(
        "`regions.expand` by 10, 512², int32",
        None,
        partial(gm.regions.expand, distance=10),
        markers,
    )
    yield _work(
        "`regions.measure`, 512², int32", None, lambda x: gm.regions.measure(x)["area"], labels
    )


def _jobs() -> Iterator[Work]:
    """A table is checked by its areas."""

    def areas(job: Callable[..., Any]) -> Callable[..., Any]:
        return lambda image: job(image)["area"]

    tiled = np.tile(data.coins(), (6, 5))
    yield _work("job: the README's coins, 303 × 384, uint8", None, jobs.coins, data.coins())
    yield _work("job: the README's coins, 1900², uint8", 200, jobs.coins, tiled)
    yield _work("job: nuclei in 256², uint8", None, areas(jobs.nuclei), jobs.draw_nuclei(256, 37))
    yield _work("job: a vessel tree in 64³", None, areas(jobs.vessels), jobs.draw_vessels(64, 3))
    classes = jobs.draw_land_cover(256)
    yield _work("job: a land-cover map of 256², uint8", None, areas(jobs.land_cover), classes)
