"""The contents of an image file, in one form whatever its format. Pages are read on demand."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpumorph.core.nodata import nodata_mask_of

# What a file may hold beside its pixels. Each key is the name by which its loss is reported.
RESOLUTION = "the resolution"
PROFILE = "the colour profile"
PALETTE = "the palette"
"""A row of colour, and any alpha, for each index. The pixels are those indices."""
NODATA = "the no-data value"
NODATA_MASK = "the mask of no-data pixels"
MAXIMUM = "the highest level"
DEPTH = "the number of bits in each sample"
TIMING = "the animation's timing"
PNG_CHUNKS = "PNG's text, gamma and offsets"
PNG_CALIBRATION = "PNG's calibration of values"
NIFTI = "the NIfTI header, with its affine"
OME = "the OME-XML"
IMAGEJ = "ImageJ's description, with its calibration"
DISPLAY = "the display table"
GEOREFERENCING = "the georeferencing"
BANDS = "GDAL's metadata"
TEXT = "TIFF's descriptive tags"
ARRAY_METADATA = "the array's metadata"

# The units of a resolution, by their codes in TIFF and EXIF.
UNITS = {1: "none", 2: "inch", 3: "centimeter"}

_BT601 = np.array([299, 587, 114])


class Resolution(NamedTuple):
    """Pixels a `unit`, which is "inch", "centimeter" or "none"."""

    x: float
    y: float
    unit: str = "inch"


@dataclass(frozen=True)
class Stack:
    """Pages of one kind. `load` gives the one of a flat index, as (rows, columns, samples).

    `axes` has a letter for each axis of `pages`: Z is depth, I and Q are plain pages, and the rest,
    such as C and T, are as in OME. If there is an `alpha`, "straight" or "premultiplied", it is the
    last sample. So is a "mask", which is 0 on the missing pixels. 1-bit pixels are bool.

    `is_rgb` says whether the first three channels are red, green and blue, if the file tells.
    `is_transposed` says that X runs down the rows, and Y along them, as in NIfTI. A bare array
    `is_array`, and has no X or Y. `is_fax` says that the pages were compressed as scanners and fax
    machines do it, and `white_is_zero` that the file's levels were the reverse of these.

    A result's `meaning` is "levels" like the input's, "amounts" on their scale but not from their
    zero, a "mask", "numbers" or "distances".
    """

    load: Callable[[int], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype
    pages: tuple[int, ...] = ()
    axes: str = ""
    alpha: str | None = None
    extras: Mapping[str, Any] = field(default_factory=dict)
    meaning: str = "levels"
    is_rgb: bool | None = None
    is_transposed: bool = False
    is_array: bool = False
    is_fax: bool = False
    white_is_zero: bool = False

    @classmethod
    def of(cls, samples: np.ndarray, axes: str = "", **details: Any) -> Stack:
        """The stack of an array (*pages, rows, columns, samples) that is in memory."""
        pages = samples.shape[:-3]

        def load(index: int) -> np.ndarray:
            return samples[np.unravel_index(index, pages)] if pages else samples

        return cls(load, samples.shape[-3:], samples.dtype, pages, axes, **details)

    def __str__(self) -> str:
        depth = "1-bit" if self.dtype == bool else self.dtype
        sides = "×".join(map(str, (*self.pages, *self.shape[:2])))
        return f"{sides} {depth}" + f" in {self.channels} channels" * (self.channels > 1)

    def __len__(self) -> int:
        return math.prod(self.pages)

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.page, range(len(self)))

    @property
    def channels(self) -> int:
        return self.shape[2] - (self.alpha is not None)

    @property
    def pixels(self) -> int:
        return len(self) * self.shape[0] * self.shape[1]

    @property
    def depth_axis(self) -> int | None:
        """The axis along which pages may be joined: Z, or else the last that is plain."""
        if "Z" in self.axes:
            return self.axes.index("Z")
        plain = max(map(self.axes.rfind, "IQ"))
        return plain if plain >= 0 else None

    @property
    def array_shape(self) -> tuple[int, ...]:
        """The shape of the whole, without a lone sample's axis."""
        return (*self.pages, *self.shape[: 2 + (self.shape[2] > 1)])

    @property
    def dpi(self) -> tuple[float, float] | None:
        x, y, unit = self.extras.get(RESOLUTION, (0, 0, "none"))
        scale = {"inch": 1, "centimeter": 2.54}.get(unit)
        return None if scale is None else (x * scale, y * scale)

    @property
    def alpha_is_mask(self) -> bool:
        """Whether pixels are missing where the last sample is 0. GDAL takes a map's alpha so."""
        is_map = GEOREFERENCING in self.extras and NODATA not in self.extras
        return self.alpha == "mask" or (self.alpha is not None and is_map)

    @property
    def may_lack_pixels(self) -> bool:
        return self.alpha_is_mask or NODATA in self.extras

    def missing(self, pages: np.ndarray) -> np.ndarray | None:
        """True on each missing sample of some of these pages, without any alpha."""
        samples = pages[..., : self.channels]
        found = nodata_mask_of(samples, self.extras.get(NODATA))
        if not self.alpha_is_mask:
            return found
        masked = np.broadcast_to(pages[..., -1:] == 0, samples.shape)
        return masked if found is None else masked | found

    def with_mask(self, is_valid: Callable[[], np.ndarray]) -> Stack:
        """A lone page, with a "mask" that is 0 wherever ``is_valid()`` is False."""

        def load(index: int) -> np.ndarray:
            page = self.page(index)
            valid = is_valid().reshape(*self.shape[:2], 1)
            if self.alpha:
                return np.dstack([page[..., :-1], page[..., -1:] * valid])
            return np.dstack([page, valid.astype(self.dtype)])

        shape = (*self.shape[:2], self.channels + 1)
        return replace(self, load=load, shape=shape, alpha=self.alpha or "mask")

    def without_mask(self) -> Stack:
        return self.map(lambda page: page[..., :-1], alpha=None) if self.alpha == "mask" else self

    def page(self, index: int) -> np.ndarray:
        page = self.load(index)
        if (page.shape, page.dtype) != (self.shape, self.dtype):
            raise ValueError(
                f"page {index + 1} is {page.shape} {page.dtype}, where its header promises "
                f"{self.shape} {self.dtype}"
            )
        return page

    def map(self, function: Callable[[np.ndarray], np.ndarray], **changes: Any) -> Stack:
        """With `function` of each page, which must treat each pixel by itself."""
        pixel = function(np.zeros((1, 1, self.shape[2]), self.dtype))
        changes |= {"shape": (*self.shape[:2], pixel.shape[2]), "dtype": pixel.dtype}
        return replace(self, load=lambda index: function(self.page(index)), **changes)

    def without(self, *names: str) -> Stack:
        return replace(self, extras={k: v for k, v in self.extras.items() if k not in names})

    def oriented(self, orientation: Any) -> Stack:
        """Upright, given the file's EXIF or TIFF orientation."""
        if orientation not in range(2, 9):
            return self
        flips = {2: (1,), 3: (0, 1), 4: (0,), 6: (0,), 7: (0, 1), 8: (1,)}.get(orientation, ())
        order = (1, 0, 2) if orientation > 4 else (0, 1, 2)
        extras = dict(self.extras)
        if orientation > 4 and (old := extras.get(RESOLUTION)):
            extras[RESOLUTION] = old._replace(x=old.y, y=old.x)
        return replace(
            self,
            load=lambda index: np.flip(self.page(index), flips).transpose(order),
            shape=tuple(self.shape[axis] for axis in order),
            extras=extras,
        )

    def with_x_down(self, is_down: bool) -> Stack:
        """With X along the first axis of a page if `is_down`, and otherwise along the second."""
        if self.is_array or self.is_transposed == is_down:
            return self
        rows, columns, samples = self.shape
        return replace(
            self,
            load=lambda index: self.page(index).swapaxes(0, 1),
            shape=(columns, rows, samples),
            is_transposed=is_down,
        )

    def coloured(self) -> Stack:
        """With the colours of any palette in place of their indices."""
        if (palette := self.extras.get(PALETTE)) is None:
            return self
        if self.dtype == bool and _is_black_and_white(palette):
            is_white = palette[:2, 0] != 0
            return self.without(PALETTE, PROFILE).map(lambda page: is_white[page.view(np.uint8)])
        alpha = "straight" if palette.shape[1] in (2, 4) else self.alpha
        # A profile describes colour, which a grey palette has left.
        plain = self.without(PALETTE, PROFILE) if palette.shape[1] < 3 else self.without(PALETTE)
        return plain.map(partial(_look_up, palette), alpha=alpha)

    def grey(self) -> Stack:
        """With BT.601 luma in place of colour. The stack must have one channel or three."""
        if self.channels == 1:
            return self
        return self.without(PROFILE).map(partial(_luma, self.extras.get(NODATA)), is_rgb=None)


