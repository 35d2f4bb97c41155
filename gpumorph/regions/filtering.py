"""Removing whole regions, and filling their holes."""

from __future__ import annotations

import math
import operator
from functools import reduce

from gpumorph.core import dtypes, options
from gpumorph.core.axes import image_axes, planning_shape, spaced_axes
from gpumorph.core.elementwise import either, put
from gpumorph.core.images import Image
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike
from gpumorph.dispatch.entry import public
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import as_mutual_neighbourhood
from gpumorph.operators.shared.binary import BOOL
from gpumorph.plans.border_image import BorderImage, faces_of
from gpumorph.plans.job import Job
from gpumorph.plans.label import plan_labelling
from gpumorph.plans.minmax import plan_flat
from gpumorph.plans.reconstruct import plan_reconstruction
from gpumorph.plans.regions import RegionProperties, RegionValues, Table
from gpumorph.regions.arguments import WORDS, as_labels, number_type, plan_mixed, relabel

_WORDS = WORDS | {"axes": "The image axes. Default: the last two."}


@public(**_WORDS)
def remove_small(
    labels: ImageLike, min_size: int, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """Remove the regions of fewer than `min_size` pixels. The others keep their labels.

    Parameters
    ----------
    min_size
        The pixels in the smallest region that stays. They need not touch.

    Examples
    --------
    >>> gm.regions.remove_small([[5, 2, 2, 0, 9, 0, 9]], 2)
    array([[0, 2, 2, 0, 9, 0, 9]])
    """
    image = as_labels(labels)
    least = min(options.integer(min_size, "min_size", 0), math.prod(image.array.shape) + 1)
    plan = RegionProperties(tuple(spaced_axes(image, axes)), places=False)
    return _remove(image, plan, lambda table: table["area"] < least, out)


@public(**_WORDS)
def clear_border(
    labels: ImageLike, *, border_axes: Axes = None, axes: Axes = None, out: Array | None = None
) -> Array:
    """Remove the regions that touch the frame. The others keep their labels.

    Parameters
    ----------
    border_axes
        Count only the two faces of these image axes. Default: all of them.

    Examples
    --------
    >>> gm.regions.clear_border([2, 5, 5, 0, 3])
    array([0, 5, 5, 0, 0])
    """
    image = as_labels(labels)
    plan, shape = RegionProperties(tuple(spaced_axes(image, axes))), tuple(image.array.shape)
    faced = plan.axes
    if border_axes is not None:
        given = options.each(border_axes, "border_axes", options.integer)
        faced = tuple(axis - len(shape) * (axis >= 0) for axis in given)
        if not set(faced) <= set(plan.axes) or max(given, default=0) >= len(shape):
            raise ValueError(
                f"border_axes must be among the image axes {plan.axes}, got {given}; "
                "for a volume, name all three in axes="
            )

    def touches(table: Table) -> Array:
        ends = [(plan.axes.index(axis), shape[axis]) for axis in faced]
        faces = ((table[f"start-{k}"] == 0) | (table[f"stop-{k}"] == n) for k, n in ends)
        return reduce(either, faces, table["area"] == 0)

    return _remove(image, plan, touches, out)


@public(**WORDS)
def fill_holes(
    labels: ImageLike,
    *,
    connectivity: Connectivity = 4,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fill each piece of background that is off the frame and borders on just one label.

    The connectivity is the background's.

    >>> gm.regions.fill_holes([0, 3, 0, 3, 0, 8, 0], connectivity=2)
    array([0, 3, 3, 3, 0, 8, 0])
    """
    image, cells = as_labels(labels), as_mutual_neighbourhood(connectivity)
    spanned, shape = image_axes(image, axes, cells.ndim, "connectivity"), planning_shape(image)
    dtype = number_type(image)
    parts, properties = (
        plan_labelling(cells, spanned, shape),
        RegionProperties(spanned, False, dtype),
    )
    highest, mixed = (
        plan_flat(cells, spanned, shape, dtype, True),
        plan_mixed(cells, spanned, shape, dtype),
    )
    frame = BorderImage(BOOL, faces_of(spanned), False, True)
    spread = plan_reconstruction(cells, spanned, shape, BOOL, True)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        # Each piece tries the highest label on its shore, and is emptied again if it meets another.
        blank = engine.pointwise(lambda x: x == 0, BOOL, array)
        neighbouring = engine.minmax(
            engine.hide(array, blank, dtypes.limits(dtype)[0], dtype), highest, out
        )
        pieces = engine.label(blank, parts)[0]
        filled = engine.map_regions(
            pieces, neighbouring, properties, operator.itemgetter("intensity_max"), dtype
        )
        del neighbouring, pieces
        filled = engine.pointwise(operator.add, dtype, filled, array)
        leaks = engine.pointwise(
            either, BOOL, engine.chain(filled, mixed), engine.frame(blank, frame)
        )
        return engine.hide(filled, engine.reconstruct(leaks, blank, spread), 0, dtype, out)

    return relabel(Job(compute, dtype, spanned, [highest, parts, properties, spread]), image, out)


def _remove(image: Image, plan: RegionProperties, goes: RegionValues, out: Array | None) -> Array:
    dtype = number_type(image)

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        return engine.map_regions(labels, None, plan, lambda t: put(0, goes(t), t["label"]), dtype)

    return relabel(Job(compute, dtype, plan.axes, [plan]), image, out)
