"""Geodesic dilation, erosion and reconstruction: a marker that spreads within a mask."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Literal

from gpumorph.core import options
from gpumorph.core.docstrings import Descriptions
from gpumorph.core.errors import ArgumentTypeError
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.filters import apply_epilogue
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS
from gpumorph.operators.shared.reconstruction import plan_geodesic, refuse_nan
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.minmax import Epilogue, Repeated, with_epilogue

_METHODS = ("dilation", "erosion")
_PARAMETERS: Descriptions = {
    "marker": "What spreads. It is first clipped to the mask.",
    "mask": "What limits it: a binary or grey image with the marker's library, device, shape and "
    "dtype. Neither may hold NaN, except on the mask's missing pixels.",
    "iterations": "The number of steps. Stops early once nothing changes.",
}


@public(Gives.OWN_VALUES, images={"mask": Reads.LEVELS}, **_PARAMETERS)
def geodesic_dilation(
    marker: ImageLike,
    mask: ImageLike,
    *,
    iterations: int = 1,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Grow `marker` under `mask`: min(dilation(marker), mask), `iterations` times.

    Returns
    -------
    Array
        The grown marker, with the mask's shape and dtype.

    See Also
    --------
    geodesic_erosion, reconstruction

    References
    ----------
    L. Vincent, "Morphological grayscale reconstruction in image analysis: applications and
    efficient algorithms", IEEE Transactions on Image Processing 2, 1993.

    Examples
    --------
    >>> gm.geodesic_dilation([7, 0, 0, 0, 0], [9, 9, 4, 9, 9], iterations=3, connectivity=2)
    array([7, 7, 4, 4, 0])
    """
    count = options.integer(iterations, "iterations", 1)
    return _run(marker, mask, "dilation", count, connectivity, axes, nodata=nodata, out=out)


@public(Gives.OWN_VALUES, images={"mask": Reads.LEVELS}, **_PARAMETERS)
def geodesic_erosion(
    marker: ImageLike,
    mask: ImageLike,
    *,
    iterations: int = 1,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Shrink `marker` above `mask`: max(erosion(marker), mask), `iterations` times.

    Returns
    -------
    Array
        The shrunk marker, with the mask's shape and dtype.

    See Also
    --------
    geodesic_dilation, reconstruction

    References
    ----------
    L. Vincent, "Morphological grayscale reconstruction in image analysis: applications and
    efficient algorithms", IEEE Transactions on Image Processing 2, 1993.

    Examples
    --------
    >>> gm.geodesic_erosion([2, 9, 9, 9, 9], [0, 0, 5, 0, 0], iterations=3, connectivity=2)
    array([2, 2, 5, 5, 9])
    """
    count = options.integer(iterations, "iterations", 1)
    return _run(marker, mask, "erosion", count, connectivity, axes, nodata=nodata, out=out)


@public(Gives.OWN_VALUES, images={"mask": Reads.LEVELS}, **_PARAMETERS)
def reconstruction(
    marker: ImageLike,
    mask: ImageLike,
    *,
    method: Literal["dilation", "erosion"] = "dilation",
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Repeat geodesic dilation, or erosion, until nothing changes.

    Parameters
    ----------
    method
        "dilation" grows the marker under the mask; "erosion" shrinks it above the mask.

    Returns
    -------
    Array
        The reconstructed image, with the mask's shape and dtype.

    See Also
    --------
    geodesic_dilation, opening_by_reconstruction, fill_holes

    References
    ----------
    L. Vincent, "Morphological grayscale reconstruction in image analysis: applications and
    efficient algorithms", IEEE Transactions on Image Processing 2, 1993.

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
    return _run(marker, mask, method, None, connectivity, axes, nodata=nodata, out=out)


def _run(marker: Any, mask: Any, *options: Any, nodata: NoData, out: Array | None) -> Array:
    """The mask comes first, because `nodata` and the result's byte order follow it."""
    others = {"marker": marker}
    return call(_plan, mask, *options, name="mask", others=others, nodata=nodata, out=out)


def _plan(
    mask: ImageInfo,
    method: str,
    count: int | None,
    connectivity: Connectivity,
    axes: Axes,
    marker: ImageInfo,
) -> Job:
    """Take `count` steps, or if that is None, as many as change anything."""
    maximum = options.choice(method, "method", _METHODS) == "dilation"
    dtype = mask.dtype
    if marker.dtype != dtype:
        raise ArgumentTypeError(
            f"marker has dtype {marker.dtype}, but mask has {dtype}; they must match"
        )
    plan, spanned = plan_geodesic(mask, connectivity, axes, maximum=maximum)
    check = _refuse_nan if dtype.kind == "f" else None

    def converge(engine: Engine, mask: Array, marker: Array, out: Array | None) -> Array:
        return operations.reconstruct(engine, marker, mask, plan, out)

    # No path is longer than the image has pixels, so that many steps have converged.
    if count is None or count >= math.prod(mask.shape[axis] for axis in spanned):
        return Job(converge, dtype, spanned, [plan], Kind.GLOBAL, check)
    clipped = with_epilogue(plan.step, Epilogue.CLIP)

    def take_steps(engine: Engine, mask: Array, marker: Array, out: Array | None) -> Array:
        def step(current: Array, target: Array | None) -> Array:
            return operations.minmax(engine, current, clipped, target, mask)

        start = operations.pointwise(engine, partial(apply_epilogue, clipped), dtype, marker, mask)
        return operations.repeat(engine, step, start, count, out)

    return Job(take_steps, dtype, spanned, [Repeated(plan.step, count)], Kind.LOCAL, check)


def _refuse_nan(mask: Array, marker: Array) -> None:
    refuse_nan(marker, "marker")
    refuse_nan(mask, "mask")
