"""Geodesic dilation, erosion and reconstruction: a marker that spreads within a mask."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpumorph.arrays import options
from gpumorph.arrays.elementwise import reducer
from gpumorph.arrays.images import Array, Image, as_image, check_alike, namespace
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine, Job
from gpumorph.footprints.connectivity import as_neighbourhood
from gpumorph.jobs.execution import execute, planning_shape
from gpumorph.jobs.iteration import repeat
from gpumorph.planning.plans import Finish, Reconstruct, plan_finish, plan_reconstruction


def geodesic_dilation(
    marker: Any,
    mask: Any,
    *,
    iterations: int = 1,
    connectivity: Any = 8,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Grow `marker` under `mask`: min(dilation(marker), mask), `iterations` times.

    The other parameters are as for `reconstruction`.

    >>> gm.geodesic_dilation([7, 0, 0, 0, 0], [9, 9, 4, 9, 9], iterations=3, connectivity=2)
    array([7, 7, 4, 4, 0])
    """
    count = options.integer(iterations, "iterations", 1)
    return _spread(marker, mask, True, count, connectivity, axes, out)


def geodesic_erosion(
    marker: Any,
    mask: Any,
    *,
    iterations: int = 1,
    connectivity: Any = 8,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Shrink `marker` above `mask`: max(erosion(marker), mask), `iterations` times.

    The other parameters are as for `reconstruction`.

    >>> gm.geodesic_erosion([2, 9, 9, 9, 9], [0, 0, 5, 0, 0], iterations=3, connectivity=2)
    array([2, 2, 5, 5, 9])
    """
    count = options.integer(iterations, "iterations", 1)
    return _spread(marker, mask, False, count, connectivity, axes, out)


def reconstruction(
    marker: Any,
    mask: Any,
    *,
    method: str = "dilation",
    connectivity: Any = 8,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Repeat geodesic dilation, or erosion, until nothing changes.

    Parameters
    ----------
    marker, mask
        Binary or grey images of one library, device, shape and dtype, with no NaN. The marker
        is first clipped to the mask.
    method
        "dilation" grows the marker under the mask; "erosion" shrinks it above the mask.
    connectivity
        2 (lines), 4 or 8 (planes), 6, 18 or 26 (volumes), or a footprint, whose origin always
        counts as a member. It sets the number of image axes; the others are batch axes.
    axes
        The image axes. Default: the last ones.
    out
        An array of the mask's shape and dtype for the result. It may overlap either input.

    Examples
    --------
    One seed extracts its component:

    >>> mask = np.array([[1, 1, 0, 0, 1],
    ...                  [0, 1, 0, 0, 1],
    ...                  [0, 0, 1, 0, 0]])
    >>> seed = np.zeros_like(mask)
    >>> seed[0, 0] = 1
    >>> gm.reconstruction(seed, mask)
    array([[1, 1, 0, 0, 0],
           [0, 1, 0, 0, 0],
           [0, 0, 1, 0, 0]])
    """
    maximum = options.choice(method, "method", ("dilation", "erosion")) == "dilation"
    return _spread(marker, mask, maximum, None, connectivity, axes, out)


def plan_spreading(
    image: Image, connectivity: Any, axes: Axes, maximum: bool
) -> tuple[Reconstruct, tuple[int, ...]]:
    """Check `connectivity` and `axes`; return the reconstruction's plan and the image axes."""
    neighbourhood, shape = as_neighbourhood(connectivity), planning_shape(image)
    spanned = options.image_axes(axes, len(shape), neighbourhood.ndim, "connectivity")
    return plan_reconstruction(neighbourhood, spanned, shape, image.dtype, maximum), spanned


def refuse_nan(array: Array, name: str = "image") -> None:
    """Refuse a non-empty array that holds NaN. For floats, this waits for the device."""
    xp = namespace(array)
    if not xp.isdtype(array.dtype, "real floating"):
        return
    # NumPy's minimum is sure to pass NaN on, and needs no temporary.
    if bool(np.isnan(array.min()) if xp is np else xp.any(xp.isnan(array))):
        raise ValueError(f"{name} holds NaN, which has no order; replace it with a number or ±inf")


def _spread(
    marker_array: Any,
    mask_array: Any,
    maximum: bool,
    count: int | None,
    connectivity: Any,
    axes: Axes,
    out: Array | None,
) -> Array:
    marker, mask = as_image(marker_array, "marker"), as_image(mask_array, "mask")
    check_alike(marker, "marker", mask, "mask")
    plan, spanned = plan_spreading(mask, connectivity, axes, maximum)

    def check(mask: Array, marker: Array) -> None:
        refuse_nan(marker, "marker")
        refuse_nan(mask, "mask")

    def converge(engine: Engine, mask: Array, marker: Array, out: Array | None) -> Array:
        return engine.reconstruct(marker, mask, plan, out)

    def take_steps(engine: Engine, mask: Array, marker: Array, out: Array | None) -> Array:
        clipped = plan_finish(plan.step, Finish.CLIP)

        def step(current: Array, to: Array | None) -> Array:
            return engine.slide(current, clipped, to, mask)

        start = reducer(mask, not maximum)(marker, mask)
        return repeat(step, start, count or 1, plan.step.dtype, out)

    # No path is longer than the image has pixels, so that many steps have converged.
    if count is None or count >= math.prod(mask.array.shape[axis] for axis in spanned):
        job = Job(converge, mask.dtype, spanned, [plan], direct=True, check=check)
    else:
        steps = f"{plan.step}; clipped to the mask; up to {count} times"
        job = Job(take_steps, mask.dtype, spanned, [steps], check=check)
    return execute(job, mask, marker.array, out=out)
