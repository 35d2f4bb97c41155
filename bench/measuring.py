"""Paths, thickness, branches, peaks, local levels and the comparison of segmentations."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import dijkstra3d
import diplib as dip
import numpy as np
from scipy import ndimage
from skimage import feature, filters

import gpumorph as gm
from bench import jobs, workloads
from bench.workloads import Call, Row, Work


def _mask(ndim: int) -> np.ndarray:
    """Blobs of 2048² or 128³, widened until they are connected."""
    shapes = workloads.blobs(ndim)[(slice(2048 if ndim == 2 else 128),) * ndim]
    return gm.dilation(shapes, gm.box((3,) * ndim))


def _seeds(mask: np.ndarray, count: int) -> np.ndarray:
    seeds = np.zeros(mask.shape, np.int32)
    largest = np.flatnonzero(gm.keep_largest(mask, axes=jobs.VOLUME[-mask.ndim :]))
    count = min(count, len(largest) // 20)
    seeds.flat[np.random.default_rng(0).choice(largest, count, replace=False)] = 1 + np.arange(
        count
    )
    return seeds


def _distances(ndim: int) -> Work:
    mask = _mask(ndim)
    seeds = _seeds(mask, 1) > 0
    source = tuple(np.argwhere(seeds)[0][::-1].tolist())
    peers: dict[str, Call] = {
        "dijkstra3d": lambda: dijkstra3d.euclidean_distance_field(mask.T, source).T
    }
    operator = partial(gm.geodesic_distance, axes=jobs.VOLUME[-ndim:])
    return Work(
        operator, (seeds, mask), (), peers, lambda a, b: np.allclose(a[mask], b[mask], rtol=1e-4)
    )


def _costs(ndim: int) -> Work:
    """DIPlib charges a step to one of its pixels, so on smooth costs it is only close."""
    mask = _mask(ndim)
    seeds = _seeds(mask, 1) > 0
    cost = 1 + 4 * ndimage.gaussian_filter(mask.astype(np.float32), 2)
    given = dip.Image(cost), dip.Image(~seeds), dip.Image(mask), dip.Metric("chamfer", 1), "chamfer"
    peers: dict[str, Call] = {"DIPlib": partial(dip.GreyWeightedDistanceTransform, *given)}

    def operator(seeds: Any, mask: Any, cost: Any) -> Any:
        return gm.geodesic_distance(seeds, mask, cost=cost, axes=jobs.VOLUME[-ndim:])

    def agrees(ours: Any, theirs: Any) -> bool:
        is_far = np.isfinite(ours) & (ours > 0)
        return bool(abs(np.median(theirs[is_far] / ours[is_far]) - 1) < 0.15)

    return Work(operator, (seeds, mask, cost), (), peers, agrees)


def _propagate(ndim: int) -> Work:
    """DIPlib's paths are straighter, so the borders between regions differ a little."""
    mask = _mask(ndim)
    seeds = _seeds(mask, workloads.sized(500, 3))
    given = (
        dip.Image(seeds.astype(np.uint32)),
        dip.Image(np.ones(mask.shape, "f4")),
        dip.Image(mask),
    )
    peers: dict[str, Call] = {"DIPlib": partial(dip.GrowRegionsWeighted, *given)}
    operator = partial(gm.regions.propagate, axes=jobs.VOLUME[-ndim:])
    return Work(operator, (seeds, mask), (), peers, lambda a, b: np.mean((a == b)[a > 0]) > 0.8)


def thickness_by_porespy(mask: np.ndarray) -> np.ndarray:
    """Its default tries 25 radii, so its diameters are a little low."""
    import porespy

    porespy.settings.tqdm["disable"] = True
    return np.asarray(2 * porespy.filters.local_thickness(mask))


def _thickness(ndim: int) -> Work:
    mask = workloads.blobs(ndim)[(slice(2048 if ndim == 2 else 128),) * ndim].copy()
    peers: dict[str, Call] = {"PoreSpy": partial(thickness_by_porespy, mask)}
    operator = partial(gm.local_thickness, axes=jobs.VOLUME[-ndim:])
    return Work(operator, (mask,), (), peers, lambda a, b: 0.8 < b.mean() / a.mean() < 1.05)


def branches_by_skan(lines: np.ndarray) -> Any:
    import skan

    return skan.summarize(skan.Skeleton(lines), separator="_")


def _branches(ndim: int) -> Work:
    """skan also counts the links within a fork."""
    shapes = workloads.blobs(ndim)[(slice(2048 if ndim == 2 else 128),) * ndim]
    lines = gm.thinning(shapes, axes=jobs.VOLUME[-ndim:])
    peers: dict[str, Call] = {"skan": lambda: branches_by_skan(lines)["branch_distance"].sum()}
    operator = partial(gm.measure_branches, axes=jobs.VOLUME[-ndim:])
    return Work(operator, (lines,), (), peers, lambda a, b: 0.85 < a["length"].sum() / b < 1.05)


def _peaks() -> Work:
    image = ndimage.gaussian_filter(
        np.random.default_rng(0).random(workloads.photo().shape, "f4"), 4
    )
    peers: dict[str, Call] = {
        "scikit-image": partial(feature.peak_local_max, image, exclude_border=False)
    }

    def agrees(ours: Any, theirs: Any) -> bool:
        """scikit-image keeps every pixel of a plateau."""
        return bool(0.99 < ours.sum() / len(theirs) <= 1 and ours[tuple(theirs.T)].mean() > 0.99)

    return Work(gm.peaks, (image,), (), peers, agrees)


def _sauvola() -> Work:
    image = workloads.photo()
    peers: dict[str, Call] = {"scikit-image": partial(filters.threshold_sauvola, image, 25)}
    return Work(gm.threshold_sauvola, (image,), (25,), peers, partial(np.allclose, rtol=1e-4))


def _medians() -> Work:
    image = workloads.photo("uint16")
    labels = gm.regions.expand(_seeds(np.ones(image.shape, bool), 3000), 15)
    peers: dict[str, Call] = {
        "SciPy": partial(ndimage.median, image, labels, np.arange(labels.max()) + 1)
    }
    operator = partial(gm.regions.measure, properties=["intensity_median"])
    return Work(
        operator, (labels, image), (), peers, lambda a, b: np.array_equal(a["intensity_median"], b)
    )


def rows() -> Iterator[Row]:
    for ndim, size in ((2, "2048²"), (3, "128³")):
        yield Row(f"`geodesic_distance`, {size}", 5, partial(_distances, ndim))
        yield Row(f"`geodesic_distance` with costs, {size}", 3, partial(_costs, ndim))
        yield Row(f"`regions.propagate` from 500 seeds, {size}", 15, partial(_propagate, ndim))
        yield Row(f"`local_thickness`, {size}", 10 if ndim == 2 else 5, partial(_thickness, ndim))
        yield Row(f"`measure_branches`, {size}", 5 if ndim == 2 else 2, partial(_branches, ndim))
    yield Row("`peaks`, float32", 10, _peaks)
    yield Row("`threshold_sauvola`, uint8", 10, _sauvola)
    yield Row("`intensity_median` of 3,000 regions", 20, _medians)
