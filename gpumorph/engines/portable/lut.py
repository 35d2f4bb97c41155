"""3×3 look-up tables: add each neighbourhood up into its number, and look that up."""

from __future__ import annotations

import math

import array_api_compat as compat

from gpumorph.core.elementwise import clean_copy, identical
from gpumorph.core.images import namespace
from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import cut, pad
from gpumorph.plans.lut import Lut


def apply_lut(image: Array, plan: Lut) -> Array:
    """Run `plan`."""
    xp = namespace(image)
    device = compat.device(image)
    tables = [xp.asarray(list(table), dtype=xp.int16, device=device) for table in plan.tables]
    current = xp.astype(clean_copy(image), xp.int16)
    for done in numbered_rounds(plan.rounds or math.prod(image.shape)):
        before = current
        for table in tables:
            numbers = _add_up(_add_up(current, plan.axes[1], 2), plan.axes[0], 8)
            indices = xp.astype(xp.reshape(numbers, (-1,)), xp.int32)
            current = xp.reshape(xp.take(table, indices), image.shape)
        if done == plan.rounds or identical(current, before):
            break
    return current != 0


def _add_up(digits: Array, axis: int, base: int) -> Array:
    """Each three neighbours along `axis`, as a number in `base` whose first digit is the lowest."""
    padded = pad(digits, axis, (1, 1), "constant", 0)
    length = digits.shape[axis]
    return cut(padded, axis, 0, length) + base * digits + base**2 * cut(padded, axis, 2, length)
