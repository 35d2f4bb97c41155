"""Repeating a step, and stopping early once it changes nothing."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable

import array_api_compat as compat

from gpumorph.core.images import device_scope
from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.tracing import is_lazy
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.pixels import identical

# Comparing two images costs about as much as a small filter and stalls a GPU, so it is done rarely.
STEPS_PER_CHECK = 8
# Up to this many steps on a lazy array only add to its graph. More are computed, to stop early.
MAX_LAZY_STEPS = 128


def repeat(
    engine: Engine,
    step: Callable[[Array, Array | None], Array],
    image: Array,
    count: int | None,
    out: Array | None = None,
) -> Array:
    """Apply ``step(image, out)`` `count` times, or until nothing changes.

    With no `count`, each step must only add pixels or only remove them, so that it comes to an end.
    """
    rounds: Iterable[int]
    if count is None:
        rounds = numbered_rounds(math.prod(image.shape))
        stops_early = True
    else:
        rounds = range(1, count)
        stops_early = count > MAX_LAZY_STEPS or (count > STEPS_PER_CHECK and not is_lazy(image))
    for done in rounds:
        previous = image
        image = step(image, None)
        if stops_early and done % STEPS_PER_CHECK == 0:
            if compat.is_dask_array(image):  # Each comparison would otherwise start from scratch.
                with device_scope(image):
                    previous, image = sys.modules["dask"].persist(previous, image)
            if identical(engine, previous, image):
                return image
    return step(image, out)
