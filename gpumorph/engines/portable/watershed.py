"""Links between neighbours, and lowering values along them until nothing changes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.elementwise import both, clean_copy, identical, read_flag
from gpumorph.core.images import cast, dtype_of, namespace
from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import shifted
from gpumorph.plans.watershed import Watershed

Link = tuple[list[int], Array]
"""An offset, and the pixels that read the one so far away."""


def link(levels: Array, steps: Array, plan: Watershed, word: int, *, for_labels: bool) -> Array:
    """One word of each pixel's links."""
    xp = namespace(levels)
    if levels.dtype == xp.bool:
        levels = xp.astype(clean_copy(levels), xp.uint8)
    is_upside_down = plan.flood.step.maximum
    top = dtypes.limits(dtype_of(levels))[0 if is_upside_down else 1]
    is_lower = xp.greater if is_upside_down else xp.less

    def at(offset: Sequence[int]) -> tuple[Array, Array]:
        return shifted(levels, plan.axes, offset, top), shifted(steps, plan.axes, offset, plan.wall)

    reads = steps == plan.unreached
    lowest = levels
    fewest = steps
    if for_labels:
        reads = (steps > 0) & (steps < plan.unreached)
        for level, count in map(at, plan.flood.offsets.tolist()):
            better = is_lower(level, lowest) | (xp.equal(level, lowest) & (count < fewest))
            lowest = xp.where(better, level, lowest)
            fewest = xp.where(better, count, fewest)
    links = xp.zeros_like(steps, dtype=xp.int32)
    for bit, (level, count) in enumerate(map(at, plan.words[word].tolist())):
        steps_agree = count == fewest if for_labels else count < plan.wall
        linked = reads & xp.equal(level, lowest) & steps_agree
        links = links | cast(linked, np.dtype(np.int32)) * (1 << bit)
    return links


def relax(values: Array, words: Sequence[Array], plan: Watershed, increment: int) -> Array:
    """Lower each value to those that it reads plus `increment`."""
    # In a Dask chunk, a link may lead outside.
    inside = namespace(values).ones_like(values, dtype=namespace(values).bool)
    links = [
        (offset, ((word & (1 << bit)) != 0) & shifted(inside, plan.axes, offset, False))
        for word, offsets in zip(words, plan.words, strict=True)
        for bit, offset in enumerate(offsets.tolist())
    ]
    return lower_along(values, links, plan.axes, increment)


def lower_along(values: Array, links: list[Link], axes: tuple[int, ...], increment: int) -> Array:
    """A round carries values along whole straight runs of links, by doubling."""
    xp = namespace(values)
    for _ in numbered_rounds(math.prod(values.shape)):
        before = values
        for offset, passage in links:
            step = np.array(offset)
            added = increment
            while all(abs(n) < values.shape[a] for a, n in zip(axes, step, strict=True)):
                offered = shifted(values, axes, step.tolist(), 0)
                bound = values - added if added else values
                values = xp.where(passage & (offered < bound), offered + added, values)
                passage = both(passage, shifted(passage, axes, step.tolist(), False))
                step = 2 * step
                added = 2 * added
                if not read_flag(xp.any(passage)):
                    break
        if identical(before, values):
            break
    return values
