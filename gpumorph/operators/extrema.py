"""Regional maxima and minima, and the suppression of shallow ones."""

from __future__ import annotations

import math
from functools import partial

from gpumorph.core import dtypes, options
from gpumorph.core.docstrings import GREY, Descriptions
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import both, complement, move
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.facts import Gives
from gpumorph.core.images import ImageInfo, cast, dtype_of, namespace
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.portable import tables
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS, neighbours_on
from gpumorph.operators.shared.labelling import plan_components
from gpumorph.operators.shared.reconstruction import order_check, plan_geodesic
from gpumorph.plans.job import Job
from gpumorph.plans.reconstruct import plan_extrema
from gpumorph.plans.tables import PixelList, Table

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


@public(Gives.MASK, **GREY)
def peaks(
    image: ImageLike,
    *,
    prominence: float = 0,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """One True pixel for each peak, to count spots or to seed a watershed.

    In each regional maximum of ``suppress_maxima(image, prominence)``, it is the first of the
    image's highest pixels there. A plateau that fills its whole image has none.

    Parameters
    ----------
    prominence
        A peak counts if it rises more than this above the pass to a higher one. It is whole for an
        integer image.

    Returns
    -------
    Array
        True on the peaks. It is bool, in the image's shape.

    See Also
    --------
    regional_maxima, suppress_maxima

    Examples
    --------
    >>> gm.peaks([[0, 7, 7, 5, 6, 0, 4, 0]], prominence=2).astype(int)
    array([[0, 1, 0, 0, 0, 0, 1, 0]])
    """
    return call(_plan_peaks, image, prominence, connectivity, axes, nodata=nodata, out=out)


def _plan_peaks(image: ImageInfo, prominence: float, connectivity: Connectivity, axes: Axes) -> Job:
    suppress = _plan_suppression(image, _MAXIMA, prominence, connectivity, axes, "prominence")
    regional = _plan_regional(image, _MAXIMA, connectivity, axes)
    parts = plan_components(image, connectivity, axes)
    size = math.prod(image.planning_shape[axis] for axis in parts.axes)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        plain = engine.inner if isinstance(engine, MaskedEngine) else engine
        lowered = suppress.compute(engine, levels, None) if prominence else levels
        maxima = regional.compute(engine, lowered, None)
        del lowered
        others = operations.pointwise(engine, complement, BOOL, maxima)
        has_others = operations.any_in_image(engine, others, parts.axes)
        maxima = operations.pointwise(engine, both, BOOL, maxima, has_others)
        labels = operations.label(engine, maxima, parts)[0]
        maxima = maxima if plain is engine else operations.hide(engine, maxima, False)  # type: ignore[arg-type]
        values = [labels, operations.as_numbers(plain, levels)]
        pixels = operations.list_pixels(plain, maxima, values, parts.axes)
        choose = partial(_first_of_the_highest, operations.table_engine(plain), size)
        return operations.paint_pixels(plain, levels, parts.axes, choose, BOOL, pixels)

    plans = [*(suppress.plans if prominence else ()), *regional.plans, parts, PixelList(parts.axes)]
    return Job(compute, BOOL, parts.axes, plans, check=order_check(image), keeps_values=False)


def _first_of_the_highest(engine: Engine, size: int, pixels: Table) -> tuple[Array, Array]:
    """`pixels` has the label and the level of each. An image has `size` pixels."""
    places, labels, levels = pixels.values()
    xp = namespace(places)
    plateaus = places // size * size + cast(labels, dtype_of(places))
    order = tables.order_by(plateaus)
    places, plateaus, levels = (xp.take(column, order) for column in (places, plateaus, levels))
    firsts = tables.firsts_of(plateaus)
    tops = operations.segmented_reduce(engine, levels, firsts, "maximum", dtype_of(levels))
    is_top = xp.equal(levels, tables.repeat_over(tops, firsts, levels.shape[0]))
    places, plateaus = tables.rows_where(is_top, places, plateaus)
    chosen = xp.sort(xp.take(places, tables.firsts_of(plateaus)))
    return chosen, xp.ones_like(chosen, dtype=xp.bool)


def _plan_suppression(
    image: ImageInfo,
    maximum: bool,
    h: float,
    connectivity: Connectivity,
    axes: Axes,
    name: str = "h",
) -> Job:
    depth = options.finite(h, name)
    dtype = image.dtype
    if depth < 0 or (dtype.kind != "f" and depth != int(depth)):
        kind = "a number" if dtype.kind == "f" else f"a whole number, for an image of {dtype},"
        raise ArgumentValueError(f"{name} must be {kind} of 0 or more; got {h!r}")
    if dtype.kind == "f":
        options.stored(depth, name, dtypes.arithmetic_float(dtype))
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
