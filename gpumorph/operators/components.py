"""Connected components: labelling, and removal by size."""

from __future__ import annotations

import math
from dataclasses import replace

from gpumorph.core import options
from gpumorph.core.docstrings import BINARY
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import background, complement
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo
from gpumorph.core.nodata import mask_again
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS, FACES
from gpumorph.operators.shared.binary import binary_job, foreground_of, nan_check
from gpumorph.operators.shared.labelling import labelling_job, plan_components
from gpumorph.plans.job import Job


@public(Gives.LABELS_AND_COUNTS, Reads.SHAPES, **BINARY)
def label(
    image: ImageLike,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    wrap_axes: Axes = None,
    axes: Axes = None,
    nodata: NoData = None,
) -> tuple[Array, Array]:
    """Number the connected components of each image's non-zero pixels.

    Two pixels are connected if either is a neighbour of the other.

    Returns
    -------
    labels : Array
        0 on the background, and in each image 1..n, in the order in which the array holds the
        components' first pixels. It is int32, or int64 for images of 2**31 - 1 pixels or more.
    counts : Array
        Each image's n, in the shape of the batch.

    See Also
    --------
    gpumorph.regions.label, gpumorph.regions.measure, split_objects

    Examples
    --------
    >>> labels, counts = gm.label([[1, 0, 7], [0, 0, 7], [1, 1, 0]])
    >>> labels
    array([[1, 0, 2],
           [0, 0, 2],
           [2, 2, 0]], dtype=int32)
    >>> int(counts)
    2
    """
    labels, counts = call(_plan_label, image, connectivity, wrap_axes, axes, nodata=nodata)
    return mask_again(labels, image), counts


@public(Gives.MASK, Reads.SHAPES, **BINARY)
def remove_small_objects(
    image: ImageLike,
    min_size: int,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    wrap_axes: Axes = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The foreground, as bool, without its components of fewer than `min_size` pixels.

    Parameters
    ----------
    min_size
        The pixels in the smallest component that stays.

    Returns
    -------
    Array
        The components that stay. It is bool, in the image's shape.

    See Also
    --------
    remove_small_holes, gpumorph.regions.remove_small

    Examples
    --------
    >>> gm.remove_small_objects([[1, 0, 1, 1]], 2).astype(int)
    array([[0, 0, 1, 1]])
    """
    return call(
        _plan_objects, image, min_size, connectivity, wrap_axes, axes, nodata=nodata, out=out
    )


@public(Gives.MASK, Reads.SHAPES, **BINARY)
def remove_small_holes(
    image: ImageLike,
    min_size: int,
    *,
    connectivity: Connectivity = FACES,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The foreground, as bool, with background regions of fewer than `min_size` pixels filled.

    A region that touches the image border is measured by its pixels inside the image, like any
    other. The connectivity is the background's.

    Parameters
    ----------
    min_size
        The pixels in the smallest region that stays open.

    Returns
    -------
    Array
        The foreground with its small holes filled. It is bool, in the image's shape.

    See Also
    --------
    remove_small_objects, fill_holes

    Examples
    --------
    >>> gm.remove_small_holes([[1, 0, 1, 0, 0, 1]], 2).astype(int)
    array([[1, 1, 1, 0, 0, 1]])
    """
    return call(_plan_holes, image, min_size, connectivity, axes, nodata=nodata, out=out)


@public(Gives.MASK, Reads.SHAPES, **BINARY)
def keep_largest(
    image: ImageLike,
    count: int = 1,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    wrap_axes: Axes = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Each image's largest connected components, as bool.

    Parameters
    ----------
    count
        How many to keep. Of components that have the same size, the first in raster order stay.

    Returns
    -------
    Array
        The components that stay. It is bool, in the image's shape.

    See Also
    --------
    remove_small_objects, gpumorph.regions.keep_largest

    Examples
    --------
    >>> gm.keep_largest([[1, 0, 1, 1, 0, 1, 1]]).astype(int)
    array([[0, 0, 1, 1, 0, 0, 0]])
    """
    return call(_plan_largest, image, count, connectivity, wrap_axes, axes, nodata=nodata, out=out)


def _plan_label(image: ImageInfo, connectivity: Connectivity, wrap_axes: Axes, axes: Axes) -> Job:
    plan = plan_components(image, connectivity, axes, wrap_axes)

    def compute(engine: Engine, array: Array, out: None) -> tuple[Array, Array]:
        return operations.label(engine, foreground_of(engine, array), plan)

    return labelling_job(compute, plan, plan.dtype, nan_check(image))


def _plan_objects(
    image: ImageInfo, min_size: int, connectivity: Connectivity, wrap_axes: Axes, axes: Axes
) -> Job:
    plan = plan_components(image, connectivity, axes, wrap_axes)
    pixels = math.prod(image.shape[axis] for axis in plan.axes)
    size = min(options.integer(min_size, "min_size", 0), pixels + 1)

    def compute(engine: Engine, shapes: Array, out: Array | None) -> Array:
        return operations.filter_by_size(engine, shapes, plan, size)

    return binary_job(compute, image, plan.axes, [plan])


def _plan_holes(image: ImageInfo, min_size: int, connectivity: Connectivity, axes: Axes) -> Job:
    """Holes are the objects of the background."""
    objects = _plan_objects(image, min_size, connectivity, None, axes)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        large = objects.compute(engine, operations.pointwise(engine, background, BOOL, array), None)
        return operations.pointwise(engine, complement, BOOL, large, out=out)

    return replace(objects, compute=compute)


def _plan_largest(
    image: ImageInfo, count: int, connectivity: Connectivity, wrap_axes: Axes, axes: Axes
) -> Job:
    plan = plan_components(image, connectivity, axes, wrap_axes)
    most = min(options.integer(count, "count", 0), math.prod(image.shape))

    def compute(engine: Engine, shapes: Array, out: Array | None) -> Array:
        return operations.keep_largest(engine, shapes, plan, most)

    return binary_job(compute, image, plan.axes, [plan])
