"""Rank and majority filters by their definitions, a pixel at a time."""

import math
from collections import Counter

import numpy as np

PADDING = {"nearest": "edge", "reflect": "symmetric", "mirror": "reflect", "wrap": "wrap"}


def rank_filter(image, footprint, percentile, mode="ignore", cval=None, missing=None):
    """A `percentile` of None is the majority. The footprint spans the last axes."""
    missing = np.zeros(image.shape, bool) if missing is None else missing
    batch = image.ndim - footprint.ndim
    spans = zip(footprint.origin, footprint.shape, strict=True)
    margins = [(0, 0)] * batch + [(before, n - 1 - before) for before, n in spans]
    if mode in PADDING:
        places = [
            np.pad(np.arange(n), m, PADDING[mode])
            for n, m in zip(image.shape, margins, strict=True)
        ]
        padded, absent = image[np.ix_(*places)], missing[np.ix_(*places)]
    else:
        padded = np.pad(image, margins, constant_values=np.array(cval or 0, image.dtype))
        absent = np.pad(missing, margins, constant_values=mode == "ignore")

    result = image.copy()
    for index in np.ndindex(image.shape):
        corner = zip(index[batch:], footprint.shape, strict=True)
        box = (*index[:batch], *(slice(i, i + n) for i, n in corner))
        values = padded[box][footprint.mask & ~absent[box]].tolist()
        if values and not missing[index]:
            result[index] = choose(values, percentile, image[index].item())
    return result


def choose(values, percentile, own):
    if percentile is None:
        votes = Counter(values)
        most = max(votes.values())
        return own if votes[own] == most else min(v for v in votes if votes[v] == most)
    if any(value != value for value in values):
        return math.nan
    return sorted(values)[min(int(len(values) * percentile / 100), len(values) - 1)]
