"""Regional maxima and minima, and the suppression of shallow ones."""

from __future__ import annotations

from gpumorph.core import dtypes, options
from gpumorph.core.docstrings import GREY, Descriptions
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import move
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.facts import Gives
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS, neighbours_on
from gpumorph.operators.shared.reconstruction import order_check, plan_geodesic
from gpumorph.plans.job import Job
from gpumorph.plans.reconstruct import plan_extrema

_PARAMETERS: Descriptions = GREY | {
    "h": "A depth of 0 or more, which is whole for an integer image."
}
_MAXIMA = True
_MINIMA = False


@public(Gives.NEW_VALUES, **_PARAMETERS)
def suppress_maxima(
    image: ImageLike,
    h: float,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The h-maxima transform: the reconstruction of the image from image - h.

    Peaks that rise `h` or less above their surroundings vanish, and the others sink by `h`.

    Returns
    -------
    Array
        The image without its shallow peaks, with the image's shape and dtype.

    See Also
    --------
    suppress_minima, regional_maxima

    References
    ----------
    P. Soille, "Morphological Image Analysis: Principles and Applications", second edition,
    Springer, 2003.

    Examples
    --------
    >>> gm.suppress_maxima([0, 3, 2, 9, 2], 2, connectivity=2)
    array([0, 2, 2, 7, 2])
    """
    return call(_plan_suppression, image, _MAXIMA, h, connectivity, axes, nodata=nodata, out=out)


@public(Gives.NEW_VALUES, **_PARAMETERS)
def suppress_minima(
    image: ImageLike,
    h: float,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The h-minima transform, which is the dual of `suppress_maxima`.

    Returns
    -------
    Array
        The image without its shallow pits, with the image's shape and dtype.

    See Also
    --------
    suppress_maxima, regional_minima, watershed

    References
    ----------
    P. Soille, "Morphological Image Analysis: Principles and Applications", second edition,
    Springer, 2003.

    Examples
    --------
    >>> gm.suppress_minima([9, 6, 7, 0, 7], 2, connectivity=2)
    array([9, 7, 7, 2, 7])
    """
    return call(_plan_suppression, image, _MINIMA, h, connectivity, axes, nodata=nodata, out=out)


@public(Gives.MASK, **_PARAMETERS)
def regional_maxima(
    image: ImageLike,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """True on each plateau that has no higher neighbour, and so on all of a constant image.

    Returns
    -------
    Array
        True on the maxima. It is bool, in the image's shape.

    See Also
    --------
    regional_minima, suppress_maxima

    References
    ----------
    P. Soille, "Morphological Image Analysis: Principles and Applications", second edition,
    Springer, 2003.

    Examples
    --------
    >>> gm.regional_maxima([1, 3, 3, 2, 2, 4], connectivity=2).astype(int)
    array([0, 1, 1, 0, 0, 1])
    """
    return call(_plan_regional, image, _MAXIMA, connectivity, axes, nodata=nodata, out=out)


@public(Gives.MASK, **_PARAMETERS)
def regional_minima(
    image: ImageLike,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """True on each plateau that has no lower neighbour.

    Returns
    -------
    Array
        True on the minima. It is bool, in the image's shape.

    See Also
    --------
    regional_maxima, suppress_minima

    References
    ----------
    P. Soille, "Morphological Image Analysis: Principles and Applications", second edition,
    Springer, 2003.

    Examples
    --------
    >>> gm.regional_minima([1, 3, 3, 2, 2, 4], connectivity=2).astype(int)
    array([1, 0, 0, 1, 1, 0])
    """
    return call(_plan_regional, image, _MINIMA, connectivity, axes, nodata=nodata, out=out)


def _plan_suppression(
    image: ImageInfo, maximum: bool, h: float, connectivity: Connectivity, axes: Axes
) -> Job:
    depth = options.finite(h, "h")
    dtype = image.dtype
    if depth < 0 or (dtype.kind != "f" and depth != int(depth)):
        kind = "a number" if dtype.kind == "f" else f"a whole number, for an image of {dtype},"
        raise ArgumentValueError(f"h must be {kind} of 0 or more; got {h!r}")
    if dtype.kind == "f":
        options.stored(depth, "h", dtypes.arithmetic_float(dtype))
    plan, spanned = plan_geodesic(image, connectivity, axes, maximum=maximum)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        moved = operations.pointwise(
            engine, lambda x: move(x, depth, maximum, dtype), dtype, levels
        )
        return operations.reconstruct(engine, moved, levels, plan, out)

    return Job(compute, dtype, spanned, [plan], check=order_check(image))


def _plan_regional(image: ImageInfo, maximum: bool, connectivity: Connectivity, axes: Axes) -> Job:
    neighbourhood, spanned = neighbours_on(image, connectivity, axes)
    plan = plan_extrema(neighbourhood, spanned, image.planning_shape, image.dtype, maximum=maximum)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        return operations.regional_extrema(engine, levels, plan, out)

    return Job(compute, BOOL, spanned, [plan], check=order_check(image), keeps_values=False)
