"""Openings, closings and top-hats that keep the exact outline of whatever survives."""

from __future__ import annotations

from functools import partial

from gpumorph.core.docstrings import GREY
from gpumorph.core.elementwise import difference
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.facts import Gives
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, Connectivity, FootprintLike, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS, as_neighbourhood, default_in
from gpumorph.footprints.footprint import as_footprint
from gpumorph.operators.shared.filters import plan_recipe
from gpumorph.operators.shared.recipes import Recipe, check_setting
from gpumorph.operators.shared.reconstruction import order_check, plan_geodesic
from gpumorph.plans.job import Job, Kind


@public(Gives.OWN_VALUES, **GREY)
def opening_by_reconstruction(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Reconstruct the image from its erosion: bright shapes that hold the footprint stay whole.

    The footprint and the connectivity span the same axes.

    Returns
    -------
    Array
        The opened image, with the image's shape and dtype.

    See Also
    --------
    closing_by_reconstruction, opening, reconstruction

    References
    ----------
    L. Vincent, "Morphological grayscale reconstruction in image analysis: applications and
    efficient algorithms", IEEE Transactions on Image Processing 2, 1993.

    Examples
    --------
    >>> gm.opening_by_reconstruction([0, 7, 0, 5, 6, 5, 3], [1, 1, 1], connectivity=2)
    array([0, 0, 0, 5, 5, 5, 3])
    """
    options = Recipe.OPENING, footprint, iterations, connectivity, axes
    return call(_plan, image, *options, nodata=nodata, out=out)


@public(Gives.OWN_VALUES, **GREY)
def closing_by_reconstruction(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Reconstruct the image by erosion from its dilation: the dual of `opening_by_reconstruction`.

    Returns
    -------
    Array
        The closed image, with the image's shape and dtype.

    See Also
    --------
    opening_by_reconstruction, closing, reconstruction

    References
    ----------
    L. Vincent, "Morphological grayscale reconstruction in image analysis: applications and
    efficient algorithms", IEEE Transactions on Image Processing 2, 1993.

    Examples
    --------
    >>> gm.closing_by_reconstruction([9, 2, 9, 4, 3, 4, 6], [1, 1, 1], connectivity=2)
    array([9, 9, 9, 4, 4, 4, 6])
    """
    options = Recipe.CLOSING, footprint, iterations, connectivity, axes
    return call(_plan, image, *options, nodata=nodata, out=out)


@public(Gives.DIFFERENCES, **GREY)
def white_tophat_by_reconstruction(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The image less its `opening_by_reconstruction`.

    Returns
    -------
    Array
        The bright details, with the image's shape and dtype.

    See Also
    --------
    black_tophat_by_reconstruction, white_tophat

    References
    ----------
    L. Vincent, "Morphological grayscale reconstruction in image analysis: applications and
    efficient algorithms", IEEE Transactions on Image Processing 2, 1993.

    Examples
    --------
    >>> gm.white_tophat_by_reconstruction([0, 7, 0, 5, 6, 5, 3], [1, 1, 1], connectivity=2)
    array([0, 7, 0, 0, 1, 0, 0])
    """
    options = Recipe.WHITE_TOPHAT, footprint, iterations, connectivity, axes
    return call(_plan, image, *options, nodata=nodata, out=out)


@public(Gives.DIFFERENCES, **GREY)
def black_tophat_by_reconstruction(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The `closing_by_reconstruction` less the image.

    Returns
    -------
    Array
        The dark details, with the image's shape and dtype.

    See Also
    --------
    white_tophat_by_reconstruction, black_tophat

    References
    ----------
    L. Vincent, "Morphological grayscale reconstruction in image analysis: applications and
    efficient algorithms", IEEE Transactions on Image Processing 2, 1993.

    Examples
    --------
    >>> gm.black_tophat_by_reconstruction([9, 2, 9, 4, 3, 4, 6], [1, 1, 1], connectivity=2)
    array([0, 7, 0, 0, 1, 0, 0])
    """
    options = Recipe.BLACK_TOPHAT, footprint, iterations, connectivity, axes
    return call(_plan, image, *options, nodata=nodata, out=out)


def _plan(
    image: ImageInfo,
    recipe: Recipe,
    cells: FootprintLike,
    iterations: int,
    connectivity: Connectivity,
    axes: Axes,
) -> Job:
    """The operator of `recipe`, with a reconstruction in place of its second step."""
    opens = recipe in (Recipe.OPENING, Recipe.WHITE_TOPHAT)
    tophat = recipe.minus is not None
    footprint = as_footprint(cells)
    neighbours = as_neighbourhood(default_in(footprint.ndim, connectivity))
    if footprint.ndim != neighbours.ndim:
        raise ArgumentValueError(
            f"footprint spans {footprint.ndim} axes, but connectivity spans {neighbours.ndim}; "
            "use connectivity 2 for lines, 4 or 8 for planes, and 6, 18 or 26 for volumes"
        )
    setting = check_setting(image, footprint.ndim, "footprint", axes, iterations)
    seed = plan_recipe(Recipe.EROSION if opens else Recipe.DILATION, footprint, setting)
    plan, spanned = plan_geodesic(image, neighbours, setting.axes, maximum=opens)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        marker = seed.compute(engine, levels, None)
        rebuilt = operations.reconstruct(engine, marker, levels, plan, None if tophat else out)
        if not tophat:
            return rebuilt
        pair = (levels, rebuilt) if opens else (rebuilt, levels)
        return operations.pointwise(
            engine, partial(difference, dtype=image.dtype), image.dtype, *pair, out=out
        )

    # Only integers have a check of their own, and only floats can hold NaN.
    kind = Kind.FALLIBLE if seed.kind is Kind.FALLIBLE else Kind.GLOBAL
    check = seed.check or order_check(image)
    return Job(compute, image.dtype, spanned, [*seed.plans, plan], kind, check)
