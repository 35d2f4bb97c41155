"""Numbering the regions of a label image."""

from __future__ import annotations

import math

from gpumorph.core.axes import spaced_axes
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo
from gpumorph.core.nodata import mask_again
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.portable.tables import places_in_groups
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS
from gpumorph.operators.shared.labelling import labelling_job, plan_components
from gpumorph.plans.job import Job
from gpumorph.plans.label import label_dtype
from gpumorph.plans.regions import RegionProperties
from gpumorph.plans.tables import IMAGE, Table
from gpumorph.regions.arguments import LABELS, number_type


@public(Gives.LABELS_AND_COUNTS, Reads.LABELS, image=LABELS["labels"])
def label(
    image: ImageLike,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    wrap_axes: Axes = None,
    axes: Axes = None,
    nodata: NoData = None,
) -> tuple[Array, Array]:
    """Number the connected components, in which only neighbours of equal value join.

    Returns
    -------
    labels : Array
        0 on the background, and in each image 1..n, in the order of the components' first pixels.
        It is int32, or int64 for images of 2**31 - 1 pixels or more.
    counts : Array
        Each image's n, in the shape of the batch.

    See Also
    --------
    gpumorph.label, gpumorph.regions.measure

    Examples
    --------
    >>> gm.regions.label([[7, 7, 4, 0, 7]])[0]
    array([[1, 1, 2, 0, 3]], dtype=int32)
    """
    labels, counts = call(_plan_label, image, connectivity, wrap_axes, axes, nodata=nodata)
    return mask_again(labels, image), counts


@public(
    Gives.LABELS_AND_COUNTS, Reads.LABELS, **LABELS, axes="The image axes. Default: the last two."
)
def renumber(labels: ImageLike, *, axes: Axes = None) -> tuple[Array, Array]:
    """Number each image's regions 1..n, in the order of their old labels. No region is split.

    Returns
    -------
    labels : Array
        The new labels, as int32, or int64 for images of 2**31 - 1 pixels or more.
    counts : Array
        Each image's n, in the shape of the batch.

    See Also
    --------
    gpumorph.regions.label, gpumorph.regions.select

    Examples
    --------
    >>> gm.regions.renumber([[900, 0, 7, 7, 900]])[0]
    array([[2, 0, 1, 1, 2]], dtype=int32)
    """
    return call(_plan_renumber, labels, axes, name="labels")


def _plan_label(image: ImageInfo, connectivity: Connectivity, wrap_axes: Axes, axes: Axes) -> Job:
    number_type(image, "image")
    plan = plan_components(image, connectivity, axes, wrap_axes)
    return labelling_job(
        lambda engine, array, _: operations.label(engine, array, plan), plan, plan.dtype
    )


def _plan_renumber(image: ImageInfo, axes: Axes) -> Job:
    number_type(image)
    plan = RegionProperties(tuple(spaced_axes(image, axes)), positions=False)
    dtype = label_dtype(math.prod(image.shape[axis] for axis in plan.axes))

    def compute(engine: Engine, labels: Array, out: None) -> tuple[Array, Array]:
        numbers = operations.map_regions(
            engine, operations.as_numbers(engine, labels), [], plan, ranks_of, dtype
        )
        return numbers, operations.reduce(engine, numbers, "max", plan.axes, dtype)

    return labelling_job(compute, plan, dtype)


def ranks_of(table: Table) -> Array:
    """Each row's place among those of its image, from 1."""
    return places_in_groups(table[IMAGE]) + 1