ImageFile = list[Stack]


def as_palette(colours: np.ndarray, alpha: np.ndarray | None = None) -> np.ndarray:
    """The palette of these rows of red, green and blue, in one column if they are grey."""
    colours = colours[:, :1] if (colours == colours[:, :1]).all() else colours
    return colours if alpha is None else np.column_stack([colours, alpha])


def palette_colours(palette: np.ndarray) -> np.ndarray:
    """Rows of red, green and blue."""
    return palette[:, [0, 1, 2] if palette.shape[1] > 2 else [0, 0, 0]]


def _is_black_and_white(palette: np.ndarray) -> bool:
    return palette.shape[1] == 1 and sorted(palette[:2, 0].tolist()) == [0, white(palette.dtype)]


def _look_up(palette: np.ndarray, page: np.ndarray) -> np.ndarray:
    indices = page[..., 0].astype(np.intp)
    if (missing := indices.max() + 1 - len(palette)) > 0:  # Viewers show these black.
        palette = np.pad(palette, [(0, missing), (0, 0)])
    return np.concatenate([palette[indices], rescale(page[..., 1:], palette.dtype)], axis=-1)


def _luma(nodata: float | None, page: np.ndarray) -> np.ndarray:
    if page.dtype.kind == "f":
        luma = page[..., :3] @ (_BT601 / 1000)
    else:  # In two parts, so that 64-bit values neither overflow nor lose digits.
        wide = page[..., :3].astype(np.uint64 if page.dtype.kind == "u" else np.int64)
        weights = _BT601.astype(wide.dtype)
        luma = wide // 1000 @ weights + (wide % 1000 @ weights + 500) // 1000
    luma = luma.astype(page.dtype)
    if (missing := nodata_mask_of(page[..., :3], nodata)) is not None and missing.any():
        luma[missing.any(axis=-1)] = page[..., :3][missing][0]
    return np.dstack([luma, page[..., 3:]])


def white(dtype: np.dtype) -> float:
    """The level of white, or of full opacity."""
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1


def rescale(levels: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The same shares of white, in another dtype."""
    if levels.dtype == dtype:
        return levels
    scaled = levels * (white(dtype) / white(levels.dtype))
    return (scaled if dtype.kind == "f" else np.rint(scaled).clip(0, white(dtype))).astype(dtype)
