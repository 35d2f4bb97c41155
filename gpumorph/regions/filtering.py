"""Removing whole regions, and filling their holes."""

from __future__ import annotations

import math
import operator
from functools import reduce
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import some_axes, spaced_axes
from gpumorph.core.conversion import to_host
from gpumorph.core.docstrings import Descriptions
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import background, complement, either, put
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo, cast, namespace
from gpumorph.core.types import Array, Axes, ColumnLike, Connectivity, ImageLike
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS, FACES, neighbours_on
from gpumorph.operators.shared.labelling import plan_components
from gpumorph.plans.border_image import BorderImage, faces_of
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.label import plan_labelling
from gpumorph.plans.minmax import plan_flat
from gpumorph.plans.reconstruct import plan_reconstruction
from gpumorph.plans.regions import Intensity, RegionProperties, RegionValues
from gpumorph.plans.tables import AREA, LABEL, Statistic, Table
from gpumorph.regions.arguments import (
    LABELS,
    in_dtype_of,
    number_type,
    plan_mixed,
)

_PARAMETERS: Descriptions = LABELS | {"axes": "The image axes. Default: the last two."}


@public(Gives.OWN_LABELS, Reads.LABELS, **_PARAMETERS)
def remove_small(
    labels: ImageLike, min_size: int, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """Remove the regions of fewer than `min_size` pixels. The others keep their labels.

    Parameters
    ----------
    min_size
        The pixels in the smallest region that stays. They need not touch.

    Returns
    -------
    Array
        The labels that stay, with the shape and dtype of `labels`.

    See Also
    --------
    gpumorph.remove_small_objects, gpumorph.regions.clear_border

    Examples
    --------
    >>> gm.regions.remove_small([[5, 2, 2, 0, 9, 0, 9]], 2)
    array([[0, 2, 2, 0, 9, 0, 9]])
    """
    return call(_plan_remove_small, labels, min_size, axes, name="labels", out=out)


@public(Gives.OWN_LABELS, Reads.LABELS, **_PARAMETERS)
def clear_border(
    labels: ImageLike, *, border_axes: Axes = None, axes: Axes = None, out: Array | None = None
) -> Array:
    """Remove the regions that touch the image border. The others keep their labels.

    Parameters
    ----------
    border_axes
        Count only the two faces of these image axes. Default: all of them.

    Returns
    -------
    Array
        The labels that stay, with the shape and dtype of `labels`.

    See Also
    --------
    gpumorph.clear_border, gpumorph.regions.remove_small

    Examples
    --------
    >>> gm.regions.clear_border([2, 5, 5, 0, 3])
    array([0, 5, 5, 0, 0])
    """
    return call(_plan_clear_border, labels, border_axes, axes, name="labels", out=out)


@public(Gives.OWN_LABELS, Reads.LABELS, **_PARAMETERS)
def select(
    labels: ImageLike, keep: ColumnLike, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """Keep some rows of the table of `measure`, and remove the regions of the others.

    Parameters
    ----------
    keep
        A bool for each row of ``measure(labels)``, such as ``table["area"] > 50``.

    Returns
    -------
    Array
        The labels that stay, with the shape and dtype of `labels`.

    See Also
    --------
    gpumorph.regions.measure, gpumorph.regions.renumber

    Examples
    --------
    >>> labels = [[5, 2, 2, 0, 9, 9, 9]]
    >>> gm.regions.select(labels, gm.regions.measure(labels)["area"] < 3)
    array([[5, 2, 2, 0, 0, 0, 0]])
    """
    stays_there = compat.is_cupy_array(keep) and compat.is_cupy_array(labels)
    stays_lazy = compat.is_dask_array(keep) and compat.is_dask_array(labels)
    column = keep if stays_there or stays_lazy else to_host(keep, "keep").copy()
    return call(_plan_select, labels, column, axes, name="labels", out=out)


@public(Gives.OWN_LABELS, Reads.LABELS, **LABELS)
def keep_largest(
    labels: ImageLike,
    count: int = 1,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Of each label, keep only its largest connected pieces.

    Parameters
    ----------
    count
        How many pieces to keep. Of those that have the same size, the first in raster order stay.

    Returns
    -------
    Array
        The pieces that stay, with the shape and dtype of `labels`.

    See Also
    --------
    gpumorph.keep_largest, gpumorph.regions.remove_small

    Examples
    --------
    >>> gm.regions.keep_largest([[4, 0, 4, 4, 7, 0, 7]])
    array([[0, 0, 4, 4, 7, 0, 0]])
    """
    return call(_plan_largest, labels, count, connectivity, axes, name="labels", out=out)


@public(Gives.OWN_LABELS, Reads.LABELS, **LABELS)
def fill_holes(
    labels: ImageLike,
    *,
    connectivity: Connectivity = FACES,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fill each piece of background that is off the image border and borders on just one label.

    The connectivity is the background's.

    Returns
    -------
    Array
        The filled regions, with the shape and dtype of `labels`.

    See Also
    --------
    gpumorph.fill_holes, gpumorph.regions.expand

    Examples
    --------
    >>> gm.regions.fill_holes([0, 3, 0, 3, 0, 8, 0], connectivity=2)
    array([0, 3, 3, 3, 0, 8, 0])
    """
    return call(_plan_fill_holes, labels, connectivity, axes, name="labels", out=out)


def _plan_remove_small(image: ImageInfo, min_size: int, axes: Axes) -> Job:
    least = min(options.integer(min_size, "min_size", 0), math.prod(image.shape) + 1)
    plan = RegionProperties(tuple(spaced_axes(image, axes)), positions=False)
    return _removing(image, plan, lambda table: table[AREA] < least)


def _plan_clear_border(image: ImageInfo, border_axes: Axes, axes: Axes) -> Job:
    plan = RegionProperties(tuple(spaced_axes(image, axes)))
    counted = (
        plan.axes
        if border_axes is None
        else some_axes(image, border_axes, plan.axes, "border_axes")
    )
    ends = [(plan.axes.index(axis), image.shape[axis]) for axis in counted]

    def touches(table: Table) -> Array:
        faces = (
            (table[Statistic.START.of(k)] == 0) | (table[Statistic.STOP.of(k)] == n)
            for k, n in ends
        )
        return reduce(either, faces, table[AREA] == 0)

    return _removing(image, plan, touches)


def _plan_select(image: ImageInfo, keep: Any, axes: Axes) -> Job:
    dtype = number_type(image)
    plan = RegionProperties(tuple(spaced_axes(image, axes)), positions=False)
    if keep.dtype != bool and keep.shape != (0,):
        raise ArgumentTypeError(
            f"keep has dtype {keep.dtype}; it must be bool, as table['area'] > 50 is"
        )
    if keep.ndim != 1 or 0 in image.shape:
        _check_rows(keep, 0 if 0 in image.shape else None)

    def new_labels(table: Table, flags: Any) -> Array:
        labels = table[LABEL]
        _check_rows(flags, labels.shape[0])
        if compat.is_cupy_array(flags) and flags.device != labels.device:
            flags = to_host(flags, "keep")
        on_device = namespace(labels).asarray(flags != 0, device=compat.device(labels))
        return put(0, ~on_device, labels)

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        return operations.map_regions(engine, labels, [], plan, new_labels, dtype, keep)

    return in_dtype_of(image, Job(compute, dtype, plan.axes, [plan], Kind.BATCH))


def _check_rows(keep: Any, rows: int | None) -> None:
    # A lazy length is NaN, which is neither more nor less.
    if keep.ndim != 1 or abs(keep.shape[0] - (rows or 0)) > 0:
        table = "" if rows is None else f", which has {rows}"
        raise ArgumentValueError(
            f"keep has shape {tuple(keep.shape)}, but needs one entry for each row of "
            f"measure(labels) with the same axes{table}"
        )


def _plan_largest(image: ImageInfo, count: int, connectivity: Connectivity, axes: Axes) -> Job:
    dtype = number_type(image)
    plan = plan_components(image, connectivity, axes)
    most = min(options.integer(count, "count", 0), math.prod(image.shape))

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        kept = operations.keep_largest(engine, labels, plan, most)
        return operations.pointwise(
            engine, lambda x, flags: x * cast(flags, dtype), dtype, labels, kept, out=out
        )

    return in_dtype_of(image, Job(compute, dtype, plan.axes, [plan]))


def _removing(image: ImageInfo, plan: RegionProperties, is_removed: RegionValues) -> Job:
    """The job that removes each region for whose row of the table `is_removed` is True."""
    dtype = number_type(image)

    def new_labels(table: Table) -> Array:
        return put(0, is_removed(table), table[LABEL])

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        return operations.map_regions(engine, labels, [], plan, new_labels, dtype)

    return in_dtype_of(image, Job(compute, dtype, plan.axes, [plan]))


def _plan_fill_holes(image: ImageInfo, connectivity: Connectivity, axes: Axes) -> Job:
    """Each piece of background takes the highest label beside it.

    It is emptied again if it then meets another label, or the border of the image.
    """
    dtype = number_type(image)
    shape = image.planning_shape
    cells, spanned = neighbours_on(image, connectivity, axes)
    parts = plan_labelling(cells, spanned, shape)
    properties = RegionProperties(
        spanned, positions=False, intensities=(Intensity("beside", dtype),)
    )
    highest = plan_flat(cells, spanned, shape, dtype, maximum=True)
    mixed = plan_mixed(cells, spanned, shape, dtype)
    border = BorderImage(BOOL, faces_of(spanned), inside=False, edge=True)
    spread = plan_reconstruction(cells, spanned, shape, BOOL, maximum=True)
    # Steps to an adjacent pixel lead on to a label or to the border. Longer ones may reach neither.
    may_lack_shore = not (np.abs(parts.offsets).max(axis=1) == 1).any()
    highest_beside = operator.itemgetter(Statistic.MAX.of("beside"))

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        blank = operations.pointwise(engine, background, BOOL, labels)
        beside = operations.minmax(
            engine, operations.where(engine, blank, highest.limit, labels), highest, out
        )
        pieces = operations.label(engine, blank, parts)[0]
        filled = operations.map_regions(engine, pieces, [beside], properties, highest_beside, dtype)
        del beside, pieces
        filled = operations.pointwise(engine, operator.add, dtype, filled, labels)
        on_border = operations.border_image(engine, blank, border)
        leaks = operations.pointwise(
            engine, either, BOOL, operations.minmax(engine, filled, mixed), on_border
        )
        del on_border
        if may_lack_shore:
            shores = operations.minmax(
                engine, operations.pointwise(engine, complement, BOOL, blank), spread.step
            )
            ashore = operations.reconstruct(engine, shores, blank, spread)
            leaks = operations.pointwise(engine, lambda a, b: a | ~b, BOOL, leaks, ashore)
        return operations.where(
            engine, operations.reconstruct(engine, leaks, blank, spread), 0, filled, out
        )

    return in_dtype_of(image, Job(compute, dtype, spanned, [highest, parts, properties, spread]))
