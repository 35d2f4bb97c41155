"""Running a job in pieces of the batch that stay in the cache, and are shared among the threads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from gpumorph.core.layout import memory_order
from gpumorph.engines.cpu.threads import available_threads, for_each
from gpumorph.plans.job import Job
from gpumorph.plans.lut import Lut
from gpumorph.plans.rank import Rank
from gpumorph.plans.sizes import Box, along, box_size, cut_bands, cut_boxes, even_step

# The part of a batch that goes through a whole operator at once, so that its temporaries stay
# in the level-2 cache. Measured on top-hats of 512² and 28² images.
CHUNK_BYTES = 512 << 10
# Threads take an image each, up to this size. They share a larger one, which bounds the memory.
OWN_IMAGE_BYTES = 128 << 20
# A local job goes through a large image in bands of about this size, and of at least so many times
# their halo. The temporaries then stay in the level-3 cache, and the Python between them is slight.
BAND_BYTES = 1 << 20
BAND_RATIO = 16

Compute = Callable[[Sequence[np.ndarray], np.ndarray | None], np.ndarray]


def run_in_pieces(
    job: Job, compute: Compute, arrays: Sequence[np.ndarray], result: np.ndarray, in_place: bool
) -> None:
    """Fill `result` with ``compute(parts, out)``. If `in_place`, it is one of the `arrays`."""
    image = arrays[0]
    order = memory_order(image)
    outer = list(takewhile(lambda axis: axis not in job.axes, order))
    boxes = cut_boxes(image.shape, outer, CHUNK_BYTES // image.itemsize)
    size = box_size(image.shape, boxes[0]) * image.itemsize

    def run(box: Box, own: Box | None = None) -> None:
        index: Any = (*box, ...)
        target = result[index]
        parts = [array[index] for array in arrays]
        with np.errstate(all="ignore"):
            done = compute(parts, None if in_place or own else target)
        if own:
            target[own] = done[own]
        elif done is not target:
            target[...] = done

    is_lone = len(job.plans) == 1 and _needs_no_temporary(job.plans[0])
    halo = None if in_place or job.wraps or is_lone else job.halo
    if halo is not None and size > 2 * BAND_BYTES and len(outer) < len(order):
        axis = order[len(outer)]
        length = image.shape[axis]
        depth = halo.get(axis, 0)
        step = even_step(length, max(length * BAND_BYTES // size, BAND_RATIO * depth, 1))
        bands = cut_bands(length, step, depth)
        if len(bands) * len(boxes) >= 2 * available_threads() and len(bands) > 1:
            tasks = [
                (_with(box, axis, band.with_halo), along(axis, band.within))
                for box in boxes
                for band in bands
            ]
            for_each(lambda task: run(*task), tasks)
            return

    # Images that would leave threads idle go one by one, and the operations share each out.
    alone = len(boxes) % available_threads() if size > CHUNK_BYTES else 0
    apart = 0 if size > OWN_IMAGE_BYTES else len(boxes) - alone
    for_each(run, boxes[:apart])
    for box in boxes[apart:]:
        run(box)


def _with(box: Box, axis: int, part: slice) -> Box:
    changed = list(box)
    changed[axis] = part
    return tuple(changed)


def _needs_no_temporary(plan: object) -> bool:
    """Whether bands would save nothing."""
    return isinstance(plan, Rank) or (isinstance(plan, Lut) and plan.rounds == 1)
