"""What the binary algorithms share: non-zero is foreground, and the outside is background."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpumorph.arrays import options
from gpumorph.arrays.images import Array, Image, as_image, namespace
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine, Job
from gpumorph.footprints.footprint import Footprint, as_footprint

BOOL = np.dtype(bool)


def foreground(array: Array) -> Array:
    """Where `array` is not zero. A bool array is returned as it is."""
    return array if array.dtype == namespace(array).bool else array != 0


def as_planes(value: Any, axes: Axes) -> tuple[Image, tuple[int, ...]]:
    """The image of an operator that works on planes, and the axes of their rows and columns."""
    image = as_image(value)
    if image.array.ndim < 2:
        raise ValueError(
            f"image has shape {tuple(image.array.shape)}, but this operator works on planes; "
            "it needs at least 2 axes"
        )
    return image, options.image_axes(axes, image.array.ndim, 2, "a plane")


def as_flat_footprint(value: Any, name: str) -> Footprint:
    """A footprint for a binary image."""
    footprint = as_footprint(value)
    if footprint.heights is not None and footprint.heights.any():
        raise ValueError(f"{name} has heights; a binary operator needs a flat footprint")
    return footprint


def binary_job(
    compute: Callable[[Engine, Array], Array],
    axes: tuple[int, ...],
    plans: Sequence[object],
    global_: bool = False,
) -> Job:
    """The job whose bool result is ``compute(engine, foreground)``."""
    return Job(
        lambda engine, image, out: compute(engine, foreground(image)),
        *(BOOL, axes, plans),
        global_=global_,
    )
