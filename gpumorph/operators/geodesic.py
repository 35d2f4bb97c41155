"""Geodesic dilation, erosion and reconstruction: a marker that spreads within a mask."""

from __future__ import annotations

import math
from typing import Any, Literal

from gpumorph.core import options
from gpumorph.core.elementwise import reducer
from gpumorph.core.images import as_image, check_alike
from gpumorph.core.nodata import find_missing, unmasked
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.entry import public
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.recipes import Repeated
from gpumorph.operators.shared.reconstruction import plan_geodesic, refuse_nan
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.minmax import Epilogue, with_epilogue

_WORDS = {
    "marker": "What spreads. It is first clipped to the mask.",
    "mask": "What limits it: a binary or grey image with the marker's library, device, shape and "
    "dtype. Neither may hold NaN, except on the mask's missing pixels.",
    "iterations": "The number of steps. Stops early once nothing changes.",
}


@public(**_WORDS)
def geodesic_dilation(
    marker: ImageLike,
    mask: ImageLike,
    *,
    iterations: int = 1,
    connectivity: Connectivity = 8,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Grow `marker` under `mask`: min(dilation(marker), mask), `iterations` times.

    >>> gm.geodesic_dilation([7, 0, 0, 0, 0], [9, 9, 4, 9, 9], iterations=3, connectivity=2)
    array([7, 7, 4, 4, 0])
    """
    count = options.integer(iterations, "iterations", 1)
    return _spread(marker, mask, True, count, connectivity, axes, nodata, out)


@public(**_WORDS)
def geodesic_erosion(
    marker: ImageLike,
    mask: ImageLike,
    *,
    iterations: int = 1,
    connectivity: Connectivity = 8,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Shrink `marker` above `mask`: max(erosion(marker), mask), `iterations` times.

    >>> gm.geodesic_erosion([2, 9, 9, 9, 9], [0, 0, 5, 0, 0], iterations=3, connectivity=2)
    array([2, 2, 5, 5, 9])
    """
    count = options.integer(iterations, "iterations", 1)
    return _spread(marker, mask, False, count, connectivity, axes, nodata, out)


@public(**_WORDS)
def reconstruction(
    marker: ImageLike,
    mask: ImageLike,
    *,
    method: Literal["dilation", "erosion"] = "dilation",
    connectivity: Connectivity = 8,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Repeat geodesic dilation, or erosion, until nothing changes.

    Parameters
    ----------
    method
        "dilation" grows the marker under the mask; "erosion" shrinks it above the mask.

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
    return _spread(marker, mask, maximum, None, connectivity, axes, nodata, out)


def _spread(
    marker_array: Any,
    mask_array: Any,
    maximum: bool,
    count: int | None,
    connectivity: Any,
    axes: Axes,
    nodata: NoData,
    out: Array | None,
) -> Array:
    marker = as_image(unmasked(marker_array), "marker")
    mask = as_image(unmasked(mask_array), "mask")
    check_alike(marker, "marker", mask, "mask")
    missing = find_missing(mask, nodata, mask_array, marker_array)
    plan, spanned = plan_geodesic(mask, connectivity, axes, maximum)

    def refuse(mask: Array, marker: Array) -> None:
        refuse_nan(marker, "marker")
        refuse_nan(mask, "mask")

    def converge(engine: Engine, mask: Array, marker: Array, out: Array | None) -> Array:
        return engine.reconstruct(marker, mask, plan, out)

    def apply_lut(engine: Engine, mask: Array, marker: Array, out: Array | None) -> Array:
        clipped, dtype = with_epilogue(plan.step, Epilogue.CLIP), plan.step.dtype

        def step(current: Array, to: Array | None) -> Array:
            return engine.minmax(current, clipped, to, mask)

        start = engine.pointwise(lambda a, b: reducer(a, not maximum)(a, b), dtype, marker, mask)
        return engine.repeat(step, start, count or 1, dtype, out)

    check = refuse if mask.dtype.kind == "f" else None
    # No path is longer than the image has pixels, so that many steps have converged.
    if count is None or count >= math.prod(mask.array.shape[axis] for axis in spanned):
        job = Job(converge, mask.dtype, spanned, [plan], Kind.SPREADING, check)
    else:
        job = Job(apply_lut, mask.dtype, spanned, [Repeated(plan.step, count)], Kind.LOCAL, check)
    return execute(job, mask, marker.array, out=out, missing=missing)
