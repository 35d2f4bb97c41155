"""The rows of the benchmark: our call, each peer's best call for the same result, and a target."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import cv2
import diplib as dip
import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from skimage import data
from skimage.morphology import skeletonize, white_tophat

import gpumorph as gm
from gpumorph.compat import cv2 as our_cv2
from gpumorph.compat import ndimage as our_ndimage
from gpumorph.compat import skimage as our_skimage

Call = Callable[[], Any]


@dataclass(frozen=True)
class Work:
    """`operator(*images, *arguments)`, and peers whose inputs are already in their own types."""

    operator: Callable[..., Any]
    images: tuple[np.ndarray, ...]
    arguments: tuple[Any, ...]
    peers: dict[str, Call]
    agrees: Callable[[Any, Any], bool] = np.array_equal

    def ours(self) -> Any:
        return self.operator(*self.images, *self.arguments)


@dataclass(frozen=True)
class Row:
    """`target` is the wanted ratio of the fastest peer's time to ours."""

    name: str
    target: float
    prepare: Callable[[], Work]


_is_small = False


@contextmanager
def small_images() -> Iterator[None]:
    """Rows that are prepared in this context get tiny images, which serve only to check them."""
    global _is_small
    before, _is_small = _is_small, True
    try:
        yield
    finally:
        _is_small = before


def sized(full: Any, tiny: Any) -> Any:
    """`tiny` within `small_images`, and otherwise `full`."""
    return tiny if _is_small else full


