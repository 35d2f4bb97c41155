"""Reconstruction from the frame of the image: filling holes, and clearing the border."""

from __future__ import annotations

from functools import partial
from typing import Any

from gpumorph.core import dtypes
from gpumorph.core.axes import planning_shape
from gpumorph.core.docstrings import GREY
from gpumorph.core.elementwise import complement, difference, either
from gpumorph.core.images import Image, as_image, check_placement
from gpumorph.core.nodata import as_image_with_nodata
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.entry import public
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import as_mutual_neighbourhood
from gpumorph.operators.shared.binary import BOOL, foreground_of, nan_check
from gpumorph.operators.shared.reconstruction import order_check, plan_geodesic
from gpumorph.plans.border_image import BorderImage, faces_of
from gpumorph.plans.job import Job
from gpumorph.plans.minmax import plan_flat
from gpumorph.plans.reconstruct import Reconstruct


@public(**GREY)
def fill_holes(
    image: ImageLike,
    *,
    seeds: ImageLike | None = None,
    connectivity: Connectivity = 4,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Fill the background that the frame cannot reach; if grey, raise each basin to its rim.

    The connectivity is the background's. A pixel beside a missing one is on the frame, so a pit
    drains into it. Labels would be taken as heights, so use `regions.fill_holes` for them.

    Parameters
    ----------
    seeds
        For a bool image only: an array of its shape. Just the background regions that hold a
        non-zero seed are filled, even if they touch the frame.

    Examples
    --------
    >>> gm.fill_holes([0, 5, 1, 3, 0], connectivity=2)
    array([0, 5, 3, 3, 0])
    """
    checked, missing = as_image_with_nodata(image, nodata)
    if seeds is not None:
        marks = as_image(seeds, "seeds")
        job = _plan_seeded(checked, marks, connectivity, axes)
        return execute(job, checked, marks.array, out=out, missing=missing)
    plan, spanned = plan_geodesic(checked, connectivity, axes, False)
    frame = _plan_frame(checked, connectivity, spanned, plan)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        return engine.reconstruct(engine.frame(levels, frame), levels, plan, out)

    job = Job(compute, checked.dtype, spanned, [plan], check=order_check(checked))
    return execute(job, checked, out=out, missing=missing)


@public(**GREY)
def clear_border(
    image: ImageLike,
    *,
    connectivity: Connectivity = 8,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Remove what touches the frame: the image less its reconstruction from there.

    This is a grey operator: it lowers a 5 beside a 2 that touches the frame to 3. For a label
    image use `gpumorph.regions.clear_border`. A pixel beside a missing one is on the frame.

    >>> gm.clear_border([1, 1, 0, 1, 0, 1], connectivity=2)
    array([0, 0, 0, 1, 0, 0])
    """
    checked, missing = as_image_with_nodata(image, nodata)
    plan, spanned = plan_geodesic(checked, connectivity, axes, True)
    frame, dtype = _plan_frame(checked, connectivity, spanned, plan), checked.dtype

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        touching = engine.reconstruct(engine.frame(levels, frame), levels, plan)
        return engine.pointwise(partial(difference, dtype=dtype), dtype, levels, touching, out=out)

    job = Job(compute, dtype, spanned, [plan], check=order_check(checked))
    return execute(job, checked, out=out, missing=missing)


def _plan_frame(
    image: Image, connectivity: Any, axes: tuple[int, ...], plan: Reconstruct
) -> BorderImage:
    """The marker that, once clipped, is the image on its frame and has no effect inside."""
    step, shape = plan.step, planning_shape(image)
    beside = plan_flat(as_mutual_neighbourhood(connectivity), axes, shape, BOOL, True)
    strongest = dtypes.limits(step.dtype)[step.maximum]
    return BorderImage(step.dtype, faces_of(axes), step.fill, strongest, beside)


def _plan_seeded(image: Image, seeds: Image, connectivity: Any, axes: Axes) -> Job:
    if image.dtype.kind != "b":
        raise TypeError(f"seeds need a bool image, got {image.dtype}; pass image != 0")
    check_placement(seeds, "seeds", image, "image")
    plan, spanned = plan_geodesic(image, connectivity, axes, True)

    def compute(engine: Engine, shapes: Array, marks: Array, out: Array | None) -> Array:
        background = engine.pointwise(complement, BOOL, shapes)
        reached = engine.reconstruct(foreground_of(engine, marks), background, plan)
        return engine.pointwise(either, BOOL, shapes, reached, out=out)

    return Job(compute, BOOL, spanned, [plan], check=nan_check(seeds))
