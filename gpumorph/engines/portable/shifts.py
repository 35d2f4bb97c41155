"""Slicing and padding along one axis, which counts from the end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.dtypes import Number
from gpumorph.core.images import namespace
from gpumorph.core.types import Array
from gpumorph.plans.borders import source_indices
from gpumorph.plans.sizes import along


def cut(array: Array, axis: int, start: int, length: int) -> Any:
    """`length` pixels along `axis`, from `start`."""
    return array[along(axis, slice(start, start + length))]


def pad(array: Array, axis: int, margins: tuple[int, int], mode: str, fill: Number) -> Array:
    """A new array that extends `array` along `axis` by `margins`, before and after."""
    xp = namespace(array)
    device = compat.device(array)
    length = array.shape[axis]

    def margin(start: int, count: int) -> Array:
        if mode == "constant":
            shape = list(array.shape)
            shape[axis] = count
            return xp.full(tuple(shape), fill, dtype=array.dtype, device=device)
        indices = source_indices(np.arange(start, start + count), length, mode)
        return xp.take(array, xp.asarray(indices.tolist(), device=device), axis=axis)

    before, after = margins
    head = [margin(-before, before)] if before else []
    tail = [margin(length, after)] if after else []
    return xp.concat([*head, array, *tail], axis=axis)


def shifted(array: Array, axes: Sequence[int], offset: Sequence[int], fill: Number) -> Array:
    """At each pixel, the one `offset` away along `axes`, or `fill` if that is outside."""
    for axis, step in zip(axes, offset, strict=True):
        if step:
            length = array.shape[axis]
            lost = min(abs(step), length)
            kept = cut(array, axis, lost if step > 0 else 0, length - lost)
            array = pad(kept, axis, (0, lost) if step > 0 else (lost, 0), "constant", fill)
    return array
