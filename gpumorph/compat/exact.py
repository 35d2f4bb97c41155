"""Distances and labels as the peers give them, in the cases where we can to the last bit."""

from __future__ import annotations

import math
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core import options
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import foreground
from gpumorph.core.errors import ArgumentRuntimeError, UnsupportedError
from gpumorph.core.images import Image, ImageInfo, as_image, cast, device_scope, namespace
from gpumorph.core.tracing import refuse_capture
from gpumorph.core.types import Array
from gpumorph.dispatch.call import call
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.binary import foreground_of
from gpumorph.plans.distance import Distance, Outcome, plan_distance
from gpumorph.plans.job import Job

_REAL = np.dtype(np.float64)


def as_foreground(value: Any, name: str) -> Array:
    """The non-zero pixels, as bool. For the peers NaN is plainly among them."""
    image = as_image(value, name)
    with device_scope(image.array):
        return foreground(image.array) if image.dtype.kind == "f" else image.array


def as_eager(value: Any, name: str) -> Image:
    """An image with pixels, for a call whose result has a size that depends on them."""
    image = as_image(value, name)
    plain = image.xp is np or compat.is_cupy_array(image.array)
    if not plain or not image.array.ndim or 0 in image.array.shape:
        raise UnsupportedError(f"{name} must be a NumPy or CuPy array with axes and pixels")
    return image


def require_feature(image: Image, sought: bool) -> None:
    """With nothing to measure to, each peer makes up distances in its own way."""
    refuse_capture(image.array)
    with device_scope(image.array):
        found = bool(image.xp.any(image.array) if sought else ~image.xp.all(image.array))
    if not found:
        raise UnsupportedError(
            f"the image has no {'non-zero' if sought else 'zero'} pixel to measure to; "
            "gpumorph's own distance_transform, erosion and dilation take such images"
        )


def distances(image: Image, spacing: Any) -> Array:
    """Each pixel's Euclidean distance to the nearest zero, over all axes, as float64."""
    steps = _whole_spacings(image, spacing)
    require_feature(image, sought=False)
    return call(_plan_distances, image, steps)


def within_radius(image: Image, radius: Any, spacing: Any, sought: bool) -> Array:
    """As bool, `sought` wherever such a pixel lies within `radius`."""
    reach = options.number(radius, "radius")
    if not 0 <= reach < 2**26:
        raise UnsupportedError(f"radius must lie from 0 to 2**26, got {reach}")
    limit = round(reach * reach)
    if math.sqrt(limit) > reach:  # The peer compares the radius with rounded square roots.
        limit -= 1
    steps = _whole_spacings(image, spacing)
    require_feature(image, sought)
    return call(_plan_within_radius, image, steps, sought, limit)


def _plan_distances(image: ImageInfo, steps: tuple[float, ...]) -> Job:
    plan = _plan(image, steps, Outcome.COST, sought=False)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        costs = operations.distance(engine, foreground_of(engine, array), plan)
        return operations.pointwise(
            engine, lambda x: namespace(x).sqrt(cast(x, _REAL)), _REAL, costs, out=out
        )

    return Job(compute, _REAL, plan.axes, [plan], keeps_values=False)


def _plan_within_radius(
    image: ImageInfo, steps: tuple[float, ...], sought: bool, limit: int
) -> Job:
    plan = _plan(image, steps, Outcome.WITHIN_LIMIT, sought, limit)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        return operations.distance(engine, foreground_of(engine, array), plan, out)

    return Job(compute, BOOL, plan.axes, [plan], keeps_values=False)


def _plan(
    image: ImageInfo,
    steps: tuple[float, ...],
    outcome: Outcome,
    sought: bool,
    limit: float = math.inf,
) -> Distance:
    weights = {axis: float(step) ** 2 for axis, step in enumerate(steps, -image.ndim)}
    return plan_distance(
        weights, image.planning_shape, "euclidean", outcome, sought=sought, limit=limit
    )


def _whole_spacings(image: Image, spacing: Any) -> tuple[float, ...]:
    shape = ImageInfo.of(image).planning_shape
    steps = options.each(1 if spacing is None else spacing, "spacing", options.positive)
    steps *= len(shape) if np.ndim(spacing) == 0 else 1
    if not shape or len(steps) != len(shape):
        raise ArgumentRuntimeError(
            f"an image of shape {shape} needs an axis, and a spacing for each"
        )
    if any(step % 1 for step in steps) or math.hypot(*np.multiply(steps, shape)) > 2**26:
        raise UnsupportedError(
            f"only small whole spacings give SciPy's own last bits, and these are {steps}; "
            "gpumorph's own distance_transform takes any"
        )
    return steps
