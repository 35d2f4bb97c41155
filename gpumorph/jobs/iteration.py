"""Repeating a step a given number of times."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import array_api_compat as compat

from gpumorph.arrays.dtypes import DType
from gpumorph.arrays.elementwise import identical
from gpumorph.arrays.frameworks import is_traced
from gpumorph.arrays.images import Array

# A comparison costs about as much as a small step and stalls a GPU, so it is made rarely.
STEPS_PER_CHECK = 8
# Up to this many steps on a lazy array only add to its graph. More compute, so as to stop early.
MAX_LAZY_STEPS = 128
# A count that only stability ends.
FOREVER = 2**62


def repeat(
    step: Callable[[Array, Any], Array],
    image: Array,
    count: int,
    dtype: DType,
    out: Array | None,
) -> Array:
    """Apply ``step(image, out)`` `count` times, or until nothing changes."""
    lazy = count > STEPS_PER_CHECK and (compat.is_dask_array(image) or is_traced(image))
    for done in range(1, count):
        previous, image = image, step(image, None)
        if done % STEPS_PER_CHECK or (lazy and count <= MAX_LAZY_STEPS):
            continue
        if compat.is_dask_array(image):
            previous, image = sys.modules["dask"].persist(previous, image)
        if identical(previous, image, dtype):
            return image
    return step(image, out)
