"""Median, percentile and majority filters."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import cv2
import diplib as dip
import numpy as np
from skimage.filters import rank

import gpumorph as gm
from bench import jobs, workloads
from bench.workloads import Call, Row, Work


def _noisy(dtype: str, ndim: int = 2, side: int = 2048) -> np.ndarray:
    """The photograph. Wider dtypes get noise in their low bits, as a camera's have."""
    image = workloads.photo(side=side) if ndim == 2 else workloads.crops(side, side)
    if dtype == "uint8":
        return image
    return (200 * (image + np.random.default_rng(0).random(image.shape))).astype(dtype)


def _box(dtype: str, side: int) -> Work:
    image = _noisy(dtype)
    median = partial(gm.median_filter, mode="nearest")
    peers: dict[str, Call] = {"OpenCV": partial(cv2.medianBlur, image, side)}
    return Work(median, (image,), (gm.box((side, side)),), peers)


def _crops() -> Work:
    batch = workloads.crops(3000, 32)
    peers: dict[str, Call] = {"OpenCV in a loop": lambda: [cv2.medianBlur(x, 5) for x in batch]}
    return Work(partial(gm.median_filter, mode="nearest"), (batch,), (gm.box((5, 5)),), peers)


def _round(dtype: str, footprint: gm.Footprint, side: int, percentile: float = 50) -> Work:
    """DIPlib mirrors the border, so the rest is compared. It rounds ranks in its own way."""
    image = _noisy(dtype, footprint.ndim, side)
    inner = (slice(footprint.origin[0], -footprint.origin[0]),) * image.ndim
    cells = int(footprint.mask.sum())
    theirs = 100 * int(cells * percentile / 100) / (cells - 1)
    kernel = dip.Kernel(dip.Image(footprint.mask.copy()))
    peers: dict[str, Call] = {
        "DIPlib": partial(dip.PercentileFilter, dip.Image(image), theirs, kernel)
    }
    arguments = footprint, percentile
    return Work(
        gm.percentile_filter,
        (image,),
        arguments,
        peers,
        lambda a, b: np.array_equal(a[inner], b[inner]),
    )


def _majority() -> Work:
    """In a tie, scikit-image takes the lowest class, and we keep the pixel's own."""
    classes = jobs.draw_land_cover(len(workloads.photo()))
    box = gm.box((5, 5))

    def agrees(ours: Any, theirs: Any) -> bool:
        return bool(((ours == theirs) | (ours == classes)).all() and np.mean(ours == theirs) > 0.9)

    peers: dict[str, Call] = {"scikit-image": partial(rank.majority, classes, box.mask.copy())}
    return Work(gm.regions.majority, (classes,), (box,), peers, agrees)


def rows() -> Iterator[Row]:
    for side, target in ((3, 1), (5, 1.3)):
        for dtype in ("uint8", "float32"):
            yield Row(f"median, box {side}, {dtype}", target, partial(_box, dtype, side))
    yield Row("median, box 11, uint8", 6, partial(_box, "uint8", 11))
    yield Row("median, box 31, uint8", 1, partial(_box, "uint8", 31))
    yield Row("median, box 5, 3,000 × 32²", 1, _crops)
    # The peer takes many seconds for some of these, so they have smaller images.
    yield Row("median, disk 2, uint16", 100, partial(_round, "uint16", gm.disk(2), 2048))
    yield Row("median, disk 5, float32, 1024²", 40, partial(_round, "float32", gm.disk(5), 1024))
    yield Row("median, disk 15, uint16, 400²", 60, partial(_round, "uint16", gm.disk(15), 400))
    yield Row("median, ball 2, uint16, 128³", 60, partial(_round, "uint16", gm.ball(2), 128))
    yield Row("median, ball 5, uint16, 64³", 15, partial(_round, "uint16", gm.ball(5), 64))
    yield Row(
        "percentile 10, disk 3, uint8, 1024²", 40, partial(_round, "uint8", gm.disk(3), 1024, 10)
    )
    yield Row("majority, box 5", 30, _majority)
