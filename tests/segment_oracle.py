"""Distances, the watershed and label images, straight from their definitions. One image each."""

import itertools

import numpy as np

from tests import oracle


def _costs(shape, features, spacing, metric="euclidean"):
    """For each pixel and each feature, the distance, which is squared if it is Euclidean."""
    nodata_mask = np.abs(np.argwhere(np.ones(shape))[:, None] - np.argwhere(features)) * np.float64(
        spacing
    )
    return (
        nodata_mask.max(axis=-1)
        if metric == "chessboard"
        else (nodata_mask ** (1 + (metric == "euclidean"))).sum(-1)
    )


def distance(image, metric="euclidean", spacing=1):
    costs = _costs(image.shape, image == 0, spacing, metric).min(axis=1, initial=np.inf)
    return (np.sqrt(costs) if metric == "euclidean" else costs).reshape(image.shape).astype("f4")


def expand(labels, reach, spacing=1):
    result, names = labels.copy(), labels[labels != 0]
    for index, costs in zip(
        np.ndindex(labels.shape), _costs(labels.shape, labels != 0, spacing), strict=True
    ):
        if len(costs) and costs.min() <= reach**2:
            result[index] = names[costs == costs.min()].min()
    return result


def neighbours(inside, cells):
    """For each pixel that is `inside`, its neighbours that are."""
    offsets = [o for o in np.argwhere(cells) - np.array(cells.shape) // 2 if o.any()]
    pixels = set(map(tuple, np.argwhere(inside).tolist()))
    steps = [s * o for o in offsets for s in (1, -1)]
    return {p: pixels & {tuple((p + o).tolist()) for o in steps} for p in sorted(pixels)}


def _settle(values, pixels, rule):
    while changed := {p: new for p in pixels if (new := rule(p)) != values.get(p)}:
        values.update(changed)


def watershed(image, markers, mask, cells):
    near = neighbours(mask, cells)
    levels = {p: image[p].item() for p in near if markers[p]}
    steps, labels, others = (
        dict.fromkeys(levels, 0),
        {p: markers[p] for p in levels},
        near.keys() - levels,
    )

    def level(p):
        found = [levels[q] for q in near[p] if q in levels]
        return max(min(found), image[p].item()) if found else None

    def count(p):
        if any(levels[q] < levels[p] for q in near[p]):
            return 1
        return min(
            (steps[q] + 1 for q in near[p] if levels[q] == levels[p] and q in steps), default=None
        )

    _settle(levels, others, level)
    _settle(steps, others & levels.keys(), count)
    for p in sorted(others & levels.keys(), key=lambda p: (levels[p], steps[p])):
        labels[p] = min((levels[q], steps[q], labels[q]) for q in near[p] if q in labels)[2]
    result = np.zeros_like(markers)
    for p, name in labels.items():
        result[p] = name
    return result


def label(image, cells):
    near, result, numbers = (
        neighbours(image != 0, cells),
        np.zeros(image.shape, np.int32),
        itertools.count(1),
    )
    for first in near:
        stack = [] if result[first] else [first]
        number = stack and next(numbers)
        while stack:
            result[p := stack.pop()] = number
            stack += [q for q in near[p] if not result[q] and image[q] == image[p]]
    return result


def each_region(name, labels, footprint):
    result = np.zeros_like(labels)
    for value in np.unique(labels[labels != 0]):
        result[oracle.basic(name, labels == value, footprint)] = value
    return result


def boundaries(labels, cells):
    near = neighbours(np.ones(labels.shape), cells)
    found = [labels[p] != 0 and any(labels[q] != labels[p] for q in near[p]) for p in near]
    return np.reshape(found, labels.shape)


def image_border(shape, axes=None):
    places = np.indices(shape)
    return np.any(
        [(places[a] == 0) | (places[a] == shape[a] - 1) for a in axes or range(len(shape))], 0
    )


def fill_holes(labels, cells):
    pieces, near, result = (
        label(labels == 0, cells),
        neighbours(np.ones(labels.shape), cells),
        labels.copy(),
    )
    for number in np.setdiff1d(pieces, [0, *pieces[image_border(labels.shape)]]):
        shore = {labels[q] for p in near if pieces[p] == number for q in near[p]} - {0}
        if len(shore) == 1:
            result[pieces == number] = shore.pop()
    return result


def clear_border(labels, axes=None):
    return labels * ~np.isin(labels, labels[image_border(labels.shape, axes)])


def remove_small(labels, least):
    _, which, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return labels * (counts[which] >= least)
