"""Between a file's pages and the batches that operators take, a block of pages at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpumorph.cli.settings import InputOptions
from gpumorph.cli.steps import Steps
from gpumorph.core.nodata import fill_value_for_differences, nodata_mask_of
from gpumorph.core.warnings import warn
from gpumorph.io.image_file import (
    DEPTH,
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
from gpumorph.plans.label import label_dtype

# Pages are computed together up to this size, which is small beside the memory of the libraries.
BLOCK_BYTES = 4 << 20
_AXIS_NAMES = {"C": "channels", "T": "times", "R": "positions"}


def prepare(image_file: ImageFile, reading: InputOptions, steps: Steps) -> ImageFile:
    """Apply any palette and --grey, and refuse what the steps cannot take."""
    if steps.ndim == 3:
        _check_volumes(image_file)
    first = steps.first.subcommand
    is_labelled = (
        steps.first.labels or first.needs_labels or (first.makes_labels and first.reads_shapes)
    )
    if reading.indices and not any(PALETTE in stack.extras for stack in image_file):
        warn("--indices has no effect on a file without a palette")
    image_file = [_without_palette(stack, reading, is_labelled) for stack in image_file]
    image_file = [_grey(stack) if reading.grey else stack for stack in image_file]
    if steps.first.labels and any(stack.channels > 1 for stack in image_file):
        raise ValueError("it is in colour, but --labels needs one number for each pixel")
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

    def missing(self, pages: np.ndarray) -> np.ndarray | None:
        """True on the missing pixels of the batch of these `pages`."""
        found = self.stack.missing(pages)
        return None if found is None else self.to_batch(found)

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
    compute: Callable[[np.ndarray, np.ndarray | None, int], np.ndarray],
    steps: Steps,
    is_array: bool,
    is_wide: bool,
    has_one_bit: bool = False,
) -> Stack:
    """The stack of ``compute(batch, missing, start)`` for each block, as its pages are asked for.

    They have the depth that an image file should get, or an array file if it `is_array`.
    """
    stack = blocks.stack
    meaning = steps.meaning
    alpha, nodata = _marks_of_missing(stack, meaning)
    dtype = _stored_type(stack, steps, is_array, is_wide)
    if has_one_bit:
        if stack.channels > 1:
            raise ValueError("it is in colour, but --bits 1 needs one channel; pass --grey")
        if alpha and alpha != "mask":
            warn("its alpha channel is left out, since the result has 1 bit")
            alpha = None
        dtype = np.dtype(bool)
    held = dict[int, np.ndarray]()

    def compute_block(start: int) -> np.ndarray:
        try:
            given = blocks.read(start)
            _refuse_picture_in_alpha(stack, given)
            missing = stack.missing(given)
            in_batch = None if missing is None else blocks.to_batch(missing)
            pages = blocks.from_batch(compute(blocks.to_batch(given), in_batch, start), given)
        except Exception as error:  # Codecs raise errors of every kind for damaged files.
            raise SourceError from error
        if meaning == "numbers" and not steps.keeps_labels and pages.max() > np.iinfo(dtype).max:
            raise TooNarrowError
        is_mask = pages.dtype == bool and dtype.kind != "b" and meaning != "numbers"
        pages = pages * np.uint8(255) if is_mask else pages.astype(dtype, copy=False)
        if missing is not None:
            _warn_of_changes(pages, missing, nodata, by_mask=alpha == "mask")
        if missing is not None and alpha == "mask":
            return np.concatenate([pages, ~missing.all(axis=-1, keepdims=True)], -1, dtype=dtype)
        return np.concatenate([pages, rescale(given[..., -1:], dtype)], axis=-1) if alpha else pages

    def load(index: int) -> np.ndarray:
        if index not in held:
            start = index - index % blocks.size
            held.update(enumerate(compute_block(start), start))
        return held.pop(index)

    stale = [] if meaning == "levels" else [PNG_CALIBRATION]
    stale += [NODATA] if nodata is None else []
    if meaning not in ("levels", "amounts") and not steps.keeps_labels:
        stale += [PALETTE, DISPLAY, MAXIMUM, DEPTH]
    shape = (*stack.shape[:2], stack.channels + bool(alpha))
    kept = replace(stack.without(*stale), is_fax=stack.is_fax or has_one_bit)
    return replace(kept, load=load, shape=shape, dtype=dtype, alpha=alpha, meaning=meaning)


def _refuse_picture_in_alpha(stack: Stack, pages: np.ndarray) -> None:
    """The steps see only the colours, which are blank where ink lies on transparent paper."""
    if stack.alpha is None or stack.alpha_is_mask:
        return
    for page in pages:
        colours = page[..., :-1]
        alpha = page[..., -1]
        if (colours == colours[0, 0]).all() and (alpha != alpha[0, 0]).any():
            raise ValueError(
                "its picture lies in its alpha channel, and its colours are blank; flatten it onto "
                "a background first"
            )


def _marks_of_missing(stack: Stack, meaning: str) -> tuple[str | None, float | None]:
    """The alpha and the no-data value of a result.

    Where valid pixels would take the input's value, as those of a mask or a top-hat take 0, a mask
    marks the missing ones in its place.
    """
    alpha = stack.alpha
    nodata = stack.extras.get(NODATA)
    if meaning == "levels":
        return alpha, nodata
    if meaning == "amounts":
        is_free = nodata is None or fill_value_for_differences(stack.dtype, nodata) is nodata
        return (alpha, nodata) if is_free or alpha or len(stack) > 1 else ("mask", None)
    if meaning == "mask" and alpha and nodata is None:
        return alpha, None
    return "mask" if stack.may_lack_pixels else None, None


def _warn_of_changes(
    pages: np.ndarray, missing: np.ndarray, nodata: float | None, by_mask: bool
) -> None:
    """Say so if a reader of the result will not find just the input's pixels missing."""
    clashes = nodata_mask_of(pages, nodata)
    if clashes is not None and (clashes & ~missing).any():
        warn(
            "some valid pixels of its result equal the no-data value, and will be taken as missing"
        )
    if by_mask and nodata is None and (missing != missing[..., :1]).any():
        warn("its bands have no-data in different places, but the result has one mask for them all")


def _stored_type(stack: Stack, steps: Steps, is_array: bool, is_wide: bool) -> np.dtype:
    if steps.keeps_labels:
        return np.dtype(np.uint8) if stack.dtype == bool else stack.dtype
    if steps.meaning == "numbers":
        counted = math.prod(stack.shape[:2]) if steps.ndim == 2 else stack.pixels
        return label_dtype(counted) if is_array or is_wide else np.dtype(np.uint16)
    if steps.meaning == "distances":
        return np.dtype(np.float32)
    if steps.meaning != "mask" and stack.dtype != bool:
        return stack.dtype
    stays_bool = (stack.dtype == bool or is_array) and not any(step.binary for step in steps.each)
    return np.dtype(bool if stays_bool and stack.alpha in (None, "mask") else np.uint8)
