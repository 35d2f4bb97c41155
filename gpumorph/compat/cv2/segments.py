"""OpenCV's connected components and exact distances."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.compat.cv2.arguments import as_code, write_back
from gpumorph.compat.cv2.constants import (
    CV_16U,
    CV_32F,
    CV_32S,
    DIST_C,
    DIST_L1,
    DIST_L2,
    DIST_MASK_3,
    DIST_MASK_5,
    DIST_MASK_PRECISE,
)
from gpumorph.compat.exact import as_eager, require_feature
from gpumorph.compat.peers import OPENCV
from gpumorph.core.conversion import to_host
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError, UnsupportedError
from gpumorph.core.images import Image, as_image, cast, device_scope, namespace
from gpumorph.core.types import Array, Metric
from gpumorph.dispatch.selection import select_engine
from gpumorph.engines import operations

_INT = np.dtype(np.int32)
_METRICS: dict[int, Metric] = {DIST_L1: "taxicab", DIST_L2: "euclidean", DIST_C: "chessboard"}
# OpenCV's row of statistics for a background with no pixels.
_NO_PIXELS = (-1, 2**31 - 1, 0, 0, 0)
# Its taxicab and chessboard distances are in fixed point, and stop growing here.
_LONGEST_PATH = 2**13 - 1
_SHARED_PIXELS = 2**14


@OPENCV.drop_in
def connectedComponents(
    image: Any, labels: Array | None = None, connectivity: int = 8, ltype: int = CV_32S
) -> tuple[int, Array]:
    """As `cv2.connectedComponents`: the count, which includes the background, and the labels.

    Returns
    -------
    count : int
        The number of labels, with that of the background.
    labels : Array
        The label of each pixel.

    See Also
    --------
    gpumorph.label

    Examples
    --------
    >>> connectedComponents(np.array([[1, 0, 1, 1]], np.uint8))
    (3, array([[1, 0, 2, 2]], dtype=int32))
    """
    count, result = _components(image, connectivity, ltype)
    return count, write_back(result, labels, "labels")


@OPENCV.drop_in
def connectedComponentsWithStats(
    image: Any,
    labels: Array | None = None,
    stats: Array | None = None,
    centroids: Array | None = None,
    connectivity: int = 8,
    ltype: int = CV_32S,
) -> tuple[int, Array, Array, Array]:
    """As `cv2.connectedComponentsWithStats`, whose first row is the background's.

    Returns
    -------
    count : int
        The number of labels, with that of the background.
    labels : Array
        The label of each pixel.
    stats : Array
        Each label's left, top, width, height and area.
    centroids : Array
        Each label's centroid, as (x, y).

    See Also
    --------
    gpumorph.regions.measure

    Examples
    --------
    >>> connectedComponentsWithStats(np.array([[1, 0, 1, 1]], np.uint8))[2]
    array([[1, 0, 1, 1, 1],
           [0, 0, 1, 1, 1],
           [2, 0, 2, 1, 2]], dtype=int32)
    """
    count, result = _components(image, connectivity, ltype)
    xp = namespace(result)
    with device_scope(result):
        table = gm.regions.measure(
            operations.pointwise(select_engine(result), _plus_one, _INT, result)
        )
        left = table["start-1"]
        top = table["start-0"]
        sizes = [left, top, table["stop-1"] - left, table["stop-0"] - top, table["area"]]
        rows = cast(xp.stack(sizes, axis=1), _INT)
        places = xp.stack([table["centroid-1"], table["centroid-0"]], axis=1)
        if rows.shape[0] < count:
            rows = xp.concat([xp.asarray([_NO_PIXELS], dtype=_INT), rows])
            places = xp.concat([xp.full((1, 2), np.nan), places])
    given = {"labels": labels, "stats": stats, "centroids": centroids}
    return count, *map(write_back, (result, rows, places), given.values(), given)  # type: ignore[return-value]


@OPENCV.drop_in
def distanceTransform(
    src: Any, distanceType: int, maskSize: int, dst: Array | None = None, dstType: int = CV_32F
) -> Array:
    """As `cv2.distanceTransform`. The approximate Euclidean masks are left to OpenCV.

    Returns
    -------
    Array
        The distances, as float32.

    See Also
    --------
    gpumorph.distance_transform

    Examples
    --------
    >>> distanceTransform(np.array([[1, 0, 1, 1]], np.uint8), DIST_L1, DIST_MASK_3)
    array([[1., 0., 1., 2.]], dtype=float32)
    """
    image = _as_bytes(as_image(src, "src"), "src")
    metric = _METRICS.get(as_code(distanceType, "distanceType", 0))
    mask = as_code(maskSize, "maskSize", DIST_MASK_PRECISE)
    size = sum(image.array.shape)
    if metric == "euclidean":
        exact = mask == DIST_MASK_PRECISE and not _opencv_would_use_ipp(image)
    else:
        exact = mask in (DIST_MASK_PRECISE, DIST_MASK_3, DIST_MASK_5) and size <= _LONGEST_PATH
    if metric is None or not exact or as_code(dstType, "dstType", CV_32F) != CV_32F:
        raise UnsupportedError(
            "only DIST_L2 with DIST_MASK_PRECISE, DIST_L1 and DIST_C are ours, as CV_32F"
        )
    require_feature(image, False)
    return write_back(gm.distance_transform(image.array, metric=metric, axes=(0, 1)), dst, "dst")


def _opencv_would_use_ipp(image: Image) -> bool:
    """Intel's library, whose roots may be a bit off, gets the work that OpenCV would not share."""
    if image.xp is not np or not OPENCV.is_installed():
        return False
    is_alone = "cv2" in sys.modules and sys.modules["cv2"].getNumThreads() == 1
    return is_alone or image.array.size < _SHARED_PIXELS


