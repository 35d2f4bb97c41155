"""Between a file's stacks and the batches that operators take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpumorph.cli.operations import OPERATIONS, Settings
from gpumorph.cli.picture import Picture, Stack


def prepare(picture: Picture, settings: Settings) -> Picture:
    """Apply --grey and --binary, and refuse what the operator cannot take."""
    if settings.volume and (len(picture) > 1 or picture[0].pixels.ndim < 4):
        raise ValueError("--volume needs several pages of one size")
    picture = [stack.grey() if settings.grey else stack for stack in picture]
    if settings.operator == "label" and any(stack.pixels.shape[-1] > 1 for stack in picture):
        raise ValueError("it is in colour, but labels need one channel; pass --grey")
    if settings.binary:
        return [replace(stack, pixels=stack.pixels != 0) for stack in picture]
    return picture


def _image_axes(stack: Stack, settings: Settings) -> list[int]:
    depth = stack.page_axes.index("Z") if "Z" in stack.page_axes else stack.pixels.ndim - 4
    return [depth] * settings.volume + [-3, -2]


def to_batch(stack: Stack, settings: Settings) -> np.ndarray:
    """Each channel of each page, or of each volume, as an image of its own along axis 0."""
    moved = np.moveaxis(stack.pixels, _image_axes(stack, settings), range(-settings.ndim, 0))
    return moved.reshape(-1, *moved.shape[-settings.ndim :])


def from_batch(batch: np.ndarray, stack: Stack, settings: Settings, is_array: bool) -> Stack:
    """`stack` with the pixels of `batch`, in the depth that its file, or `is_array`, should get."""
    axes, last = _image_axes(stack, settings), range(-settings.ndim, 0)
    pixels = np.moveaxis(batch.reshape(np.moveaxis(stack.pixels, axes, last).shape), last, axes)
    kind = OPERATIONS[settings.operator].result if settings.operator in OPERATIONS else "levels"
    if kind == "numbers":
        narrow = not is_array and pixels.max() < 2**16
        return replace(stack, pixels=pixels.astype(np.uint16) if narrow else pixels, alpha=None)
    stays_bool = (stack.pixels.dtype == bool or is_array) and not settings.binary
    if pixels.dtype == bool and not stays_bool:
        pixels = pixels * np.uint8(255)
    return replace(stack, pixels=pixels)
