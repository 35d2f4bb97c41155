"""Merging the small patches of a map of classes into their neighbours."""

from __future__ import annotations

import math

import numpy as np

from gpumorph.core import options
from gpumorph.core.dtypes import DType
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo, cast
from gpumorph.core.tracing import refuse_traced
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.footprints.connectivity import FACES
from gpumorph.operators.shared.labelling import plan_components
from gpumorph.plans.job import Job
from gpumorph.plans.label import Label
from gpumorph.plans.neighbours import Contacts
from gpumorph.plans.regions import RegionProperties
from gpumorph.regions.arguments import number_type
from gpumorph.regions.numbering import ranks_of


@public(
    Gives.OWN_LABELS,
    Reads.CLASSES,
    classes="Integers or bools, in which each value is a class, and 0 is one like any other.",
)
def sieve(
    classes: ImageLike,
    min_size: int,
    *,
    connectivity: Connectivity = FACES,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Give each small patch the class of a large one beside it, as GDAL's sieve does.

    A patch is a connected piece of one class. Each points to the largest patch that it touches, and
    to the first in raster order if several tie. A small patch follows those pointers to one that is
    not small, and takes its class. If it reaches none, it stays as it is.

    Parameters
    ----------
    min_size
        The pixels in the smallest patch that is not small.

    Returns
    -------
    Array
        The merged classes, with the shape and dtype of `classes`.

    See Also
    --------
    gpumorph.regions.remove_small, gpumorph.regions.contacts

    Examples
    --------
    >>> gm.regions.sieve([[0, 0, 0, 7, 2, 2]], 2)
    array([[0, 0, 0, 0, 2, 2]])
    """
    return call(
        _plan, classes, min_size, connectivity, axes, name="classes", nodata=nodata, out=out
    )


def _plan(image: ImageInfo, min_size: int, connectivity: Connectivity, axes: Axes) -> Job:
    dtype = number_type(image, "classes")
    parts = plan_components(image, connectivity, axes)
    least = min(options.integer(min_size, "min_size", 0), math.prod(image.shape) + 1)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        refuse_traced(array)
        plain = engine.inner if isinstance(engine, MaskedEngine) else engine
        classes = operations.as_numbers(plain, array)
        numbers = _without_zeros(plain, classes, dtype, parts)
        if isinstance(engine, MaskedEngine):  # The missing pixels belong to no patch.
            numbers = operations.where(plain, engine.mask, 0, numbers)
        return operations.sieve_patches(plain, numbers, classes, parts, least, image.dtype)

    touching = Contacts(parts.axes, parts.offsets, counts=False)
    return Job(compute, image.dtype, parts.axes, [parts, touching])


def _without_zeros(engine: Engine, classes: Array, dtype: DType, parts: Label) -> Array:
    """Another number for each class, none of which a labelling takes for the background."""
    if dtype.itemsize < 8:
        wide = np.dtype(f"i{2 * dtype.itemsize}")
        shift = 1 - int(np.iinfo(dtype).min)
        return operations.pointwise(engine, lambda x: cast(x, wide) + shift, wide, classes)
    plan = RegionProperties(parts.axes, positions=False)
    ranks = operations.map_regions(engine, classes, [], plan, ranks_of, parts.dtype)
    return operations.pointwise(engine, lambda x: x + 1, parts.dtype, ranks)
