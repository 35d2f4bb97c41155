"""Which axes of an array are an image's."""

from __future__ import annotations

from gpumorph.core import options
from gpumorph.core.dtypes import Number
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Axes, Spacing
from gpumorph.core.volumes import warn_if_volume
from gpumorph.core.warnings import warn

# With a side shorter than this, a last axis of 3 or 4 may well be that of a batch of tiny images.
COLOUR_SIDE = 16


def looks_like_colour(shape: tuple[int, ...]) -> bool:
    return len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) >= COLOUR_SIDE


def image_axes(image: ImageInfo, axes: Axes, count: int, owner: str) -> tuple[int, ...]:
    """The `count` axes that the argument called `owner` spans, counted from the end.

    By default they are the last axes, or those before the channels of a Pillow image.
    """
    if axes is None and count <= 2:
        if image.has_channels:
            axes = (-3, -2)[-count:]
        elif looks_like_colour(image.shape):
            warn(
                "the last axis looks like colour channels, but is taken as columns, so the colours "
                "mix; pass axes=(0, 1) for a colour image, or axes=(-2, -1) to keep this"
            )
    return options.image_axes(axes, image.ndim, count, owner)


def spaced_axes(image: ImageInfo, axes: Axes, spacing: Spacing = None) -> dict[int, Number]:
    """Each image axis, with its spacing: the last two, or as many as `axes` or `spacing` has."""
    steps = options.each(1 if spacing is None else spacing, "spacing", options.positive)
    if axes is not None:
        count = len(options.each(axes, "axes", options.integer))
        owner = "axes"
    elif options.is_sequence(spacing):
        count = len(steps)
        owner = "spacing"
    else:
        count = min(image.ndim, 2)
        owner = "image"
        warn_if_volume(image)
    if not 0 < count <= image.ndim:
        raise ArgumentValueError(
            f"{owner} gives {count} image axes, but an array of shape {image.shape} "
            "needs at least one, and no more than it has"
        )
    if options.is_sequence(spacing) and len(steps) != count:
        raise ArgumentValueError(
            f"spacing must be one number or {count}, one for each axis; got {steps}"
        )
    spanned = image_axes(image, axes, count, "image")
    return dict(zip(spanned, steps * (count // len(steps)), strict=True))


def some_axes(image: ImageInfo, given: Axes, axes: tuple[int, ...], name: str) -> tuple[int, ...]:
    """The argument `name`, which picks some of the image `axes`, counted from the end."""
    numbers = options.each(given, name, options.integer)
    picked = tuple(axis - image.ndim if axis >= 0 else axis for axis in numbers)
    if not set(picked) <= set(axes) or max(numbers, default=0) >= image.ndim:
        raise ArgumentValueError(
            f"{name} must be among the image axes {axes}, got {numbers}; "
            "for a volume, name all three in axes="
        )
    return picked
