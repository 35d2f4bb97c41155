"""Geodesic reconstruction by doubling scans: a round carries values along whole straight runs."""

from __future__ import annotations

import math

import numpy as np

from gpumorph.core.elementwise import identical, reducer
from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.types import Array
from gpumorph.engines.portable.minmax import minmax
from gpumorph.engines.portable.shifts import shifted
from gpumorph.plans.minmax import MinMax
from gpumorph.plans.reconstruct import Reconstruct


def reconstruct(marker: Array, mask: Array, plan: Reconstruct) -> Array:
    """Run `plan`. The number of rounds follows the turns of a path, not its length."""
    step = plan.step
    restrain = reducer(mask, maximum=not step.maximum)
    along_axes = plan.offsets[np.abs(plan.offsets).sum(axis=1) == 1]
    directions = [(step.window.axes[np.abs(row).argmax()], int(row.sum())) for row in along_axes]

    current = restrain(marker, mask)
    for _ in numbered_rounds(math.prod(mask.shape)):
        grown = restrain(minmax(current, step), mask)
        if identical(grown, current):
            break
        current = grown
        for axis, sign in directions:
            current = _scan(current, mask, axis, sign, step)
    return grown


def _scan(values: Array, mask: Array, axis: int, sign: int, step: MinMax) -> Array:
    """Let each pixel take from all that lie in one direction, as far as the mask passes it."""
    spread = reducer(mask, maximum=step.maximum)
    restrain = reducer(mask, maximum=not step.maximum)
    length = values.shape[axis]

    def ahead(array: Array, distance: int) -> Array:
        return shifted(array, [axis], [sign * distance], step.fill)

    # `passage` is the tightest mask value over the `distance` pixels from each one onwards.
    passage = mask
    distance = 1
    while distance < length:
        values = spread(values, restrain(ahead(values, distance), passage))
        passage = restrain(passage, ahead(passage, distance))
        distance *= 2
    return values
