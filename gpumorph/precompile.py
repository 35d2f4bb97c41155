"""Compile the cpu engine's kernels ahead of time: python -m gpumorph.precompile"""

from __future__ import annotations

import argparse
import multiprocessing
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed

import numpy as np
from tqdm import tqdm

import gpumorph as gm
from gpumorph.core import dtypes

__all__ = ["main"]

# Large enough for the kernels that small images pass by, and to be shared between two threads.
_PLANE = (600, 1100)
_VOLUME = (24, 40, 70)


def main(arguments: Sequence[str] | None = None) -> int:
    """Fill the cache on all cores, and return the exit status: 1 if it cannot be written."""
    parser = argparse.ArgumentParser(
        "python -m gpumorph.precompile",
        description="Compile gpumorph's kernels for this processor, so that no later call waits. "
        "NUMBA_CACHE_DIR chooses where they are kept.",
    )
    parser.add_argument(
        "--dtypes", nargs="+", choices=dtypes.NAMES, default=dtypes.NAMES, metavar="DTYPE",
        help="only for images of these types, such as uint8 or float32 (default: all)",
    )  # fmt: skip
    names = parser.parse_args(arguments).dtypes
    tasks = [(_masks, "bool"), (_hulls_and_steps, "bool")]
    tasks += [(family, name) for name in names for family in (_windows, _ranks, _floods, _labels)]
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(gm.get_num_threads(), len(tasks)), context) as pool:
        futures = [pool.submit(_run, *task) for task in tasks]
        for future in tqdm(as_completed(futures), "Compiling", len(tasks), disable=None):
            future.result()

    from gpumorph.engines.cpu.jit.disk_cache import folders

    counts = {folder: len(list(folder.glob("*.kernel"))) for folder in folders()}
    for folder, count in counts.items():
        if count:
            print(f"{count} kernels are in {folder}")
    if not any(counts.values()):
        print(
            "No kernel could be saved; set NUMBA_CACHE_DIR to a folder with room", file=sys.stderr
        )
    return 0 if any(counts.values()) else 1


def _run(family: Callable[[np.ndarray], None], dtype: str) -> None:
    gm.set_num_threads(2)
    rng = np.random.default_rng(0)
    with gm.use_engine("cpu"):
        for shape in (_PLANE, _VOLUME):
            coarse = rng.integers(0, 2 if dtype == "bool" else 100, [n // 4 + 1 for n in shape])
            image = np.kron(coarse, np.ones([4] * len(shape), int))[tuple(map(slice, shape))]
            family(image.astype(dtype))


def _windows(image: np.ndarray) -> None:
    round_shape = gm.disk if image.ndim == 2 else gm.ball
    footprints = [gm.box((side,) * image.ndim) for side in (3, 5, 15, 101)]
    footprints += [round_shape(radius) for radius in (1, 2, 5, 12)]
    footprints += [gm.line(61, angle=45)]
    if image.dtype != bool:
        footprints += [gm.Footprint(np.ones((3, 3)), heights=np.eye(3))]
    for footprint in footprints:
        for operator in (gm.opening, gm.gradient, gm.white_tophat, gm.black_tophat):
            operator(image, footprint)
    narrow = image[..., : 160 // image.itemsize]  # Short rows have routines of their own.
    for side in (3, 15):
        gm.opening(narrow, gm.box((side, side)))
    for nodata in (1, image == 1, np.nan):
        gm.opening(image, footprints[0], nodata=nodata)
    gm.opening(image.swapaxes(-1, -2), footprints[0], mode="reflect")
    if image.dtype.kind == "f":
        for logic in ("product", "lukasiewicz", "godel"):
            gm.fuzzy.gradient(image / 100, gm.fuzzy.disk(1.5), logic=logic)


def _ranks(image: np.ndarray) -> None:
    """A network for a large image is compiled for its footprint, so it cannot be foreseen."""
    for footprint in (gm.box((3, 3)), gm.disk(15), gm.box((31, 31))):
        gm.median_filter(image[..., :64, :64], footprint)


def _floods(image: np.ndarray) -> None:
    connectivity = 8 if image.ndim == 2 else 26
    for operator in (gm.fill_holes, gm.clear_border, gm.regional_maxima, gm.regional_minima):
        operator(image, connectivity=connectivity)
    for step in (gm.geodesic_dilation, gm.geodesic_erosion):
        step(image[::-1], image, connectivity=connectivity)
    gm.area_opening(image, 9, connectivity=connectivity)
    gm.threshold_otsu(image)
    gm.threshold_sauvola(image, 5)
    gm.peaks(image, connectivity=connectivity)
    for mask in (None, image != 1):
        gm.watershed(image, mask=mask, connectivity=connectivity)


def _labels(image: np.ndarray) -> None:
    labels = gm.label(image)[0]
    gm.regions.measure(
        labels, image, properties=["euler_number", "intensity_std", "intensity_median"]
    )
    if image.dtype.kind != "f":
        gm.regions.label(image)
        gm.regions.label(image[..., :9].repeat(16, axis=-1))  # Long runs take another kernel.
        gm.regions.expand(image, 3)
        gm.regions.opening(image, gm.disk(1))
        gm.regions.fill_holes(gm.regions.remove_small(gm.regions.clear_border(image), 5))
        gm.regions.boundaries(image)
        gm.regions.contacts(gm.regions.sieve(gm.regions.keep_largest(image), 5))
        gm.regions.renumber(image)
        gm.regions.propagate(image)
        gm.regions.compare(image[..., :20, :20], image[..., :20, 1:21])
        gm.regions.overlaps(gm.regions.separate(image), image)
        for spacing in (1, 1.5):
            gm.regions.distance_transform(image, spacing=spacing)


def _masks(image: np.ndarray) -> None:
    """Operators on any dtype make masks and labels on the way."""
    axes = tuple(range(image.ndim))
    for family in (_windows, _floods, _labels):
        family(image)
    lone = np.arange(image.size).reshape(image.shape) > 0  # Long distances take another kernel.
    for metric in ("euclidean", "taxicab", "chessboard"):
        for spacing in (1, 1.5, 5000):
            gm.distance_transform(lone, metric=metric, spacing=spacing, axes=axes)
    gm.regions.expand(~lone, np.inf)
    for side in (1, 2**0.5):
        gm.local_thickness(image, spacing=(1,) * (image.ndim - 1) + (side,), axes=axes)
    gm.measure_branches(gm.thinning(image, axes=axes), axes=axes)
    gm.closing(image, gm.disk(200) if image.ndim == 2 else gm.ball(20))
    gm.closing(image, gm.cross(1), iterations=200)
    gm.remove_small_holes(gm.split_objects(image)[0], 9)


def _hulls_and_steps(image: np.ndarray) -> None:
    image = image[..., :64, :64]
    for operator in (gm.thinning, gm.thickening, gm.endpoints, gm.branch_points, gm.convex_hull):
        operator(image)
    gm.thinning(image, method="golay")
    gm.thinning(image, method="lee" if image.ndim == 3 else "guo-hall")
    gm.regions.measure(gm.keep_largest(image), properties=["solidity"], axes=(-2, -1))
    gm.convex_hull(image, method="morphological")
    gm.pruning(gm.pruning(image, 3), 3, method="branches")
    gm.hit_or_miss(image, gm.cross(1))
    gm.restore_from_skeleton(gm.skeleton_subsets(image, gm.disk(1)), gm.disk(1))


if __name__ == "__main__":
    sys.exit(main())
