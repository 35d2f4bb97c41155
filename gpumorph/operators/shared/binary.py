"""What the binary algorithms share: non-zero is foreground, and the outside is background."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import image_axes
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import foreground, holds_nan
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import ImageInfo, namespace
from gpumorph.core.types import Array, Axes
from gpumorph.core.volumes import warn_if_volume
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.footprint import Footprint, as_footprint
from gpumorph.plans.job import Check, Job, Kind
from gpumorph.plans.neighbours import CompareNeighbours, all_offsets


def foreground_of(engine: Engine, image: Array) -> Array:
    """The foreground, as bool."""
    is_bool = image.dtype == namespace(image).bool
    return image if is_bool else operations.pointwise(engine, foreground, BOOL, image)


def nan_check(image: ImageInfo) -> Check | None:
    """For an image of floats, the check that warns of NaN."""
    return _warn_of_nan if image.dtype.kind == "f" else None


def _warn_of_nan(*arrays: Array) -> str | None:
    if not any(map(holds_nan, arrays)):
        return None
    return (
        "NaN is not zero, so it counts as foreground; pass image > 0 to leave it out, or "
        "nodata=np.nan where the operator takes that, or image != 0 to keep it"
    )


def plane_axes(image: ImageInfo, axes: Axes) -> tuple[int, ...]:
    """The axes of the rows and the columns, for an operator that works on planes."""
    if image.ndim < 2:
        raise ArgumentValueError(
            f"image has shape {image.shape}, but this operator works on planes; "
            "it needs at least 2 axes"
        )
    if axes is None:
        warn_if_volume(image)
    elif (count := len(options.each(axes, "axes", options.integer))) != 2:
        raise ArgumentValueError(
            f"this operator works only on planes, so axes must name 2 axes, and not {count}"
        )
    return image_axes(image, axes, 2, "a plane")


def plane_or_volume_axes(image: ImageInfo, axes: Axes) -> tuple[int, ...]:
    """The image axes of an operator on thin lines, which has a form for each of the two."""
    count = 2 if axes is None else len(options.each(axes, "axes", options.integer))
    if count not in (2, 3):
        raise ArgumentValueError(f"axes must name 2 axes for planes or 3 for volumes, got {axes}")
    return plane_axes(image, axes) if count == 2 else image_axes(image, axes, 3, "volume")


def plan_counting(axes: tuple[int, ...]) -> CompareNeighbours:
    """The plan that counts each foreground pixel's neighbours, among all that touch it."""
    offsets = all_offsets(len(axes))
    return CompareNeighbours(axes, offsets, np.ones(len(offsets), int))


def with_neighbours(
    engine: Engine, shapes: Array, plan: CompareNeighbours, least: int, most: int
) -> Array:
    """The pixels of a bool image that have from `least` to `most` neighbours."""
    ones = operations.as_numbers(engine, shapes)
    counts = operations.compare_neighbours(engine, ones, plan)
    return operations.pointwise(
        engine, lambda x, n: (x != 0) & (n >= least) & (n <= most), BOOL, ones, counts
    )


def as_flat_footprint(value: Any, name: str) -> Footprint:
    """A footprint for a binary image."""
    footprint = as_footprint(value)
    if footprint.heights is not None and footprint.heights.any():
        raise ArgumentValueError(f"{name} has heights; this operator needs a flat footprint")
    return footprint


def binary_job(
    compute: Callable[[Engine, Array, Array | None], Array],
    image: ImageInfo,
    axes: tuple[int, ...],
    plans: Sequence[object],
    kind: Kind = Kind.GLOBAL,
) -> Job:
    """The job whose bool result is ``compute(engine, foreground, out)``."""

    def on_foreground(engine: Engine, array: Array, out: Array | None) -> Array:
        return compute(engine, foreground_of(engine, array), out)

    return Job(on_foreground, BOOL, axes, plans, kind, nan_check(image), keeps_values=False)