def tiled(image: np.ndarray, side: int) -> np.ndarray:
    if _is_small:
        return image[::11, ::11].copy()
    repeats = -(-side // min(image.shape))
    return np.tile(image, (repeats, repeats))[:side, :side].copy()


def photo(dtype: str = "uint8", side: int = 2048) -> np.ndarray:
    """scikit-image's `camera`, tiled."""
    return tiled(data.camera().astype(dtype), side)


def crops(count: int, side: int) -> np.ndarray:
    """A batch of different squares from the tiled photograph."""
    image = photo()
    if _is_small:
        count, side = 12, 20
    corners = np.random.default_rng(0).integers(0, len(image) - side, (count, 2))
    return np.stack([image[y : y + side, x : x + side] for y, x in corners])


def blobs(ndim: int) -> np.ndarray:
    """Smoothed noise, thresholded: 2048² or 192³."""
    if _is_small:
        return _blobs((24,) * ndim, sigma=2)
    return _blobs((2048, 2048), sigma=8) if ndim == 2 else _blobs((192,) * 3, sigma=4)


@cache
def _blobs(shape: tuple[int, ...], sigma: int) -> np.ndarray:
    noise = np.random.default_rng(0).random(shape, np.float32)
    return np.asarray(ndimage.gaussian_filter(noise, sigma) > 0.5)


def serpentine(side: int) -> tuple[np.ndarray, np.ndarray]:
    """A seed at one end of a one-pixel path that runs to and fro, and that path."""
    side = 20 if _is_small else side
    path = np.zeros((side, side), np.uint8)
    path[::2] = path[1::4, -1] = path[3::4, 0] = 255
    seed = np.zeros_like(path)
    seed[0, 0] = 255
    return seed, path


def as_numpy(result: Any) -> np.ndarray:
    """A peer's result, converted outside the timing."""
    if isinstance(result, dict) and "voxel_counts" in result:
        return np.asarray(result["voxel_counts"])
    return sitk.GetArrayFromImage(result) if isinstance(result, sitk.Image) else np.asarray(result)


def flat_erosion(image: np.ndarray, footprint: gm.Footprint) -> Work:
    mask = footprint.mask.copy()
    shape = dip.SE(list(mask.shape[::-1]), "rectangular") if mask.all() else dip.SE(dip.Image(mask))
    peers: dict[str, Call] = {"DIPlib": partial(dip.Erosion, dip.Image(image), shape)}
    if image.ndim == 2:
        pixels = image.view(np.uint8) if image.dtype == bool else image
        peers["OpenCV"] = partial(cv2.erode, pixels, mask.view(np.uint8))
    if mask.all():
        peers["SciPy"] = partial(ndimage.minimum_filter, image, mask.shape, mode="nearest")
    return Work(gm.erosion, (image,), (footprint,), peers)


def in_a_loop(
    operator: Callable[..., Any], code: int, batch: np.ndarray, cells: gm.Footprint
) -> Work:
    kernel = cells.mask.astype(np.uint8)

    def loop() -> np.ndarray:
        result = np.empty_like(batch)
        for image, target in zip(batch, result, strict=True):
            cv2.morphologyEx(image, code, kernel, target)
        return result

    return Work(operator, (batch,), (cells,), {"OpenCV in a loop": loop})


def _non_flat() -> Work:
    image = photo("float32")
    # No two heights are equal, so grouping cells by height gains us nothing here.
    heights = -np.random.default_rng(0).permutation(49).reshape(7, 7).astype(np.float32)
    heights -= heights[3, 3]  # CuPy takes the centre pixel without its height.
    shape = dip.SE(dip.Image(heights))
    peers: dict[str, Call] = {
        "DIPlib": partial(dip.Erosion, dip.Image(image), shape),
        "SciPy": partial(
            ndimage.grey_erosion, image, structure=heights, mode="constant", cval=np.inf
        ),
    }
    return Work(gm.erosion, (image,), (gm.Footprint(np.ones((7, 7)), heights=heights),), peers)


def _fuzzy(dilate: bool) -> Work:
    image, element = gm.fuzzy.fuzzify(photo()), gm.fuzzy.disk(3.5)
    weights = element.membership.astype(np.float32)
    weigh, reduce = (np.multiply, np.maximum) if dilate else (np.divide, np.minimum)
    neutral, (height, width) = float(not dilate), image.shape

    def shifted_slices() -> np.ndarray:
        padded = np.pad(image, len(weights) // 2, constant_values=neutral)
        result, term = np.full_like(image, neutral), np.empty_like(image)
        for y, x in np.argwhere(weights):
            weigh(padded[y : y + height, x : x + width], weights[y, x], out=term)
            reduce(result, term, out=result)
        return result

    operator = gm.fuzzy.dilation if dilate else gm.fuzzy.erosion
    return Work(operator, (image,), (element,), {"NumPy slices": shifted_slices})


def _reconstruction(marker: np.ndarray, mask: np.ndarray) -> Work:
    itk_images = sitk.GetImageFromArray(marker), sitk.GetImageFromArray(mask)
    peers: dict[str, Call] = {
        "DIPlib": partial(dip.MorphologicalReconstruction, dip.Image(marker), dip.Image(mask), 2),
        "SimpleITK": partial(sitk.ReconstructionByDilation, *itk_images, True),
    }
    return Work(gm.reconstruction, (marker, mask), (), peers)


def _from_erosion(dtype: str) -> Work:
    return _reconstruction(gm.erosion(photo(dtype), gm.box((15, 15))), photo(dtype))


def _from_lowered(dtype: str) -> Work:
    return _reconstruction((np.maximum(photo(), 30) - 30).astype(dtype), photo(dtype))


def flood_filled(mask: np.ndarray) -> np.ndarray:
    """OpenCV's way to fill the holes of a mask of 0 and 1."""
    framed = cv2.copyMakeBorder(mask, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=0)
    cv2.floodFill(framed, None, (0, 0), 2)
    return (framed[1:-1, 1:-1] != 2).view(np.uint8)


def small_mask() -> np.ndarray:
    return blobs(2)[:256, :256].copy()


def _fill_holes(shapes: np.ndarray) -> Work:
    peers: dict[str, Call] = {
        "OpenCV": partial(flood_filled, shapes.view(np.uint8)),
        "DIPlib": partial(dip.FillHoles, dip.Image(shapes), 1),
        "SciPy": partial(ndimage.binary_fill_holes, shapes),
    }
    return Work(gm.fill_holes, (shapes,), (), peers)


def same_components(ours: Any, theirs: Any) -> bool:
    """Whether two labellings differ only in their numbers."""
    pairs = np.unique(ours.astype(np.int64) << 32 | theirs)
    is_one_to_one = len(pairs) == len(np.unique(ours)) == len(np.unique(theirs))
    return is_one_to_one and np.array_equal(ours == 0, theirs == 0)


def labels_of(image: Any) -> Any:
    return gm.label(image)[0]


def _label(shapes: np.ndarray) -> Work:
    peers: dict[str, Call] = {
        "OpenCV": lambda: cv2.connectedComponents(shapes.view(np.uint8), connectivity=8)[1],
        "DIPlib": partial(dip.Label, dip.Image(shapes), 2),
        "SciPy": lambda: ndimage.label(shapes, np.ones((3, 3)))[0],
    }
    return Work(labels_of, (shapes,), (), peers, same_components)


def _thinning() -> Work:
    """These are the fastest that a user would pick. They leave other pixels than ours."""
    shapes = np.pad(photo(side=1020) > 110, 2)
    peers: dict[str, Call] = {
        "DIPlib": partial(dip.EuclideanSkeleton, dip.Image(shapes), "one neighbor"),
        "scikit-image": partial(skeletonize, shapes),
    }
    return Work(gm.thinning, (shapes,), (), peers, partial(are_centre_lines, shapes))


def are_centre_lines(shapes: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether our lines lie in the shapes, keep their components, and are as thin as a peer's."""
    counts = [ndimage.label(x, np.ones((3,) * x.ndim))[1] for x in (shapes, ours)]
    return counts[0] == counts[1] and not (ours & ~shapes).any() and ours.sum() < 2 * theirs.sum()


def _drop_in(ours: Callable[..., Any], name: str, theirs: Callable[..., Any]) -> Work:
    image, cells = photo(), gm.disk(5).mask.astype(np.uint8)
    return Work(ours, (image,), (cells,), {name: partial(theirs, image, cells)})


def _with_footprint(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda image, cells: function(image, footprint=cells)


def photo_erosion(dtype: str, footprint: gm.Footprint) -> Work:
    return flat_erosion(photo(dtype), footprint)


# Footprint, and the targets for uint8 and float32.
EROSIONS = {
    "box 3": (gm.box((3, 3)), 1.5, 1.5),
    "box 15": (gm.box((15, 15)), 2.5, 1.5),
    "box 51": (gm.box((51, 51)), 4, 2.5),
    "box 201": (gm.box((201, 201)), 12, 10),
    "disk 2": (gm.disk(2), 1.5, 1.5),
    "disk 5": (gm.disk(5), 3, 2),
    "disk 12": (gm.disk(12), 6, 5),
    "disk 40": (gm.disk(40), 25, 15),
}


def rows() -> Iterator[Row]:
    """Every row, in the order of the report."""
    for name, (footprint, narrow, wide) in EROSIONS.items():
        for dtype, target in (("uint8", narrow), ("uint16", wide), ("float32", wide)):
            yield Row(f"erosion, {name}, {dtype}", target, partial(photo_erosion, dtype, footprint))
    yield Row("erosion, disk 12, bool", 15, lambda: flat_erosion(photo() > 110, gm.disk(12)))
    yield Row(
        "white top-hat, disk 8, 128 × 512²",
        4,
        lambda: in_a_loop(gm.white_tophat, cv2.MORPH_TOPHAT, crops(128, 512), gm.disk(8)),
    )
    yield Row(
        "dilation, box 3, 20,000 × 28²",
        5,
        lambda: in_a_loop(gm.dilation, cv2.MORPH_DILATE, crops(20_000, 28), gm.box((3, 3))),
    )
    yield Row("erosion, ball 5, 128³", 30, lambda: flat_erosion(crops(128, 128), gm.ball(5)))
    yield Row("non-flat erosion, 7×7, float32", 6, _non_flat)
    yield Row("fuzzy erosion, disk 3.5", 15, partial(_fuzzy, False))
    yield Row("fuzzy dilation, disk 3.5", 15, partial(_fuzzy, True))
    for dtype in ("uint8", "float32"):
        yield Row(f"reconstruction from an erosion, {dtype}", 8, partial(_from_erosion, dtype))
        yield Row(f"reconstruction from f − 30, {dtype}", 8, partial(_from_lowered, dtype))
    yield Row("reconstruction, serpentine 1024²", 2, lambda: _reconstruction(*serpentine(1024)))
    yield Row("fill holes, bool", 1.2, lambda: _fill_holes(photo() > 110))
    yield Row("fill holes, one mask of 256²", 1.2, lambda: _fill_holes(small_mask()))
    yield Row("label, 8-connected", 1.2, lambda: _label(photo() > 110))
    yield Row("label, one mask of 256²", 1, lambda: _label(small_mask()))
    yield Row("thinning, 1024²", 4, _thinning)
    for module, name, ours, theirs in (
        ("cv2.dilate", "OpenCV", our_cv2.dilate, cv2.dilate),
        (
            "ndimage.grey_opening",
            "SciPy",
            _with_footprint(our_ndimage.grey_opening),
            _with_footprint(ndimage.grey_opening),
        ),
        ("skimage.white_tophat", "scikit-image", our_skimage.white_tophat, white_tophat),
    ):
        yield Row(f"compat.{module}, disk 5", 1, partial(_drop_in, ours, name, theirs))