def _as_bytes(image: Image, name: str) -> Image:
    if image.array.ndim != 2 or image.dtype.name not in ("uint8", "bool"):
        raise ArgumentTypeError(
            f"{name} must be one channel of uint8, got {image.dtype} {tuple(image.array.shape)}"
        )
    return image


def _plus_one(labels: Array) -> Array:
    return cast(labels, _INT) + 1


def _components(value: Any, connectivity: Any, ltype: Any) -> tuple[int, Array]:
    image = _as_bytes(as_eager(value, "image"), "image")
    if (neighbours := as_code(connectivity, "connectivity", 8)) not in (4, 8):
        raise ArgumentValueError(f"connectivity must be 4 or 8, got {neighbours}")
    if (ltype := as_code(ltype, "ltype", CV_32S)) not in (CV_16U, CV_32S):
        raise ArgumentValueError(f"ltype must be CV_32S or CV_16U, got {ltype}")
    with device_scope(image.array):
        labels, counts = gm.label(image.array, connectivity=neighbours, axes=(0, 1))
        count = int(to_host(counts, "counts")) + 1
        if ltype == CV_16U and count > 2**16:
            raise ArgumentValueError(f"CV_16U cannot hold {count} labels")
        labels = _in_block_order(labels, count) if neighbours == 8 and count > 2 else labels
        return count, cast(labels, np.dtype(np.uint16)) if ltype == CV_16U else labels


def _in_block_order(labels: Array, count: int) -> Array:
    """With 8 neighbours, OpenCV scans two rows at a time, a column after another.

    Such a column holds at most one component.
    """
    xp = namespace(labels)
    engine = select_engine(labels)
    columns = operations.pointwise(engine, xp.maximum, _INT, labels[:-1:2], labels[1::2])
    scan = xp.reshape(columns, (-1,))
    scan = xp.concat([scan, labels[-1]]) if labels.shape[0] % 2 else scan
    order = xp.argsort(gm.regions.measure(scan)["start-0"])
    numbers = xp.zeros(count, dtype=_INT)
    numbers[order + 1] = xp.arange(1, count, dtype=_INT)
    return operations.pointwise(engine, lambda x: xp.take(numbers, x), _INT, labels)
