"""The binary algorithms, written straight from their definitions. Nothing comes from gpumorph."""

import itertools
import math

import numpy as np

from tests import oracle

# Clockwise from the top left.
RING = [(0, 0), (0, 1), (0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (1, 0)]


def each_plane(function, batch, *args, **kwargs):
    return np.stack([function(plane, *args, **kwargs) for plane in batch])


def hit_or_miss(image, hit, miss, axes=None):
    result = np.ones(image.shape, bool)
    for cells, wanted in ((hit, True), (miss, False)):
        mask = np.asarray(cells) != 0
        origin = getattr(cells, "origin", np.array(mask.shape) // 2)
        for index in np.argwhere(mask):
            spanned = axes or range(-mask.ndim, 0)
            values, outside = oracle.shifted(image != 0, index - origin, spanned, "constant")
            result &= (values & ~outside) == wanted
    return result


def rotations(rows, step):
    """(hit, miss) for a 3×3 pattern, and for its clockwise turns by `step` eighths."""
    cells, pairs = np.array([list(row) for row in rows]), []
    for turn in range(0, 8, step):
        turned = cells.copy()
        for i, place in enumerate(RING):
            turned[RING[(i + turn) % 8]] = cells[place]
        pairs.append((turned == "1", turned == "0"))
    return pairs


GOLAY = rotations(["000", ".1.", "111"], 1)
ENDS = rotations([".00", "110", ".00"], 2) + rotations(["100", "010", "000"], 2)


def thin_by(image, pairs, rounds=math.inf):
    done = 0
    while done < rounds:
        before, done = image, done + 1
        for hit, miss in pairs:
            image = image & ~hit_or_miss(image, hit, miss)
        if np.array_equal(before, image):
            break
    return image


def endpoints(image):
    return np.any([hit_or_miss(image, *pair) for pair in ENDS], axis=0)


def isolated(image):
    return hit_or_miss(image, *rotations(["000", "010", "000"], 8)[0])


def pruning(image, length):
    trunk = image
    for _ in range(length):
        trunk = trunk & ~endpoints(trunk)
    return trunk | oracle.geodesic(endpoints(trunk) | isolated(trunk), image, iterations=length)


def skeleton_subsets(image, footprint):
    subsets, eroded = np.zeros(image.shape, np.int32), image
    for k in itertools.count():
        if not eroded.any():
            return subsets
        subsets[eroded & ~oracle.basic("opening", eroded, footprint, mode="constant")] = k + 1
        eroded = oracle.basic("erosion", eroded, footprint, mode="constant")


def exact_hull(plane):
    """The pixels of the bounding box that no line through two points cuts off from them all."""
    rows = np.flatnonzero(plane.any(axis=1))
    points = np.array([(y, x) for y in rows for x in np.flatnonzero(plane[y])[[0, -1]]])
    hull, (ys, xs) = bounding_box(plane), np.indices(plane.shape)
    for (y0, x0), (y1, x1) in itertools.permutations(points, 2):
        side = (y1 - y0) * (xs - x0) - (x1 - x0) * (ys - y0)
        if (side[plane] >= 0).all():
            hull &= side >= 0
    return hull


def bounding_box(plane):
    box = np.zeros(plane.shape, bool)
    if plane.any():
        ys, xs = np.nonzero(plane)
        box[ys.min() : ys.max() + 1, xs.min() : xs.max() + 1] = True
    return box


def morphological_hull(plane):
    hull = np.zeros_like(plane)
    for pair in rotations(["1..", "10.", "1.."], 2):
        grown = plane
        while (added := hit_or_miss(grown, *pair)).any():
            grown = grown | added
        hull |= grown
    return hull & bounding_box(plane)


def mutual_offsets(connectivity, axes, ndim):
    """Each step between neighbours, along every axis of the array."""
    offsets = np.array(oracle.neighbours(connectivity))
    spanned = [axis % ndim for axis in axes or range(-offsets.shape[1], 0)]
    steps = np.zeros((2 * len(offsets), ndim), int)
    steps[:, spanned] = np.vstack([offsets, -offsets])
    return steps.tolist(), spanned


def regions(image, steps):
    """Each connected set of equal pixels, in raster order, with the values next to it."""
    seen = np.zeros(image.shape, bool)
    for start in np.ndindex(image.shape):
        if seen[start]:
            continue
        region, beside, seen[start] = [start], [], True
        for pixel in region:
            for step in steps:
                other = tuple(p + s for p, s in zip(pixel, step, strict=True))
                if not all(0 <= i < n for i, n in zip(other, image.shape, strict=True)):
                    continue
                beside.append(image[other])
                if image[other] == image[start] and not seen[other]:
                    seen[other] = True
                    region.append(other)
        yield region, beside


def label(image, *, connectivity=8, axes=None):
    steps, spanned = mutual_offsets(connectivity, axes, image.ndim)
    batch_axes = [axis for axis in range(image.ndim) if axis not in spanned]
    labels = np.zeros(image.shape, np.int32)
    counts = np.zeros([image.shape[axis] for axis in batch_axes], np.int32)
    for region, _ in regions(image != 0, steps):
        if image[region[0]]:
            which = tuple(region[0][axis] for axis in batch_axes)
            counts[which] += 1
            labels[tuple(np.transpose(region))] = counts[which]
    return labels, counts


def remove_small_objects(image, min_size, *, connectivity=8, axes=None):
    result = image != 0
    for region, _ in regions(image != 0, mutual_offsets(connectivity, axes, image.ndim)[0]):
        result[tuple(np.transpose(region))] &= len(region) >= min_size
    return result


def regional_extrema(image, beats, *, connectivity=8, axes=None):
    result = np.zeros(image.shape, bool)
    for region, beside in regions(image, mutual_offsets(connectivity, axes, image.ndim)[0]):
        result[tuple(np.transpose(region))] = not beats(np.array(beside), image[region[0]]).any()
    return result
