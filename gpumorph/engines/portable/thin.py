"""Thinning of volumes: each subfield looks its voxels up in the table of simple ones."""

from __future__ import annotations

import math
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.elementwise import clean_copy, identical, read_flag
from gpumorph.core.images import namespace
from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import shifted
from gpumorph.plans.thin import CORNER_ROWS, CORNER_SHIFTS, FACE_ROWS, STEPS, Thin, simple_table


def thin(image: Array, plan: Thin) -> Array:
    """Run `plan`."""
    xp = namespace(image)
    device = compat.device(image)
    current = clean_copy(image)
    table, ones = (
        xp.asarray(x.astype(np.int32), device=device)
        for x in (simple_table(), np.bitwise_count(np.arange(256)))
    )
    z, y, x = (
        xp.reshape(xp.arange(image.shape[axis], device=device) % 2, (-1, *[1] * (-1 - axis)))
        for axis in plan.axes
    )
    subfields = 4 * z + 2 * y + x

    def look_up(entries: Array, indices: Array) -> Array:
        return xp.reshape(xp.take(entries, xp.reshape(indices, (-1,))), indices.shape)

    def judge(shapes: Array) -> tuple[Array, Array]:
        """Which voxels are simple, and which have two or more neighbours."""
        index, corners = _neighbourhoods(shapes, plan.axes)
        entries = look_up(table, index)
        count: Any = sum(
            look_up(ones, byte) for byte in (corners, index & 255, index >> 8 & 255, index >> 16)
        )
        return look_up(ones, entries & ~corners & 255) == entries >> 8, count > 2

    # Each step finds its candidates, and removes those that are still simple, a subfield at a time.
    for done in numbered_rounds(math.prod(image.shape)):
        before = current
        for k, side in STEPS:
            is_simple, is_no_end = judge(current)
            candidates = (
                current & is_simple & is_no_end & ~shifted(current, [plan.axes[k]], [side], False)
            )
            for subfield in range(8):
                if read_flag(xp.any(due := candidates & (subfields == subfield))):
                    current = current & ~(due & judge(current)[0])
        if done == plan.rounds or identical(current, before):
            break
    return current


def _neighbourhoods(shapes: Array, axes: tuple[int, ...]) -> tuple[Array, Array]:
    """Each voxel's index into the table, and its byte of corners."""
    xp = namespace(shapes)
    ones = xp.astype(shapes, xp.int32)
    rows = shifted(ones, axes[2:], [-1], 0) | ones << 1 | shifted(ones, axes[2:], [1], 0) << 2
    index = corners = xp.zeros_like(ones)
    for n, (offset, shift) in enumerate(zip(CORNER_ROWS, CORNER_SHIFTS, strict=True)):
        row = shifted(rows, axes[:2], offset, 0)
        index = index | (row >> 1 & 1) << n
        corners = corners | (row & 5) << shift
    for n, offset in enumerate(FACE_ROWS):
        index = index | shifted(rows, axes[:2], offset, 0) << (4 + 3 * n)
    return index, corners
