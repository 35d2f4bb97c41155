"""The whole jobs of `jobs`, each beside a script that mixes the fastest other libraries."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import cc3d
import cv2
import dijkstra3d
import diplib as dip
import edt
import numpy as np
from rasterio import features
from scipy import ndimage
from skimage import data

import gpumorph as gm
from bench import jobs, workloads
from bench.measuring import thickness_by_porespy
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
    import skan

    tree = cc3d.largest_k(mask, 1) > 0
    lines = np.asarray(dip.EuclideanSkeleton(tree, "one neighbor"))
    radii = edt.edt(tree, parallel=gm.get_num_threads()) * lines
    skan.summarize(skan.Skeleton(radii), separator="_")
    return float(radii.max())


def _cells(channels: np.ndarray) -> int:
    stain, body, spots = channels
    smooth, within = cv2.medianBlur(stain, 3), cv2.medianBlur(body, 5)
    mask, inside = (cv2.threshold(x, 0, 1, cv2.THRESH_OTSU)[1] for x in (smooth, within))
    labels = _split(workloads.flood_filled(_filtered(mask, cv2.MORPH_OPEN, 2)))
    grown = dip.GrowRegions(labels, inside.view(bool))
    puncta = dip.WatershedMaxima(spots, connectivity=2, maxDepth=jobs.PROMINENCE)
    dip.MeasurementTool.Measure(grown, np.asarray(puncta).view(np.uint8), ["Mass"])
    return len(np.asarray(dip.MeasurementTool.Measure(grown, body, ["Size", "Center", "Mean"])))


def _organs(predicted: np.ndarray, truth: np.ndarray) -> list[tuple[float, float]]:
    """Each organ's Dice and HD95, from the box that holds it in both images."""
    found = []
    for label, boxes in enumerate(
        zip(*map(ndimage.find_objects, (predicted, truth)), strict=True), 1
    ):
        box = tuple(
            slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(*boxes, strict=True)
        )
        a, b = predicted[box] == label, truth[box] == label
        on_a, on_b = (x & ~ndimage.binary_erosion(x) for x in (a, b))
        to_a, to_b = (
            edt.edt(~x, jobs.CT_SPACING, parallel=gm.get_num_threads()) for x in (on_a, on_b)
        )
        worst = max(np.percentile(x, 95) for x in (to_a[on_b], to_b[on_a]))
        found.append((2 * (a & b).sum() / (a.sum() + b.sum()), worst))
    return found


def _pores(mask: np.ndarray) -> tuple[float, float]:
    inlet = [(x, y, 0) for y, x in np.argwhere(mask[0]).tolist()]
    outlet = dijkstra3d.euclidean_distance_field(mask.T, inlet).T[-1][mask[-1]]
    sizes = thickness_by_porespy(mask)
    return sizes.sum() / mask.sum(), outlet[outlet < np.inf].mean() / (len(mask) - 1)


def _page(scan: np.ndarray) -> np.ndarray:
    """Sauvola's levels come from OpenCV's box filters, which are faster than scikit-image's."""
    mean, square = (f(scan, cv2.CV_32F, (25, 25)) for f in (cv2.boxFilter, cv2.sqrBoxFilter))
    deviation = cv2.sqrt(cv2.max(square - mean * mean, 0))
    ink = scan <= mean * (0.8 + np.float32(0.2 / 127.5) * deviation)
    return np.asarray(dip.BinaryAreaOpening(ink, 3, 2))


def _land_cover(classes: np.ndarray) -> int:
    is_valid = classes != jobs.NO_DATA
    kinds = range(1, 6)
    blur = partial(cv2.boxFilter, ddepth=-1, ksize=(3, 3), normalize=False, borderType=0)
    # A score is the votes, then whether the class is the pixel's own, and then how low it is.
    scores = (blur(x := (classes == n).view(np.uint8)) * 16 + x * 8 + (7 - n) for n in kinds)
    smooth = 7 - (reduce(cv2.max, scores) & 7)
    sieved = features.sieve(smooth, 20, mask=is_valid) * is_valid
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
        jobs.vessels, mask, _vessels, "cc3d, DIPlib, edt and skan", lambda x: x["radius_max"].max()
    )


def _land_cover_work() -> Work:
    classes = jobs.draw_land_cover(workloads.sized(2048, 48))
    return _work(jobs.land_cover, classes, _land_cover, "OpenCV, GDAL and cc3d", _rows_of)


def _cells_work() -> Work:
    channels = jobs.draw_cells(*workloads.sized((1024, 600), (96, 5)))
    return _work(jobs.cells, channels, _cells, "OpenCV and DIPlib", _rows_of)


def _organs_work() -> Work:
    pair = jobs.draw_organs(*workloads.sized(((128, 256, 256), 40), ((24, 40, 40), 3)))
    peers: dict[str, Call] = {"SciPy and edt": partial(_organs, *pair)}
    return Work(
        jobs.organs, pair, (), peers, lambda a, b: np.allclose([a["dice"], a["hausdorff_95"]], b.T)
    )


def _pores_work() -> Work:
    mask = workloads.blobs(3)[:128, :128, :128].copy()
    peers: dict[str, Call] = {"PoreSpy and dijkstra3d": partial(_pores, mask)}
    return Work(jobs.pores, (mask,), (), peers, partial(np.allclose, rtol=0.2))


def _page_work() -> Work:
    scan = np.tile(data.page(), workloads.sized((18, 6), (1, 1)))
    peers: dict[str, Call] = {"OpenCV and DIPlib": partial(_page, scan)}
    return Work(jobs.page, (scan,), (), peers, lambda a, b: np.mean(a == b) > 0.999)


def rows() -> Iterator[Row]:
    yield Row("job: the README's coins, 1900²", 7, _coins_work)
    yield Row("job: 600 nuclei in 1024²", 3, _nuclei_work)
    yield Row("job: a vessel tree in 160³", 3, _vessels_work)
    yield Row("job: a land-cover map", 3, _land_cover_work)
    yield Row("job: 600 cells with their puncta", 3, _cells_work)
    yield Row("job: Dice and HD95 of 40 organs", 3, _organs_work)
    yield Row("job: pore sizes and tortuosity in 128³", 3, _pores_work)
    yield Row("job: a scanned page", 3, _page_work)
