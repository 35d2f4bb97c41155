"""The contents of an image file, in one form whatever its format."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

_BT601 = np.array([299, 587, 114])


@dataclass(frozen=True)
class Stack:
    """Pages of one size. `pixels` is (*pages, rows, columns, channels), and bool if 1-bit.

    `alpha` is shaped likewise, with one channel. `resolution` is pixels a `unit` along x and y;
    the unit is "inch", "centimeter" or "none". `page_axes` has a letter for each axis of pages.
    """

    pixels: np.ndarray
    alpha: np.ndarray | None = None
    premultiplied: bool = False
    resolution: tuple[float, float] | None = None
    unit: str = "inch"
    profile: bytes | None = None
    page_axes: str = ""
    imagej: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        *sides, channels = self.pixels.shape
        depth = "1-bit" if self.pixels.dtype == bool else self.pixels.dtype
        return f"{'×'.join(map(str, sides))} {depth}" + f" in {channels} channels" * (channels > 1)

    @property
    def pages(self) -> int:
        return math.prod(self.pixels.shape[:-3])

    @property
    def dpi(self) -> tuple[float, float] | None:
        scale = {"inch": 1, "centimeter": 2.54}.get(self.unit)
        if self.resolution is None or scale is None:
            return None
        return self.resolution[0] * scale, self.resolution[1] * scale

    def samples(self) -> np.ndarray:
        """The pixels, followed by any alpha at their depth, without a lone channel's axis."""
        merged = self.pixels
        if self.alpha is not None:
            merged = merged * np.uint8(255) if merged.dtype == bool else merged
            merged = np.concatenate([merged, rescale(self.alpha, merged.dtype)], axis=-1)
        return merged[..., 0] if merged.shape[-1] == 1 else merged

    def oriented(self, orientation: int) -> Stack:
        """Upright, given the file's EXIF or TIFF orientation."""
        flips = {2: [-2], 3: [-3, -2], 4: [-3], 6: [-3], 7: [-3, -2], 8: [-2]}.get(orientation, [])
        turned = 5 <= orientation <= 8

        def upright(array: np.ndarray) -> np.ndarray:
            array = np.flip(array, tuple(flips))
            return array.swapaxes(-3, -2) if turned else array

        return replace(
            self,
            pixels=upright(self.pixels),
            alpha=None if self.alpha is None else upright(self.alpha),
            resolution=self.resolution[::-1] if turned and self.resolution else self.resolution,
        )

    def grey(self) -> Stack:
        """With BT.601 luma in place of colour."""
        pixels, channels = self.pixels, self.pixels.shape[-1]
        if channels == 1:
            return self
        if channels != 3:
            raise ValueError(f"--grey needs red, green and blue, but there are {channels} channels")
        if pixels.dtype.kind == "f":
            luma = pixels @ (_BT601 / 1000)
        else:  # In two parts, so that 64-bit values neither overflow nor lose digits.
            wide = pixels.astype(np.uint64 if pixels.dtype.kind == "u" else np.int64)
            weights = _BT601.astype(wide.dtype)
            luma = wide // 1000 @ weights + (wide % 1000 @ weights + 500) // 1000
        return replace(self, pixels=luma.astype(pixels.dtype)[..., None], profile=None)


Picture = list[Stack]


def split_alpha(samples: np.ndarray, has_alpha: bool, **details: Any) -> Stack:
    """The stack of `samples`, whose last channel may be alpha."""
    if has_alpha:
        return Stack(samples[..., :-1], samples[..., -1:], **details)
    return Stack(samples, **details)


def white(dtype: np.dtype) -> float:
    """The level of white, or of full opacity."""
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1


def rescale(levels: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The same shares of white, in another dtype."""
    if levels.dtype == dtype:
        return levels
    scaled = levels * (white(dtype) / white(levels.dtype))
    return (scaled if dtype.kind == "f" else np.rint(scaled).clip(0, white(dtype))).astype(dtype)
