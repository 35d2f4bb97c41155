"""Slow definitions of the filters by size, the thinning of volumes and the region toolbox."""

import itertools
from collections import Counter

import numpy as np
from scipy import ndimage

FULL, FACES = np.ones((3, 3, 3), bool), ndimage.generate_binary_structure(3, 1)
EIGHTEEN = ndimage.generate_binary_structure(3, 2)


def structure(ndim, connectivity):
    return ndimage.generate_binary_structure(ndim, 1 if connectivity == 2 * ndim else ndim)


def pieces(values, valid, cells, wraps=()):
    """Number the connected pieces of equal value among the `valid` pixels, in raster order."""
    labels, count = np.zeros(values.shape, np.int32), 0
    for start in map(tuple, np.argwhere(valid)):
        if labels[start]:
            continue
        labels[start], waiting = (count := count + 1), [start]
        while waiting:
            for other in around(waiting.pop(), cells, values.shape, wraps):
                if valid[other] and not labels[other] and values[other] == values[start]:
                    labels[other] = count
                    waiting.append(other)
    return labels


def around(pixel, cells, shape, wraps=()):
    for offset in (np.argwhere(cells) - np.array(np.shape(cells)) // 2).tolist():
        moved = [p + o for p, o in zip(pixel, offset, strict=True)]
        moved = [x % shape[axis] if axis in wraps else x for axis, x in enumerate(moved)]
        if all(0 <= x < n for x, n in zip(moved, shape, strict=True)):
            yield tuple(moved)


def area_opening(image, min_size, cells, missing=None, closes=False):
    valid = np.ones(image.shape, bool) if missing is None else ~missing
    result, islands = image.copy(), ndimage.label(valid, cells)[0]
    for level in np.unique(image[valid])[:: -1 if closes else 1]:
        labels, count = ndimage.label(valid & (image <= level if closes else image >= level), cells)
        for part in (labels == n for n in range(1, count + 1)):
            if part.sum() >= min(min_size, np.sum(islands == islands[part][0])):
                result[part] = level
    return result


def keep_largest(values, count, cells, wraps=()):
    labels, kept = pieces(values, values != 0, cells, wraps), []
    for value in np.unique(values[values != 0]):
        sizes = Counter(labels[values == value].tolist())
        kept += sorted(sizes, key=lambda n: (-sizes[n], n))[:count]
    return np.isin(labels, kept)


def sieve(classes, min_size, cells, missing):
    labels = pieces(classes, ~missing, cells)
    sizes, touched = np.bincount(labels.ravel()), {n: set() for n in range(1, labels.max() + 1)}
    for pixel in map(tuple, np.argwhere(labels)):
        touched[labels[pixel]] |= {labels[x] for x in around(pixel, cells, labels.shape)} - {
            0,
            labels[pixel],
        }
    result = classes.copy()
    for patch in touched:
        at, seen = patch, set()
        while sizes[at] < min_size and touched[at] and at not in seen:
            seen.add(at)
            at = min(touched[at], key=lambda n: (-sizes[n], n))
        if sizes[at] >= min_size:
            result[labels == patch] = classes[labels == at][0]
    return result


def contacts(labels, spacing):
    areas = Counter()
    for pixel, axis in itertools.product(np.ndindex(labels.shape), range(labels.ndim)):
        before = (*pixel[:axis], pixel[axis] - 1, *pixel[axis + 1 :])
        pair = labels[pixel].item(), labels[before].item()
        if pixel[axis] and all(pair) and pair[0] != pair[1]:
            areas[tuple(sorted(pair))] += np.prod(np.delete(spacing, axis))
    return sorted(areas.items())


def region_distances(labels, spacing, mode):
    result = np.zeros(labels.shape)
    for mask in (labels == value for value in np.unique(labels[labels != 0])):
        if mode == "constant":
            result += ndimage.distance_transform_edt(np.pad(mask, 1), spacing)[
                (slice(1, -1),) * mask.ndim
            ]
        else:
            result += np.inf if mask.all() else ndimage.distance_transform_edt(mask, spacing)
    return result.astype(np.float32)


def is_simple(block):
    neighbours = block.copy()
    neighbours[1, 1, 1] = False
    background = ndimage.label(~block & EIGHTEEN, FACES)[0]
    return ndimage.label(neighbours, FULL)[1] == 1 and len(set(background[FACES]) - {0}) == 1


def thin_volume(volume, rounds=None):
    padded = np.pad(volume != 0, 1)

    def block(z, y, x):
        return padded[z : z + 3, y : y + 3, x : x + 3]

    for _ in itertools.islice(itertools.count(), rounds):
        before = padded.sum()
        for axis, side in itertools.product(range(3), (0, 2)):
            beside = tuple(side if k == axis else 1 for k in range(3))
            blocks = ((tuple(at), block(*at)) for at in np.argwhere(padded) - 1)
            candidates = [at for at, b in blocks if not b[beside] and b.sum() > 2 and is_simple(b)]
            for parities in itertools.product((0, 1), repeat=3):
                own = [at for at in candidates if tuple(n % 2 for n in at) == parities]
                for at in [at for at in own if is_simple(block(*at))]:
                    block(*at)[1, 1, 1] = False
        if padded.sum() == before:
            break
    return padded[1:-1, 1:-1, 1:-1]


def neighbour_counts(volume):
    return (ndimage.convolve(volume.astype(int), FULL.astype(int), mode="constant") - 1) * volume
