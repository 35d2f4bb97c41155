"""The calls beside the main table's: composites, small images, other layouts and large shapes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import cv2
import diplib as dip
import numpy as np
from scipy import ndimage
from skimage import data
from skimage.morphology import local_maxima, local_minima

import gpumorph as gm
from bench import workloads
from bench.workloads import Row, Work

_CODES: dict[Callable[..., Any], int] = {
    gm.erosion: cv2.MORPH_ERODE,
    gm.opening: cv2.MORPH_OPEN,
    gm.gradient: cv2.MORPH_GRADIENT,
    gm.white_tophat: cv2.MORPH_TOPHAT,
}
_BOX = gm.box((3, 3))


def _like_opencv(operator: Callable[..., Any], image: np.ndarray, cells: gm.Footprint) -> Work:
    peer = partial(cv2.morphologyEx, image, _CODES[operator], cells.mask.astype(np.uint8))
    return Work(operator, (image,), (cells,), {"OpenCV": peer})


def _on_photo(operator: Callable[..., Any], cells: gm.Footprint, dtype: str, side: int) -> Work:
    return _like_opencv(operator, workloads.photo(dtype, side), cells)


def _fortran() -> Work:
    work = _on_photo(gm.erosion, gm.disk(5), "uint8", 2048)
    return replace(work, images=(np.asfortranarray(work.images[0]),))


def _hit_or_miss() -> Work:
    """OpenCV takes the outside for both foreground and background, so edges are not compared."""
    shapes, kernel = (
        workloads.photo() > 110,
        np.array([[-1, -1, -1], [0, 1, 0], [1, 1, 1]], np.int32),
    )
    peer = partial(cv2.morphologyEx, shapes * np.uint8(255), cv2.MORPH_HITMISS, kernel)

    def agrees(ours: Any, theirs: Any) -> bool:
        return np.array_equal(ours[1:-1, 1:-1], theirs[1:-1, 1:-1] > 0)

    return Work(gm.hit_or_miss, (shapes,), (kernel > 0, kernel < 0), {"OpenCV": peer}, agrees)


def _maxima(dtype: str) -> Work:
    image = workloads.photo(dtype)
    return Work(gm.regional_maxima, (image,), (), {"scikit-image": partial(local_maxima, image)})


def _fine_minima(dtype: str) -> Work:
    """Gravel has a minimum in every few pixels."""
    side = workloads.photo().shape[0]
    image = np.tile(data.gravel(), (4, 4))[:side, :side].astype(dtype)
    return Work(gm.regional_minima, (image,), (), {"scikit-image": partial(local_minima, image)})


def _points(ndim: int, count: int) -> np.ndarray:
    shape = workloads.blobs(ndim).shape
    points = np.zeros(shape, bool)
    points[tuple(np.random.default_rng(0).integers(0, shape, (count, ndim)).T)] = True
    return points


def _large_disk(radius: int, count: int) -> Work:
    points = _points(2, count)
    blank = (~points).view(np.uint8)

    def peer() -> np.ndarray:
        return cv2.distanceTransform(blank, cv2.DIST_L2, cv2.DIST_MASK_PRECISE) <= radius

    exact = ndimage.distance_transform_edt(blank) <= radius

    def agrees(ours: Any, theirs: Any) -> bool:
        """On one thread, OpenCV's roots put a few pixels of the rim outside."""
        return np.array_equal(ours, exact) and int(np.sum(ours != theirs)) < radius

    return Work(gm.dilation, (points,), (gm.disk(radius),), {"OpenCV's distance": peer}, agrees)


def _large_ball(radius: int, count: int) -> Work:
    points = _points(3, count)
    blank = dip.Image(~points)

    def peer() -> np.ndarray:
        return np.asarray(dip.EuclideanDistanceTransform(blank, "object", "square")) <= radius**2

    return Work(gm.dilation, (points,), (gm.ball(radius),), {"DIPlib's distance": peer})


def _many_steps() -> Work:
    points = _points(2, 1)
    peer = partial(ndimage.binary_dilation, points, iterations=1000)
    return Work(partial(gm.dilation, iterations=1000), (points,), (gm.cross(1),), {"SciPy": peer})


def _restoring() -> Work:
    shapes = workloads.photo() > 110
    subsets = gm.skeleton_subsets(shapes, _BOX)
    peers = {"our `skeleton_subsets`": lambda: gm.skeleton_subsets(shapes, _BOX)}

    def agrees(ours: Any, theirs: Any) -> bool:
        return np.array_equal(ours, shapes) and np.array_equal(theirs, subsets)

    return Work(gm.restore_from_skeleton, (subsets,), (_BOX,), peers, agrees)


def rows() -> Iterator[Row]:
    for dtype in ("uint8", "int16", "float32"):
        yield Row(
            f"gradient, box 3, {dtype}", 1.5, partial(_on_photo, gm.gradient, _BOX, dtype, 2048)
        )
        tophat = partial(_on_photo, gm.white_tophat, gm.box((5, 5)), dtype, 2048)
        yield Row(f"white top-hat, box 5, {dtype}", 1.5, tophat)
    for side in (512, 224):
        yield Row(
            f"erosion, box 3, {side}²", 1, partial(_on_photo, gm.erosion, _BOX, "uint8", side)
        )
        yield Row(
            f"opening, disk 2, {side}²",
            1,
            partial(_on_photo, gm.opening, gm.disk(2), "uint8", side),
        )
    yield Row("erosion, disk 5, Fortran order", 3, _fortran)
    yield Row(
        "erosion, box 3, a cropped view",
        1.5,
        lambda: _like_opencv(gm.erosion, workloads.photo(side=2100)[9:-9, 17:-19], _BOX),
    )
    for angle, target in ((45, 3), (30, 1.5)):
        line = partial(_on_photo, gm.erosion, gm.line(101, angle), "uint8", 2048)
        yield Row(f"erosion, line of 101 at {angle}°", target, line)
    yield Row("hit-or-miss, 3×3", 3, _hit_or_miss)
    for dtype in ("uint8", "float32"):
        yield Row(f"regional maxima, {dtype}", 3, partial(_maxima, dtype))
        yield Row(f"regional minima of a fine texture, {dtype}", 3, partial(_fine_minima, dtype))
    for radius, count in ((200, 20), (1000, 2)):
        yield Row(f"bool dilation, disk {radius}", 3, partial(_large_disk, radius, count))
    for radius, count in ((20, 100), (60, 5)):
        yield Row(f"bool dilation, ball {radius}, 192³", 3, partial(_large_ball, radius, count))
    yield Row("bool dilation, cross 1, 1,000 times", 3, _many_steps)
    yield Row("`restore_from_skeleton`", 1, _restoring)
