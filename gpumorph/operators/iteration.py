"""Repeating a step a given number of times."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from gpumorph.arrays import Array
from gpumorph.dtypes import DType
from gpumorph.elementwise import identical

# A comparison costs about as much as a small step and stalls a GPU, so it is made rarely.
STEPS_PER_CHECK = 8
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
    for done in range(1, count):
        previous, image = image, step(image, None)
        if done % STEPS_PER_CHECK == 0 and identical(previous, image, dtype):
            return image
    return step(image, out)
