"""Distances, watersheds and label images."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import cc3d
import cv2
import diplib as dip
import edt
import fastmorph
import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from skimage import segmentation

import gpumorph as gm
from bench import workloads
from bench.workloads import Call, Row, Work

# Each peer breaks ties in its own way, so only this share of the pixels need get our label.
AGREEMENT = 0.9


def _close(ours: Any, theirs: Any) -> bool:
    return np.allclose(ours, theirs, rtol=1e-6)


def _mostly(ours: Any, theirs: Any) -> bool:
    return bool(np.mean(ours == theirs) > AGREEMENT)


def _distance(ndim: int) -> Work:
    shapes = workloads.blobs(ndim)
    peers: dict[str, Call] = {
        "DIPlib": partial(dip.EuclideanDistanceTransform, dip.Image(shapes), "object"),
        "edt": lambda: edt.edt(shapes, parallel=gm.get_num_threads()),
    }
    if ndim == 2:
        options = shapes.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE
        peers["OpenCV"] = partial(cv2.distanceTransform, *options)
    return Work(partial(gm.distance_transform, spacing=(1,) * ndim), (shapes,), (), peers, _close)


def _flood_gradient() -> Work:
    relief = gm.gradient(workloads.photo(), gm.box((3, 3)))
    markers = np.zeros(relief.shape, np.int32)
    seeds = markers[16::32, 16::32]
    seeds[...] = 1 + np.arange(seeds.size).reshape(seeds.shape)
    itk = sitk.GetImageFromArray(relief), sitk.GetImageFromArray(markers)
    peers: dict[str, Call] = {
        "SimpleITK": partial(sitk.MorphologicalWatershedFromMarkers, *itk, False),
        "scikit-image": partial(segmentation.watershed, relief, markers),
    }
    return Work(gm.watershed, (relief, markers), (), peers, _mostly)


def flood_within(relief: Any, markers: Any, mask: Any) -> Any:
    return gm.watershed(relief, markers, mask=mask)


def _flood_distances() -> Work:
    shapes = workloads.blobs(2)
    relief = -gm.distance_transform(shapes)
    markers = gm.label(gm.regional_minima(gm.suppress_minima(relief, 1)) & shapes)[0]
    given = dip.Image(relief), dip.Image(markers.astype(np.uint32)), dip.Image(shapes)
    peers: dict[str, Call] = {
        "DIPlib": partial(dip.SeededWatershed, *given, 1, -1, 0, {"labels", "no gaps"}),
        "scikit-image": partial(segmentation.watershed, relief, markers, mask=shapes),
    }
    return Work(flood_within, (relief, markers, shapes), (), peers, _mostly)


def split_blobs(ndim: int) -> np.ndarray:
    """Regions that touch: the blobs, split."""
    return gm.split_objects(workloads.blobs(ndim), connectivity=3**ndim - 1)[0]


def _expand() -> Work:
    labels = split_blobs(2)
    peer = partial(segmentation.expand_labels, labels, 10)

    def agrees(ours: Any, theirs: Any) -> bool:
        return np.array_equal(ours > 0, theirs > 0) and _mostly(ours, theirs)

    return Work(gm.regions.expand, (labels,), (10,), {"scikit-image": peer}, agrees)


def _classes() -> np.ndarray:
    """Five classes that fill a volume."""
    noise = np.random.default_rng(0).random((5, *workloads.blobs(3).shape), np.float32)
    return (1 + ndimage.uniform_filter(noise, (0, 7, 7, 7)).argmax(axis=0)).astype(np.uint8)


def _label(labels: np.ndarray) -> Work:
    peers: dict[str, Call] = {"cc3d": partial(cc3d.connected_components, labels)}

    def label(image: Any) -> Any:
        return gm.regions.label(image, connectivity=26)[0]

    return Work(label, (labels,), (), peers, workloads.same_components)


def _erosion() -> Work:
    labels = split_blobs(3)

    def peer() -> Any:
        return fastmorph.erode(labels, parallel=gm.get_num_threads(), erode_border=False)

    def agrees(ours: Any, theirs: Any) -> bool:
        """fastmorph differs from the definition on a few pixels of the image border."""
        return np.array_equal(ours[1:-1, 1:-1, 1:-1], theirs[1:-1, 1:-1, 1:-1])

    return Work(gm.regions.erosion, (labels,), (gm.box((3, 3, 3)),), {"fastmorph": peer}, agrees)


def _measure(regions: np.ndarray) -> Work:
    labels, ndim = regions.astype(np.uint32), regions.ndim

    def areas(image: Any) -> Any:
        return gm.regions.measure(image, axes=tuple(range(ndim)))["area"]

    peers: dict[str, Call] = {"cc3d": partial(cc3d.statistics, labels, no_slice_conversion=True)}
    return Work(areas, (labels,), (), peers, lambda ours, theirs: np.array_equal(ours, theirs[1:]))


def rows() -> Iterator[Row]:
    yield Row("distance transform, blobs", 4, partial(_distance, 2))
    yield Row("distance transform, 192³ blobs", 3, partial(_distance, 3))
    yield Row("watershed, uint8 gradient, 4,096 markers", 5, _flood_gradient)
    yield Row("watershed, float32 distances in a mask", 4, _flood_distances)
    yield Row("`regions.expand` by 10", 15, _expand)
    yield Row("`regions.label`, 192³", 1.2, lambda: _label(split_blobs(3)))
    yield Row("`regions.label`, five classes that fill 192³", 1.2, lambda: _label(_classes()))
    yield Row("`regions.erosion`, box 3, 192³", 5, _erosion)
    yield Row("`regions.measure`", 2, lambda: _measure(split_blobs(2)))
    yield Row(
        "`regions.measure`, one mask of 256²",
        1,
        lambda: _measure(workloads.labels_of(workloads.small_mask())),
    )
    yield Row("`regions.measure`, 192³", 2, lambda: _measure(split_blobs(3)))
