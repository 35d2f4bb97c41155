"""A call of every operator and drop-in function, for the rules that hold for all of them on a GPU.

Each takes one float32 plane with values in [0, 1], and returns an array or a few values.
"""

from functools import partial

import cupy
import numpy as np

import gpumorph as gm
from gpumorph.compat import cv2, ndimage, skimage
from tests.catalogue import CALLS

CELLS = np.array([[0, 1, 1], [1, 1, 0], [0, 1, 0]], np.uint8)
WIDE = gm.box((1, 5))  # A connectivity that is too large for the kernels that work in tiles.
TINY = 3e-41


def _mask(image):
    return gm.regional_maxima(image)


def _labels(image):
    return gm.label(_mask(image))[0]


def _eroded(image):
    return gm.erosion(image, gm.disk(1))


def _bytes(image):
    return ndimage.minimum_filter(_mask(image), 1, output=np.uint8)


def _table(image):
    return tuple(gm.regions.measure(_labels(image), image).values())


def _of_labels(name, *arguments):
    return lambda image: getattr(gm.regions, name)(_labels(image), *arguments)


_BUMP = gm.Footprint(CELLS, heights=np.arange(9).reshape(3, 3) * TINY)
OPERATORS = {
    **CALLS,
    "long box": partial(gm.opening, footprint=gm.box((21, 21))),
    "many iterations": partial(gm.gradient, footprint=CELLS, iterations=11),
    "heights": partial(gm.closing, footprint=_BUMP),
    "tiny cval": partial(gm.erosion, footprint=CELLS, mode="constant", cval=TINY),
    "tiny h": partial(gm.suppress_maxima, h=TINY),
    "tiny spacing": partial(gm.distance_transform, spacing=TINY, signed=True),
    "nodata of 0": partial(gm.opening, footprint=CELLS, nodata=0),
    "nodata of 0, filled": partial(gm.fill_holes, nodata=0),
    "nodata as a mask": lambda x: gm.closing(x, gm.box((3, 19)), nodata=_mask(x)),
    "label": gm.label,
    "split_objects": gm.split_objects,
    "split_objects, tiny spacing": partial(gm.split_objects, spacing=TINY, depth=TINY),
    "granulometry": lambda x: gm.granulometry(x, [gm.disk(1), gm.disk(2)]),
    "texture_segmentation": lambda x: gm.texture_segmentation(x, CELLS, CELLS, nodata=0),
    "geodesic_dilation": lambda x: gm.geodesic_dilation(_eroded(x), x, iterations=2),
    "geodesic_erosion": lambda x: gm.geodesic_erosion(x, _eroded(x), iterations=2),
    "reconstruction": lambda x: gm.reconstruction(_eroded(x), x),
    "wide reconstruction": lambda x: gm.reconstruction(_eroded(x), x, connectivity=WIDE),
    "wide watershed": partial(gm.watershed, connectivity=WIDE),
    "watershed in a mask": lambda x: gm.watershed(x, _labels(x), mask=x),
    "seeded holes": lambda x: gm.fill_holes(_mask(x), seeds=x),
    "restore_from_skeleton": lambda x: gm.restore_from_skeleton(_labels(x), gm.box((1, 2))),
    "regions.measure": _table,
    **{f"regions.{name}": _of_labels(name) for name in ("label", "boundaries", "fill_holes")},
    "regions.clear_border": _of_labels("clear_border"),
    "regions.remove_small": _of_labels("remove_small", 2),
    "regions.keep_largest": _of_labels("keep_largest"),
    "regions.renumber": _of_labels("renumber"),
    "regions.sieve": _of_labels("sieve", 2),
    "regions.distance_transform": lambda x: gm.regions.distance_transform(
        _labels(x), spacing=TINY, mode="constant"
    ),
    "regions.contacts": lambda x: tuple(gm.regions.contacts(gm.watershed(x)).values()),
    "regions.select": lambda x: gm.regions.select(
        _labels(x), gm.regional_maxima(gm.regions.measure(_labels(x))["area"], axes=-1)
    ),
    "properties": lambda x: tuple(
        gm.regions.measure(_labels(x), properties=["solidity", "euler_number"]).values()
    ),
    "threshold_otsu": gm.threshold_otsu,
    "wrapped labels": partial(gm.label, wrap_axes=(0, 1)),
    "thinning of a volume": lambda x: gm.thinning(x.reshape(3, 4, -1), method="lee"),
    "regions.expand": _of_labels("expand", 2),
    "regions.opening": _of_labels("opening", [[1, 1]]),
    **{
        f"fuzzy, {logic}": partial(gm.fuzzy.white_tophat, element=gm.fuzzy.disk(1.2), logic=logic)
        for logic in ("product", "lukasiewicz", "godel")
    },
    "fuzzify": partial(gm.fuzzy.fuzzify, objects="bright", max_value=2),
    "fuzzify to float64": partial(gm.fuzzy.fuzzify, objects="bright", dtype=np.float64),
    "defuzzify": partial(gm.fuzzy.defuzzify, dtype=np.float32, objects="bright", max_value=3),
}

DROP_INS = {
    "cv2.morphologyEx": lambda x: cv2.morphologyEx(x, cv2.MORPH_TOPHAT, CELLS),
    "cv2.erode, one channel": lambda x: cv2.erode(x[..., None], CELLS),
    "cv2.connectedComponentsWithStats": lambda x: cv2.connectedComponentsWithStats(_bytes(x)),
    "cv2.distanceTransform": lambda x: cv2.distanceTransform(_bytes(x), cv2.DIST_L1, 3),
    **{
        f"ndimage.{name}": getattr(ndimage, name)
        for name in ("label", "binary_erosion", "binary_hit_or_miss", "binary_fill_holes")
    },
    "ndimage.distance_transform_edt": ndimage.distance_transform_edt,
    **{
        f"ndimage.{name}": partial(getattr(ndimage, name), size=3)
        for name in ("morphological_laplace", "morphological_gradient", "white_tophat")
    },
    "ndimage.binary_dilation": lambda x: ndimage.binary_dilation(_mask(x), iterations=2, mask=x),
    "ndimage.grey_dilation": partial(ndimage.grey_dilation, size=2, output=np.float64),
    "ndimage.find_objects": lambda x: repr(ndimage.find_objects(_labels(x))),
    **{
        f"skimage.{name}": getattr(skimage, name)
        for name in ("local_maxima", "local_minima", "black_tophat", "thin", "binary_closing")
    },
    "skimage.h_maxima": partial(skimage.h_maxima, h=TINY),
    "skimage.h_minima": partial(skimage.h_minima, h=TINY),
    "skimage.reconstruction": lambda x: skimage.reconstruction(_eroded(x), x),
    "skimage.isotropic_opening": partial(skimage.isotropic_opening, radius=1),
    "skimage.label": lambda x: skimage.label(_labels(x), return_num=True),
    "skimage.remove_small_objects": lambda x: skimage.remove_small_objects(_labels(x), max_size=1),
}
EVERY_CALL = OPERATORS | DROP_INS


def plane(seed, scale=1.0):
    """Eight levels up to `scale`, so that there are zeros and plateaus."""
    levels = np.random.default_rng(seed).integers(0, 8, (12, 20))
    return (levels / 8 * scale).astype(np.float32)


def download(result):
    """A result's arrays on the host, each read on its own device."""
    if isinstance(result, tuple):
        return tuple(map(download, result))
    if not isinstance(result, cupy.ndarray):
        return result
    with result.device:
        return result.get()
