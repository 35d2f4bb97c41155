"""Telling a volume from a batch of unrelated planes, by a small sample of its pixels."""

from __future__ import annotations

import math

import numpy as np

from gpumorph.core.images import ImageInfo
from gpumorph.core.warnings import warn

# The most pairs of neighbouring planes that are sampled, and the most pixels of each plane.
PAIRS = 12
PLANE_PIXELS = 128 * 128
# Fewer pairs than this, or fewer pixels that could disagree in one, may be alike by chance.
MIN_PAIRS = 4
MIN_EVIDENCE = 8
# Planes continue each other if they disagree at most this share as much as unrelated ones would.
# Smooth blobs and vessels give 0.1 to 0.4, and unrelated masks about 1.
MAX_DISAGREEMENT = 0.55
# The share of the pairs that must do so.
MAJORITY = 0.75


def warn_if_volume(image: ImageInfo) -> None:
    """For a planner that takes planes only because nothing says which axes are the image's."""
    if image.ndim > 2 and image.shape[-3] > MIN_PAIRS and not image.has_channels:
        warn(
            "this array looks like a volume, but is taken plane by plane; pass axes=(-3, -2, -1) "
            "for a volume, or axes=(-2, -1) to keep this",
            when=looks_like_volume,
        )


def looks_like_volume(array: np.ndarray) -> bool:
    """Whether the planes along axis -3 of a mask or a label image continue each other.

    Neighbouring planes must agree far better than a plane and its own shifted copy do. They must
    also agree better than distant planes do, since unrelated images may share a layout, such as
    one object in the middle of each.
    """
    if not array.size or array.shape[-3] <= MIN_PAIRS or not array.strides[-3]:
        return False
    step = math.ceil(math.sqrt(array.shape[-2] * array.shape[-1] / PLANE_PIXELS))
    planes = array[tuple(n // 2 for n in array.shape[:-3])][:, ::step, ::step]
    depth = len(planes)
    pairs = min(PAIRS, len(planes) - 1)
    places = [(2 * n + 1) * (depth - 1) // (2 * pairs) for n in range(pairs)]
    alike = unlike = 0
    for z in sorted(places, key=lambda z: abs(2 * z - depth)):
        plane = planes[z]
        by_chance = _disagreement(plane, np.roll(plane, [n // 3 for n in plane.shape], (0, 1)))
        if by_chance < MIN_EVIDENCE:
            continue
        near = _disagreement(plane, planes[z + 1])
        if near > by_chance * MAX_DISAGREEMENT and not alike and by_chance > plane.size / 16:
            return False  # This is all that most batches cost.
        distant = [planes[(z + depth * n // 4) % depth] for n in (1, 2, 3)]
        far = sum(_disagreement(plane, other) for other in distant) / len(distant)
        if near <= min(by_chance, far) * MAX_DISAGREEMENT:
            alike += 1
        elif _disagreement(planes[z + 1], planes[z + 1, :1, :1]):  # A blank plane ends an object.
            unlike += 1
        if unlike > pairs * (1 - MAJORITY):
            return False
    return alike >= max(MIN_PAIRS, MAJORITY * (alike + unlike))


def _disagreement(a: np.ndarray, b: np.ndarray) -> int:
    return int(np.count_nonzero(a != b))
