"""The plan of an area opening or closing, and the keys in which engines compute it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.plans.label import Label


@dataclass(frozen=True, eq=False)
class AreaFilter:
    """Lower each pixel to the highest level at which its component has `min_size` pixels.

    If it `closes`, the order of the levels is reversed. Pixels that are walls belong to no
    component, and one that is never large enough gets its lowest level. Images are not bool.
    """

    parts: Label
    min_size: int
    closes: bool

    @cached_property
    def offsets(self) -> np.ndarray:
        """All of a pixel's neighbours, with the earlier ones first."""
        return np.vstack([self.parts.offsets, -self.parts.offsets])

    @property
    def halo(self) -> dict[int, int]:
        """A component that is large enough has that many connected pixels within this distance."""
        reaches = zip(self.parts.axes, self.parts.reach, strict=True)
        return {axis: reach * (self.min_size - 1) for axis, reach in reaches}

    def __str__(self) -> str:
        name = "closing" if self.closes else "opening"
        return f"area {name} by {self.min_size}, with a {self.parts}"


def key_dtype(dtype: DType) -> DType:
    return np.dtype(f"u{dtype.itemsize}")


def to_keys(levels: Any, reverse: bool) -> Any:
    """A NumPy or CuPy array as unsigned integers in the same order, or in the `reverse`."""
    keys = levels.view(key_dtype(levels.dtype))
    bits = 8 * levels.itemsize
    sign = keys.dtype.type(1 << bits - 1)
    if levels.dtype.kind == "f":  # The bits of a negative number count away from zero.
        keys = keys ^ ((keys >> bits - 1) * (sign - 1) | sign)
    elif levels.dtype.kind == "i":
        keys = keys ^ sign
    return ~keys if reverse else keys


def from_keys(keys: Any, dtype: DType, reverse: bool) -> Any:
    """The inverse of `to_keys`."""
    bits = 8 * keys.itemsize
    keys = ~keys if reverse else keys
    sign = keys.dtype.type(1 << bits - 1)
    if dtype.kind == "f":
        keys = keys ^ ((~keys >> bits - 1) * (sign - 1) | sign)
    elif dtype.kind == "i":
        keys = keys ^ sign
    return keys.view(dtype)
