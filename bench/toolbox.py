"""Filters by size, centre lines, thresholds and the region toolbox."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import cc3d
import cv2
import diplib as dip
import edt
import fastremap
import numpy as np
from rasterio import features
from skimage import morphology

import gpumorph as gm
from bench import jobs, workloads
from bench.segmentation import split_blobs
from bench.workloads import Call, Row, Work

PROPERTIES = [
    "perimeter_crofton",
    "axis_major_length",
    "axis_minor_length",
    "solidity",
    "feret_diameter_max",
    "intensity_std",
]
# DIPlib's names for the same.
FEATURES = ["Size", "Perimeter", "DimensionsEllipsoid", "Solidity", "Feret", "StandardDeviation"]


def _area_opening(dtype: str) -> Work:
    """The float image has noise added, so that nearly all of its values differ."""
    image = workloads.photo(dtype)
    if dtype == "float32":
        image += np.random.default_rng(0).random(image.shape, np.float32)
    peer = partial(dip.AreaOpening, dip.Image(image), filterSize=200, connectivity=2)
    return Work(gm.area_opening, (image,), (200,), {"DIPlib": peer})


def _thinning() -> Work:
    """Each method leaves other voxels, so the number of components is compared."""
    shapes = np.pad(workloads.blobs(3)[2:-2, 2:-2, 2:-2], 2)
    peers: dict[str, Call] = {
        "DIPlib": partial(dip.EuclideanSkeleton, dip.Image(shapes), "one neighbor"),
        "scikit-image": partial(morphology.skeletonize, shapes),
    }

    agrees = partial(workloads.are_centre_lines, shapes)
    return Work(partial(gm.thinning, method="lee"), (shapes,), (), peers, agrees)


def _keep_largest() -> Work:
    shapes = workloads.blobs(3)
    peers: dict[str, Call] = {"cc3d": partial(cc3d.largest_k, shapes, 1)}
    operator = partial(gm.keep_largest, connectivity=26)
    return Work(operator, (shapes,), (), peers, lambda a, b: np.array_equal(a, b > 0))


def _distances() -> Work:
    labels = split_blobs(3)
    peers: dict[str, Call] = {"edt": lambda: edt.edt(labels, parallel=gm.get_num_threads())}
    operator = partial(gm.regions.distance_transform, axes=jobs.VOLUME)
    return Work(operator, (labels,), (), peers, partial(np.allclose, rtol=1e-6))


def _contacts() -> Work:
    labels = split_blobs(3)

    def agrees(ours: Any, theirs: Any) -> bool:
        rows = zip(*(ours[name].tolist() for name in ("label", "neighbour", "area")), strict=True)
        return {(a, b): area for a, b, area in rows} == theirs.item()

    peers: dict[str, Call] = {"cc3d": partial(cc3d.contacts, labels, connectivity=6)}
    return Work(partial(gm.regions.contacts, axes=jobs.VOLUME), (labels,), (), peers, agrees)


def _renumber() -> Work:
    labels = split_blobs(3) * 1009
    peers: dict[str, Call] = {"fastremap": lambda: fastremap.renumber(labels)[0]}

    def renumber(image: Any) -> Any:
        return gm.regions.renumber(image, axes=jobs.VOLUME)[0]

    return Work(renumber, (labels,), (), peers, workloads.same_components)


def _sieve(noise: float, min_size: int) -> Work:
    """A share of the pixels is `noise`.

    GDAL picks the neighbour by another rule, so some differ.
    """
    classes = jobs.draw_land_cover(len(workloads.photo()))
    rng = np.random.default_rng(0)
    classes = np.where(rng.random(classes.shape) < noise, rng.permuted(classes, axis=1), classes)
    peers: dict[str, Call] = {"GDAL": partial(features.sieve, classes, min_size)}
    least = 0.95 if noise else 0.99
    return Work(
        gm.regions.sieve, (classes,), (min_size,), peers, lambda a, b: np.mean(a == b) > least
    )


def _shapes() -> Work:
    image = workloads.photo()
    labels = gm.split_objects(jobs.draw_nuclei(len(image), len(image) ** 2 // 830) > 100)[0]
    given = dip.Image(labels.astype(np.uint32)), dip.Image(image), FEATURES

    def agrees(ours: Any, theirs: Any) -> bool:
        return np.array_equal(np.sort(ours["area"]), np.sort(theirs[:, 0]))

    peers: dict[str, Call] = {"DIPlib": partial(dip.MeasurementTool.Measure, *given)}
    operator = partial(gm.regions.measure, properties=PROPERTIES)
    return Work(operator, (labels, image), (), peers, agrees)


def _otsu() -> Work:
    """OpenCV always makes the mask, so we make it too."""
    image = workloads.photo()
    peers: dict[str, Call] = {"OpenCV": lambda: cv2.threshold(image, 0, 1, cv2.THRESH_OTSU)[1]}
    return Work(lambda x: x > gm.threshold_otsu(x), (image,), (), peers)


def _otsu_of_crops() -> Work:
    """OpenCV rounds its sums otherwise, so a few of its levels cut elsewhere."""
    batch = workloads.crops(3000, 32).astype(np.uint16) * 256
    batch += np.random.default_rng(0).integers(0, 256, batch.shape, np.uint16)
    batch[:, 0, :2] = 0, 65535

    def loop() -> list[np.ndarray]:
        return [cv2.threshold(crop, 0, 1, cv2.THRESH_OTSU)[1] for crop in batch]

    def agrees(ours: Any, theirs: Any) -> bool:
        return bool(np.mean(ours == theirs) > 0.999)

    return Work(
        lambda x: x > gm.threshold_otsu(x), (batch,), (), {"OpenCV in a loop": loop}, agrees
    )


def rows() -> Iterator[Row]:
    yield Row("area opening by 200, uint8", 8, partial(_area_opening, "uint8"))
    yield Row("area opening by 200, float32", 3, partial(_area_opening, "float32"))
    yield Row("centre lines, 192³ blobs", 4, _thinning)
    yield Row("`keep_largest`, 192³ blobs", 4, _keep_largest)
    yield Row("`regions.distance_transform`, 192³", 4, _distances)
    yield Row("`regions.contacts`, 192³", 2, _contacts)
    yield Row("`regions.renumber`, 192³", 1, _renumber)
    yield Row("`regions.sieve` by 20", 3, partial(_sieve, 0, 20))
    yield Row("`regions.sieve` by 5, a noisy map", 3, partial(_sieve, 0.5, 5))
    yield Row("`regions.measure`, the shapes of 4,000 regions", 1.5, _shapes)
    yield Row("Otsu's threshold and its mask, uint8", 1, _otsu)
    yield Row("Otsu's threshold and its mask, uint16, 3,000 × 32²", 2, _otsu_of_crops)
