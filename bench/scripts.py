"""The whole jobs of `jobs`, each beside a script that mixes the fastest other libraries."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import cc3d
import cv2
import diplib as dip
import edt
import numpy as np
from rasterio import features
from skimage import data

import gpumorph as gm
from bench import jobs, workloads
from bench.workloads import Call, Row, Work

# The scripts break ties in their own ways, so their counts need agree only this closely.
TOLERANCE = 0.03


def _filtered(image: np.ndarray, code: int, radius: int) -> np.ndarray:
    return cv2.morphologyEx(image, code, gm.disk(radius).mask.astype(np.uint8))


def _split(mask: np.ndarray) -> Any:
    depths = cv2.distanceTransform(mask, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    return dip.Watershed(depths, mask.view(bool), 2, maxDepth=1, flags={"labels", "high first"})


def _coins(photo: np.ndarray) -> int:
    mask = (_filtered(photo, cv2.MORPH_TOPHAT, 40) > 45).view(np.uint8)
    mask = workloads.flood_filled(_filtered(mask, cv2.MORPH_CLOSE, 1))
    return len(dip.ListObjectLabels(_split(_filtered(mask, cv2.MORPH_OPEN, 14))))


def _nuclei(image: np.ndarray) -> int:
    mask = _filtered(cv2.threshold(image, 0, 1, cv2.THRESH_OTSU)[1], cv2.MORPH_OPEN, 2)
    labels = _split(workloads.flood_filled(mask))
    wanted = ["Size", "Solidity", "Center", "Mean", "Perimeter", "Eccentricity"]
    table = dip.MeasurementTool.Measure(labels, image, wanted)
    sizes, solidities = (np.asarray(table[name]) for name in wanted[:2])
    return int(((sizes >= 80) & (solidities > 0.85)).sum())


def _vessels(mask: np.ndarray) -> float:
    """DIPlib leaves other spurs than we do, so the greatest radius is what is compared."""
    tree = cc3d.largest_k(mask, 1) > 0
    lines = dip.EuclideanSkeleton(tree, "one neighbor")
    branches = dip.Label(lines & ~dip.GetBranchPixels(lines, 3), 3)
    radii = edt.edt(tree, parallel=gm.get_num_threads())
    dip.GetEndPixels(lines, 3)
    table = dip.MeasurementTool.Measure(branches, radii, ["Size", "Center", "Mean", "MaxVal"])
    return float(np.max(table["MaxVal"]))


def _land_cover(classes: np.ndarray) -> int:
    is_valid = classes != jobs.NO_DATA
    sieved = features.sieve(classes, 20, mask=is_valid) * is_valid
    return len(cc3d.contacts(cc3d.connected_components(sieved, connectivity=4), connectivity=4))


def _work(job: Any, image: np.ndarray, script: Any, libraries: str, count: Any) -> Work:
    def agrees(ours: Any, theirs: Any) -> bool:
        return bool(abs(count(ours) - theirs) <= max(TOLERANCE * theirs, 1))

    peers: dict[str, Call] = {libraries: partial(script, image)}
    return Work(job, (image,), (), peers, agrees)


def _rows_of(table: Any) -> int:
    return len(table["label"])


def _coins_work() -> Work:
    image = np.tile(data.coins(), workloads.sized((6, 5), (1, 1)))
    return _work(jobs.coins, image, _coins, "OpenCV and DIPlib", np.max)


def _nuclei_work() -> Work:
    image = jobs.draw_nuclei(*workloads.sized((1024, 600), (96, 5)))
    return _work(jobs.nuclei, image, _nuclei, "OpenCV and DIPlib", _rows_of)


def _vessels_work() -> Work:
    mask = jobs.draw_vessels(*workloads.sized((160, 5), (40, 2)))
    return _work(
        jobs.vessels, mask, _vessels, "cc3d, DIPlib and edt", lambda x: x["radius_max"].max()
    )


def _land_cover_work() -> Work:
    classes = jobs.draw_land_cover(workloads.sized(2048, 48))
    return _work(jobs.land_cover, classes, _land_cover, "GDAL and cc3d", _rows_of)


def rows() -> Iterator[Row]:
    yield Row("job: the README's coins, 1900²", 7, _coins_work)
    yield Row("job: 600 nuclei in 1024²", 2.5, _nuclei_work)
    yield Row("job: a vessel tree in 160³", 2.5, _vessels_work)
    yield Row("job: a land-cover map", 2.5, _land_cover_work)
