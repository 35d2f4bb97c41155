"""Whole jobs, from pixels to a table, in gpumorph alone. They take NumPy and CuPy arrays alike."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage

import gpumorph as gm

VOLUME = (-3, -2, -1)
NO_DATA = 255
PROMINENCE = 60
CT_SPACING = (2.5, 0.8, 0.8)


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


def cells(channels: Any) -> dict[str, Any]:
    """From a nuclear stain, a cell stain and spots, to a table of cells with their puncta."""
    stain, body, spots = channels
    smooth = gm.median_filter(stain, gm.box((3, 3)))
    mask = gm.fill_holes(gm.opening(smooth > gm.threshold_otsu(smooth), gm.disk(2)))
    within = gm.median_filter(body, gm.box((5, 5)))
    grown = gm.regions.propagate(gm.split_objects(mask)[0], within > gm.threshold_otsu(within))
    puncta = gm.peaks(spots, prominence=PROMINENCE)
    return gm.regions.measure(grown, {"body": body, "puncta": puncta})


def vessels(mask: Any) -> dict[str, Any]:
    """The branches of the largest tree's centre line, with their lengths, forks and radii."""
    tree = gm.keep_largest(mask, axes=VOLUME)
    lines = gm.pruning(gm.thinning(tree, axes=VOLUME), 3, method="length", axes=VOLUME)
    along = {"radius": gm.distance_transform(tree, axes=VOLUME)}
    table = gm.regions.measure(gm.label_branches(lines, axes=VOLUME)[0], along, axes=VOLUME)
    return table | gm.measure_branches(lines, axes=VOLUME)


def organs(predicted: Any, truth: Any) -> dict[str, Any]:
    """Dice and the surface distances of each organ."""
    return gm.regions.compare(predicted, truth, spacing=CT_SPACING)


def pores(mask: Any) -> tuple[float, float]:
    """The mean pore size, and the tortuosity from the first plane to the last."""
    inlet = mask.copy()
    inlet[1:] = False
    outlet = gm.geodesic_distance(inlet, mask, axes=VOLUME)[-1]
    sizes = gm.local_thickness(mask, axes=VOLUME)
    return float(sizes.sum() / mask.sum()), float(outlet[outlet < np.inf].mean()) / (len(mask) - 1)


def page(scan: Any) -> Any:
    """The ink of a scanned page, without its dust."""
    return gm.remove_small_objects(scan <= gm.threshold_sauvola(scan, 25), 3)


def land_cover(classes: Any) -> dict[str, Any]:
    """Smooth the map, merge its small patches, and find which touch. Classes count from 1."""
    smooth = gm.regions.majority(classes, gm.box((3, 3)), nodata=NO_DATA)
    sieved = gm.regions.sieve(smooth, 20, nodata=NO_DATA)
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


def draw_cells(side: int, count: int) -> np.ndarray:
    """The three channels of `cells`."""
    rng = np.random.default_rng(1)
    stain = draw_nuclei(side, count)
    is_cell = ndimage.distance_transform_edt(ndimage.median_filter(stain, 3) < 100) < 8
    dots = ndimage.gaussian_filter(2000.0 * (rng.random(stain.shape) < 0.002), 1.5)
    others = (x + rng.normal(30, 4, stain.shape) for x in (100 * is_cell, dots))
    return np.stack([stain, *(x.clip(0, 255).astype(np.uint8) for x in others)])


def draw_organs(shape: tuple[int, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Two segmentations of so many oval organs, which differ a little in place and size."""
    rng = np.random.default_rng(0)
    pair = np.zeros((2, *shape), np.uint8)
    grid = np.ogrid[tuple(map(slice, shape))]
    for label in range(1, count + 1):
        centre, radii = rng.uniform(0.15, 0.85, 3) * shape, rng.uniform(0.05, 0.14, 3) * shape
        for labels in pair:
            own = zip(
                grid, centre + rng.normal(0, 1, 3), radii * rng.uniform(0.95, 1.05, 3), strict=True
            )
            labels[sum((((x - at) / r) ** 2).astype("f4") for x, at, r in own) < 1] = label
    return pair[0], pair[1]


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
