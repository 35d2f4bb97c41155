"""Whole jobs, from pixels to a table, in gpumorph alone. They take NumPy and CuPy arrays alike."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage

import gpumorph as gm

VOLUME = (-3, -2, -1)
NO_DATA = 255


def coins(photo: Any) -> Any:
    """The README's example, up to its labels."""
    mask = gm.white_tophat(photo, gm.disk(40)) > 45
    mask = gm.opening(gm.fill_holes(gm.closing(mask, gm.disk(1))), gm.disk(14))
    return gm.split_objects(mask)[0]


def nuclei(image: Any) -> dict[str, Any]:
    """Threshold, split, keep what is large and solid enough, and measure that."""
    mask = gm.fill_holes(gm.opening(image > gm.threshold_otsu(image), gm.disk(2)))
    labels = gm.split_objects(mask)[0]
    found = gm.regions.measure(labels, properties=["solidity"])
    labels = gm.regions.select(labels, (found["area"] >= 80) & (found["solidity"] > 0.85))
    return gm.regions.measure(labels, image, properties=["eccentricity", "perimeter_crofton"])


def vessels(mask: Any) -> dict[str, Any]:
    """The branches of the largest tree's centre line, with their radii, ends and forks."""
    tree = gm.keep_largest(mask, axes=VOLUME)
    lines = gm.pruning(gm.thinning(tree, axes=VOLUME), 3, method="branches", axes=VOLUME)
    forks = gm.branch_points(lines, axes=VOLUME)
    branches = gm.label(lines & ~forks, axes=VOLUME)[0]
    along = {
        "radius": gm.distance_transform(tree, axes=VOLUME),
        "ends": gm.endpoints(lines, axes=VOLUME),
    }
    return gm.regions.measure(branches, along, axes=VOLUME)


def land_cover(classes: Any) -> dict[str, Any]:
    """Merge the small patches, and find which of the others touch. Classes count from 1."""
    sieved = gm.regions.sieve(classes, 20, nodata=NO_DATA)
    return gm.regions.contacts(
        gm.regions.label(sieved, connectivity=4, nodata=NO_DATA)[0], spacing=30
    )


def draw_nuclei(side: int, count: int) -> np.ndarray:
    """Bright disks on noise, some of which overlap."""
    rng, image = np.random.default_rng(0), np.zeros((side + 32, side + 32))
    offsets = np.hypot(*np.ogrid[-16:17, -16:17])
    for (y, x), radius in zip(
        rng.integers(0, side, (count, 2)), rng.uniform(8, 13, count), strict=True
    ):
        image[y : y + 33, x : x + 33][offsets < radius] = 150
    smooth = ndimage.gaussian_filter(image[16:-16, 16:-16], 1)
    return (smooth + rng.normal(30, 8, smooth.shape)).clip(0, 255).astype(np.uint8)


def draw_vessels(side: int, generations: int) -> np.ndarray:
    """A tree that forks at each generation, in turn across and along, and one stray speck."""
    mask, grid = np.zeros((side,) * 3, bool), np.ogrid[:side, :side, :side]
    tips = [np.array([4.0, side / 2, side / 2])]
    for generation in range(generations):
        step = (
            np.eye(3)[1 + generation % 2]
            * side
            / 2 ** (2 + (generation - 1) // 2)
            * bool(generation)
        )
        along, grown = np.array([(side - 9) / generations, 0, 0]), []
        for tip in tips:
            for way in (along + step, along - step)[: 2 if generation else 1]:
                offsets = [x - at for x, at in zip(grid, tip, strict=True)]
                share = np.clip(
                    sum(x * w for x, w in zip(offsets, way, strict=True)) / (way @ way), 0, 1
                )
                squares = sum((x - share * w) ** 2 for x, w in zip(offsets, way, strict=True))
                mask |= squares <= max(side / 14 * 0.75**generation, 1.5) ** 2
                grown.append(tip + way)
        tips = grown
    mask[:2, :2, :2] = True
    return mask


def draw_land_cover(side: int) -> np.ndarray:
    """Five classes in patches of all sizes, and a corner of no data."""
    rng = np.random.default_rng(0)
    noise = rng.random((2, 5, side, side), np.float32)
    fields = (
        ndimage.gaussian_filter(noise[0], (0, 8, 8))
        + ndimage.gaussian_filter(noise[1], (0, 1, 1)) / 20
    )
    classes = (1 + fields.argmax(axis=0)).astype(np.uint8)
    classes[np.add.outer(np.arange(side), np.arange(side)) < side // 4] = NO_DATA
    return classes
