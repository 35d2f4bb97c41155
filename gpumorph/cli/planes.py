"""Between a file's pages and the batches that operators take, a block of pages at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpumorph.cli.operations import LABELLING
from gpumorph.cli.settings import InputOptions
from gpumorph.cli.steps import Steps
from gpumorph.core.warnings import warn
from gpumorph.io.image_file import (
    DISPLAY,
    MAXIMUM,
    NODATA,
    PALETTE,
    PNG_CALIBRATION,
    ImageFile,
    Stack,
    rescale,
)
from gpumorph.io.options import TooNarrowError

# Pages are computed together up to this size, which is small beside the memory of the libraries.
BLOCK_BYTES = 4 << 20
_AXIS_NAMES = {"C": "channels", "T": "times", "R": "positions"}


def prepare(image_file: ImageFile, reading: InputOptions, steps: Steps) -> ImageFile:
    """Apply any palette and --grey, and refuse what the steps cannot take."""
    if steps.ndim == 3:
        _check_volumes(image_file)
    is_labelled = steps.first.operator in LABELLING[:2]
    image_file = [_without_palette(stack, reading, is_labelled) for stack in image_file]
    image_file = [_grey(stack) if reading.grey else stack for stack in image_file]
    if steps.gives_labels and any(stack.channels > 1 for stack in image_file):
        raise ValueError("it is in colour, but labels need one channel; pass --grey")
    return image_file


def _grey(stack: Stack) -> Stack:
    if stack.channels not in (1, 3):
        raise ValueError(
            f"--grey needs red, green and blue, but there are {stack.channels} channels"
        )
    return stack.grey()


def _check_volumes(image_file: ImageFile) -> None:
    for stack in image_file:
        if stack.axes and stack.depth_axis is None:
            names = " and ".join(_AXIS_NAMES.get(axis, f"axis {axis}") for axis in stack.axes)
            raise ValueError(f"--volume joins only depth or plain pages, and these are {names}")
        if not stack.axes or (len(image_file) > 1 and stack.axes == "I"):
            raise ValueError("--volume needs several pages of one size")


def _without_palette(stack: Stack, reading: InputOptions, is_labelled: bool) -> Stack:
    palette = stack.extras.get(PALETTE)
    if palette is None:
        return stack
    is_open = reading.indices is None and palette.shape[1] > 2 and not reading.grey
    if reading.indices or (is_open and is_labelled):
        return stack.map(lambda page: page.astype(np.uint8)) if stack.dtype == bool else stack
    if is_open:
        warn(
            "its palette's colours are taken, each channel by itself; pass --indices to work on "
            "the indices and keep the palette, or --colours to keep this"
        )
    return stack.coloured()


class Blocks(NamedTuple):
    """The pages of `stack`, in blocks that each hold only whole images of `ndim` axes."""

    stack: Stack
    ndim: int

    @property
    def _inner(self) -> tuple[int, ...]:
        """The axes of pages that a block has whole."""
        return self.stack.pages[self.stack.depth_axis :] if self.ndim == 3 else ()

    @property
    def size(self) -> int:
        """The pages in each block but the last."""
        whole = math.prod(self._inner)
        return whole * max(
            BLOCK_BYTES // (whole * math.prod(self.stack.shape) * self.stack.dtype.itemsize), 1
        )

    @property
    def starts(self) -> range:
        return range(0, len(self.stack), self.size)

    def read(self, start: int) -> np.ndarray:
        """A block, as (pages, rows, columns, samples)."""
        indices = range(start, min(start + self.size, len(self.stack)))
        if len(indices) == 1:
            return self.stack.page(start)[None]
        pages = np.empty((len(indices), *self.stack.shape), self.stack.dtype)
        for page, index in zip(pages, indices, strict=True):
            page[...] = self.stack.page(index)
        return pages

    def to_batch(self, pages: np.ndarray) -> np.ndarray:
        """Each channel of each page, or of each volume, as an image of its own along axis 0."""
        moved = self._moved(pages[..., : self.stack.channels])
        return moved.reshape(-1, *moved.shape[-self.ndim :])

    def from_batch(self, batch: np.ndarray, like: np.ndarray) -> np.ndarray:
        """The pages, as many as `like` has, without any alpha."""
        pages = np.empty((*like.shape[:-1], self.stack.channels), batch.dtype)
        moved = self._moved(pages)
        moved[...] = batch.reshape(moved.shape)
        return pages

    def _moved(self, pages: np.ndarray) -> np.ndarray:
        grouped = pages.reshape(-1, *self._inner, *pages.shape[1:])
        return np.moveaxis(grouped, [1, -3, -2][-self.ndim :], range(-self.ndim, 0))


class SourceError(Exception):
    """A result's page could not be read or computed, so the fault is not the output's."""


def result_of(
    blocks: Blocks,
    compute: Callable[[np.ndarray, int], np.ndarray],
    steps: Steps,
    is_array: bool,
    is_wide: bool,
) -> Stack:
    """The stack of ``compute(batch, start)`` for each block, when its pages are asked for in turn.

    They have the depth that an image file should get, or an array file if it `is_array`.
    """
    stack, meaning = blocks.stack, steps.meaning
    alpha = stack.alpha if meaning not in ("numbers", "distances") else None
    dtype, held = _stored_type(stack, steps, is_array, is_wide), dict[int, np.ndarray]()

    def compute_block(start: int) -> np.ndarray:
        try:
            given = blocks.read(start)
            pages = blocks.from_batch(compute(blocks.to_batch(given), start), given)
        except Exception as error:  # Codecs raise errors of every kind for damaged files.
            raise SourceError from error
        if meaning == "numbers" and pages.max() > np.iinfo(dtype).max:
            raise TooNarrowError
        is_mask = pages.dtype == bool and dtype.kind != "b"
        pages = pages * np.uint8(255) if is_mask else pages.astype(dtype, copy=False)
        return np.concatenate([pages, rescale(given[..., -1:], dtype)], axis=-1) if alpha else pages

    def load(index: int) -> np.ndarray:
        if index not in held:
            start = index - index % blocks.size
            held.update(enumerate(compute_block(start), start))
        return held.pop(index)

    stale = [] if meaning == "levels" else [PNG_CALIBRATION]
    if meaning not in ("levels", "amounts"):
        stale += [PALETTE, DISPLAY, NODATA, MAXIMUM]
    shape = (*stack.shape[:2], stack.channels + bool(alpha))
    return replace(
        stack.without(*stale), load=load, shape=shape, dtype=dtype, alpha=alpha, meaning=meaning
    )


def _stored_type(stack: Stack, steps: Steps, is_array: bool, is_wide: bool) -> np.dtype:
    if steps.meaning == "numbers":
        counted = math.prod(stack.shape[:2]) if steps.ndim == 2 else stack.pixels
        return np.dtype(("i4" if counted < 2**31 else "i8") if is_array or is_wide else "u2")
    if steps.meaning == "distances":
        return np.dtype(np.float32)
    if steps.meaning != "mask" and stack.dtype != bool:
        return stack.dtype
    stays_bool = (stack.dtype == bool or is_array) and not any(step.binary for step in steps.each)
    return np.dtype(bool if stays_bool and not stack.alpha else np.uint8)
