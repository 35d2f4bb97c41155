"""Rows that show whether the speed holds beyond the main table's images and sizes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import cv2
import numpy as np
from skimage import data

import gpumorph as gm
from bench import workloads
from bench.workloads import EROSIONS, Row, Work, flat_erosion, tiled

FOOTPRINTS = ["box 3", "box 15", "box 51", "disk 2", "disk 5", "disk 12"]
RADII = range(1, 65)
_BORDERS = {
    "nearest": cv2.BORDER_REPLICATE,
    "constant": cv2.BORDER_CONSTANT,
    "reflect": cv2.BORDER_REFLECT,
    "mirror": cv2.BORDER_REFLECT_101,
}


def _dilation(footprint: gm.Footprint) -> Work:
    image = workloads.photo()
    peer = partial(cv2.dilate, image, footprint.mask.astype(np.uint8))
    return Work(gm.dilation, (image,), (footprint,), {"OpenCV": peer})


def _with_border(mode: Any, footprint: gm.Footprint) -> Work:
    image, kernel = workloads.photo(), footprint.mask.astype(np.uint8)

    def erode() -> np.ndarray:
        if mode in _BORDERS:
            return cv2.erode(image, kernel, borderType=_BORDERS[mode], borderValue=0)
        # OpenCV's filters cannot wrap.
        r = len(kernel) // 2
        return cv2.erode(cv2.copyMakeBorder(image, r, r, r, r, cv2.BORDER_WRAP), kernel)[r:-r, r:-r]

    return Work(partial(gm.erosion, mode=mode), (image,), (footprint,), {"OpenCV": erode})


def _colour(footprint: gm.Footprint) -> Work:
    batch = np.stack([np.roll(data.coffee(), 37 * n, axis=1) for n in range(8)])
    work = workloads.in_a_loop(gm.erosion, cv2.MORPH_ERODE, batch, footprint)
    return replace(work, operator=partial(gm.erosion, axes=(1, 2)))


def _plain_array(footprint: gm.Footprint) -> Work:
    work = flat_erosion(workloads.photo(), footprint)
    return replace(work, arguments=(footprint.mask.astype(np.uint8),))


_VARIATIONS: dict[str, Callable[[gm.Footprint], Work]] = {
    "another photograph": lambda cells: flat_erosion(tiled(data.gravel(), 2048), cells),
    "an odd size, 2047²": lambda cells: flat_erosion(workloads.photo(side=2047), cells),
    "dilation": _dilation,
    **{f"mode {mode}": partial(_with_border, mode) for mode in [*_BORDERS, "wrap"]},
    "channels last, 8 × 400 × 600 × 3": _colour,
    "a plain array as footprint": _plain_array,
}


def rows() -> Iterator[Row]:
    """Each variation on each footprint, in uint8."""
    for variation, prepare in _VARIATIONS.items():
        for name in FOOTPRINTS:
            footprint, target, _ = EROSIONS[name]
            yield Row(f"{variation}: {name}", target, partial(prepare, footprint))


def radius_rows() -> Iterator[Row]:
    """Erosion of uint8 by a box and by a disk of every radius."""
    for radius in RADII:
        box = gm.square(radius=radius)
        yield Row(f"box: {radius}", 1, partial(workloads.photo_erosion, "uint8", box))
    for radius in RADII:
        yield Row(f"disk: {radius}", 1, partial(workloads.photo_erosion, "uint8", gm.disk(radius)))
