"""The rows of the report."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from skimage import data

import gpumorph as gm
from bench.gpucost import peers, production
from bench.gpucost.model import Cost
from bench.gpucost.threads import Values

EROSIONS = {
    **{f"box {side}": gm.box((side, side)) for side in (3, 15, 51, 201)},
    **{f"disk {radius}": gm.disk(radius) for radius in (2, 5, 12, 40)},
}


class Work(NamedTuple):
    """Times are compared with a copy of `image`. `ours` takes the keyword `sample`."""

    name: str
    image: Values
    ours: Callable[..., list[Cost]] | None
    cupy: Callable[[], list[Cost]] | None = None


def photo(dtype: str, side: int) -> Values:
    """scikit-image's `camera`, tiled. As bool it is `camera > 110`."""
    tiled = np.tile(data.camera(), (-(-side // 512),) * 2)[:side, :side]
    return tiled > 110 if dtype == "bool" else tiled.astype(dtype)


def _work(name: str, operator: Callable[..., Any], *images: Values) -> Work:
    return Work(name, images[0], partial(production.measure, operator, *images))


def _erosion(name: str, image: Values, cells: gm.Footprint, heights: Values | None = None) -> Work:
    work = _work(f"{name}, {image.dtype}", partial(gm.erosion, footprint=cells), image)
    mask = np.array(cells.mask)
    return work._replace(cupy=lambda: peers.erosion(image, mask, heights, gm.erosion(image, cells)))


def works(side: int) -> Iterator[Work]:
    """Filters take images of `side`. The other works have sizes of their own."""
    grey, floats, shapes = (photo(dtype, side) for dtype in ("uint8", "float32", "bool"))
    yield Work("copy, uint8", grey, lambda sample: peers.copy(grey))
    for image in (grey, floats):
        for name, cells in EROSIONS.items():
            yield _erosion(name, image, cells)
    for image in (photo("uint16", side), shapes):
        for name in ("box 3", "box 15", "disk 12"):
            yield _erosion(name, image, EROSIONS[name])
    for name in ("box 3", "box 51", "disk 5"):
        yield _erosion(f"odd width, {name}", photo("uint8", side - 1), EROSIONS[name])

    element = gm.fuzzy.disk(3.5)
    for operator in (gm.fuzzy.erosion, gm.fuzzy.dilation):
        call = partial(operator, element=element, check_range=False)
        yield _work(f"fuzzy {operator.__name__}, disk 3.5, float32", call, gm.fuzzy.fuzzify(grey))
    heights = -np.random.default_rng(0).permutation(49).reshape(7, 7).astype(np.float32)
    heights -= heights[3, 3]  # CuPy starts from the centre pixel, without its height.
    yield _erosion("non-flat 7×7", floats, gm.Footprint(np.ones((7, 7)), heights=heights), heights)
    volume = np.stack([photo("uint8", 512)[z : z + 128, 2 * z : 2 * z + 128] for z in range(128)])
    yield _erosion("ball 5, 128³", volume, gm.ball(5))

    camera = photo("uint8", 512)
    lowered = np.maximum(camera, 30) - 30
    yield _work("reconstruction from f − 30, 512², uint8", gm.reconstruction, lowered, camera)
    yield _work("label, 1024², bool", lambda image: gm.label(image)[0], photo("bool", 1024))
    yield _work("thinning, 512², bool", gm.thinning, photo("bool", 512))

    # An earlier CuPy was timed on this work, in its default mode; see docs/cost-meter.md.
    large = photo("int32", 4000)
    for n in (3, 5, 7):
        timed = partial(peers.minimum_filter, large, (n, n), "reflect")
        yield Work(f"calibration, box {n}, 4000², int32", large, None, timed)
