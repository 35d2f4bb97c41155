"""Reconstruction from the border of the image: filling holes, and clearing the border."""

from __future__ import annotations

from functools import partial

from gpumorph.core import dtypes
from gpumorph.core.conversion import refuse_mask
from gpumorph.core.docstrings import GREY
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import complement, difference, either
from gpumorph.core.errors import ArgumentTypeError
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS, FACES, neighbours_on
from gpumorph.operators.shared.binary import foreground_of, nan_check
from gpumorph.operators.shared.reconstruction import order_check, plan_geodesic
from gpumorph.plans.border_image import BorderImage, faces_of
from gpumorph.plans.job import Job
from gpumorph.plans.minmax import plan_flat
from gpumorph.plans.reconstruct import Reconstruct


@public(Gives.OWN_VALUES, images={"seeds": Reads.SHAPES}, **GREY)
def fill_holes(
    image: ImageLike,
    *,
    seeds: ImageLike | None = None,
    connectivity: Connectivity = FACES,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Fill the holes of a binary image, or raise each depression of a grey one to its rim.

    A hole is background that does not reach the image border, and the connectivity is the
    background's. The edge of a missing area counts as image border, so a depression that touches
    missing pixels is not filled. Labels would be taken as heights, so use
    `gpumorph.regions.fill_holes` for them.

    Parameters
    ----------
    seeds
        For a bool image only: an array of its shape. Just the background regions that hold a
        non-zero seed are filled, even if they touch the image border.

    Returns
    -------
    Array
        The filled image, with the image's shape and dtype.

    See Also
    --------
    remove_small_holes, clear_border, gpumorph.regions.fill_holes

    References
    ----------
    P. Soille, "Morphological Image Analysis: Principles and Applications", second edition,
    Springer, 2003.

    Examples
    --------
    >>> gm.fill_holes([0, 5, 1, 3, 0], connectivity=2)
    array([0, 5, 3, 3, 0])
    """
    if seeds is None:
        return call(_plan_filling, image, connectivity, axes, nodata=nodata, out=out)
    refuse_mask(seeds, "seeds")
    others = {"seeds": seeds}
    return call(_plan_seeded, image, connectivity, axes, others=others, nodata=nodata, out=out)


@public(Gives.DIFFERENCES, **GREY)
def clear_border(
    image: ImageLike,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Remove what touches the image border, by subtracting the reconstruction from there.

    This is a grey operator: it lowers a 5 to 3 if it lies beside a 2 that touches the border. For a
    label image use `gpumorph.regions.clear_border`. The edge of a missing area counts as image
    border.

    Returns
    -------
    Array
        The cleared image, with the image's shape and dtype.

    See Also
    --------
    fill_holes, gpumorph.regions.clear_border

    References
    ----------
    P. Soille, "Morphological Image Analysis: Principles and Applications", second edition,
    Springer, 2003.

    Examples
    --------
    >>> gm.clear_border([1, 1, 0, 1, 0, 1], connectivity=2)
    array([0, 0, 0, 1, 0, 0])
    """
    return call(_plan_clearing, image, connectivity, axes, nodata=nodata, out=out)


def _plan_filling(image: ImageInfo, connectivity: Connectivity, axes: Axes) -> Job:
    plan, spanned = plan_geodesic(image, connectivity, axes, maximum=False)
    border = _plan_marker(image, connectivity, spanned, plan)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        return operations.reconstruct_from_border(engine, levels, border, plan, out)

    return Job(compute, image.dtype, spanned, [plan], check=order_check(image))


def _plan_clearing(image: ImageInfo, connectivity: Connectivity, axes: Axes) -> Job:
    plan, spanned = plan_geodesic(image, connectivity, axes, maximum=True)
    border = _plan_marker(image, connectivity, spanned, plan)
    dtype = image.dtype

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        touching = operations.reconstruct_from_border(engine, levels, border, plan)
        return operations.pointwise(
            engine, partial(difference, dtype=dtype), dtype, levels, touching, out=out
        )

    return Job(compute, dtype, spanned, [plan], check=order_check(image))


def _plan_marker(
    image: ImageInfo, connectivity: Connectivity, axes: tuple[int, ...], plan: Reconstruct
) -> BorderImage:
    """The marker that, once clipped, equals the image on its border and has no effect inside."""
    step = plan.step
    neighbours = neighbours_on(image, connectivity, axes)[0]
    beside = plan_flat(neighbours, axes, image.planning_shape, BOOL, maximum=True)
    strongest = dtypes.limits(step.dtype)[step.maximum]
    return BorderImage(step.dtype, faces_of(axes), inside=step.fill, edge=strongest, beside=beside)


def _plan_seeded(image: ImageInfo, connectivity: Connectivity, axes: Axes, seeds: ImageInfo) -> Job:
    if image.dtype.kind != "b":
        raise ArgumentTypeError(f"seeds need a bool image, got {image.dtype}; pass image != 0")
    plan, spanned = plan_geodesic(image, connectivity, axes, maximum=True)

    def compute(engine: Engine, shapes: Array, marks: Array, out: Array | None) -> Array:
        background = operations.pointwise(engine, complement, BOOL, shapes)
        reached = operations.reconstruct(engine, foreground_of(engine, marks), background, plan)
        return operations.pointwise(engine, either, BOOL, shapes, reached, out=out)

    return Job(compute, BOOL, spanned, [plan], check=nan_check(seeds))
