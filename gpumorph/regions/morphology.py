"""Shrinking and growing regions, each by itself."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import image_axes, spaced_axes
from gpumorph.core.docstrings import OUTSIDE, SPACED, Descriptions
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import put
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.facts import Gives, Reads, Work
from gpumorph.core.images import ImageInfo, dtype_of
from gpumorph.core.types import (
    Array,
    Axes,
    Connectivity,
    FootprintLike,
    ImageLike,
    Outside,
    Spacing,
)
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS, FACES, neighbours_on
from gpumorph.footprints.shapes import box
from gpumorph.operators.shared.binary import as_flat_footprint
from gpumorph.operators.shared.distances import (
    SLACK,
    common_unit,
    is_background_outside,
    limit_by_outside,
    plan_measured_distance,
    plan_spaced_distance,
    scaled,
)
from gpumorph.operators.shared.recipes import Recipe
from gpumorph.plans.distance import Outcome, RegionDistance
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.minmax import plan_flat
from gpumorph.regions.arguments import (
    LABELS,
    in_dtype_of,
    number_type,
    plan_mixed,
)

_PARAMETERS: Descriptions = LABELS | {"footprint": "A flat footprint that holds its origin."}


@public(Gives.OWN_LABELS, Reads.LABELS, work=Work.BOUNDED, **_PARAMETERS)
def erosion(
    labels: ImageLike, footprint: FootprintLike, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """Erode each region as a mask of its own, so that regions that touch come apart.

    The outside takes no part.

    Returns
    -------
    Array
        The eroded regions, with the shape and dtype of `labels`.

    See Also
    --------
    gpumorph.erosion, gpumorph.regions.opening, gpumorph.regions.expand

    Examples
    --------
    >>> gm.regions.erosion([1, 1, 1, 2, 2, 2, 0], [1, 1, 1])
    array([1, 1, 0, 0, 2, 0, 0])
    """
    return call(_plan_fitting, labels, Recipe.EROSION, footprint, axes, name="labels", out=out)


@public(Gives.OWN_LABELS, Reads.LABELS, work=Work.BOUNDED, **_PARAMETERS)
def opening(
    labels: ImageLike, footprint: FootprintLike, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """Open each region as a mask of its own: the parts that the footprint does not fit in go.

    Returns
    -------
    Array
        The opened regions, with the shape and dtype of `labels`.

    See Also
    --------
    gpumorph.opening, gpumorph.regions.erosion

    Examples
    --------
    >>> gm.regions.opening([1, 1, 1, 3, 2, 2, 2, 0], [1, 1, 1])
    array([1, 1, 1, 0, 2, 2, 2, 0])
    """
    return call(_plan_fitting, labels, Recipe.OPENING, footprint, axes, name="labels", out=out)


@public(Gives.OWN_LABELS, Reads.LABELS, work=Work.BOUNDED, **LABELS, **SPACED)
def expand(
    labels: ImageLike,
    distance: float,
    *,
    spacing: Spacing = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Give the background within `distance` of a region the nearest label.

    Ties go to the lowest label, if the spacings are in a ratio of whole numbers up to 1000.

    Parameters
    ----------
    distance
        In the unit of `spacing`. It may be inf.

    Returns
    -------
    Array
        The grown regions, with the shape and dtype of `labels`.

    See Also
    --------
    gpumorph.dilation, gpumorph.regions.erosion, gpumorph.distance_transform

    Examples
    --------
    >>> gm.regions.expand([[7, 0, 0, 0, 4, 0, 0, 0]], 2)
    array([[7, 7, 4, 4, 4, 4, 4, 0]])
    """
    return call(_plan_expand, labels, distance, spacing, axes, name="labels", out=out)


@public(Gives.MASK, Reads.LABELS, work=Work.BOUNDED, **LABELS, **OUTSIDE)
def boundaries(
    labels: ImageLike,
    *,
    connectivity: Connectivity = FACES,
    mode: Outside = "ignore",
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """True on the pixels of a region that have a neighbour of another value.

    Returns
    -------
    Array
        True on the boundaries. It is bool, in the shape of `labels`.

    See Also
    --------
    gpumorph.inner_boundary, gpumorph.regions.erosion

    Examples
    --------
    >>> gm.regions.boundaries([1, 1, 2, 2, 2, 0], connectivity=2).astype(int)
    array([0, 1, 1, 0, 1, 0])
    """
    return call(_plan_boundaries, labels, connectivity, mode, axes, name="labels", out=out)


@public(Gives.DISTANCES, Reads.LABELS, work=Work.BOUNDED, **LABELS, **SPACED, **OUTSIDE)
def distance_transform(
    labels: ImageLike,
    *,
    spacing: Spacing = None,
    mode: Outside = "ignore",
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Each region's own Euclidean distance transform, also where regions touch.

    A pixel gets its distance to the nearest pixel that has another label or is background.

    Returns
    -------
    Array
        The distances as float32, in the shape of `labels`. The background is 0.

    See Also
    --------
    gpumorph.distance_transform, gpumorph.regions.erosion

    Examples
    --------
    >>> gm.regions.distance_transform([[0, 4, 4, 4, 9, 9, 9]])
    array([[0., 1., 2., 1., 1., 2., 3.]], dtype=float32)
    """
    return call(_plan_distances, labels, spacing, mode, axes, name="labels", out=out)


@public(Gives.OWN_LABELS, Reads.LABELS, work=Work.BOUNDED, **LABELS)
def separate(
    labels: ImageLike,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Part the regions that touch, as watershed lines do, so that their mask keeps them apart.

    A pixel becomes 0 if it has a neighbour with a lower label that is not 0.

    Returns
    -------
    Array
        The labels, with their shape and dtype.

    See Also
    --------
    gpumorph.regions.boundaries, gpumorph.regions.erosion

    Examples
    --------
    >>> gm.regions.separate([[1, 1, 2, 2, 0, 3]])
    array([[1, 1, 0, 2, 0, 3]])
    """
    return call(_plan_separation, labels, connectivity, axes, name="labels", out=out)


def _plan_separation(image: ImageInfo, connectivity: Connectivity, axes: Axes) -> Job:
    dtype = number_type(image)
    cells, spanned = neighbours_on(image, connectivity, axes)
    plan = plan_flat(cells, spanned, image.planning_shape, dtype, maximum=False)

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        raised = operations.pointwise(engine, lambda x: put(plan.limit, x == 0, x), dtype, labels)
        lowest = operations.minmax(engine, raised, plan)
        return operations.pointwise(
            engine, lambda x, y: put(0, y < x, x), dtype, labels, lowest, out=out
        )

    return in_dtype_of(image, Job(compute, dtype, spanned, [plan], Kind.LOCAL))


def _plan_fitting(image: ImageInfo, recipe: Recipe, cells: FootprintLike, axes: Axes) -> Job:
    """An erosion or an opening: only where the footprint fits within one region do labels stay."""
    dtype = number_type(image)
    footprint = as_flat_footprint(cells, "footprint")
    if not footprint.mask[footprint.origin]:
        raise ArgumentValueError(
            "footprint must hold its origin, or regions would move into each other"
        )
    spanned = image_axes(image, axes, footprint.ndim, "footprint")
    shape = image.planning_shape
    plans = [plan_mixed(footprint, spanned, shape, dtype)]
    if recipe is Recipe.OPENING:
        # A pixel goes only if every placing of the footprint that covers it is mixed.
        plans.append(plan_flat(footprint.reflected(), spanned, shape, BOOL, maximum=False))

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        removed = labels
        for plan in plans:
            removed = operations.minmax(engine, removed, plan)
        return operations.where(engine, removed, 0, labels, out)

    return in_dtype_of(image, Job(compute, dtype, spanned, plans, Kind.LOCAL))


def _plan_expand(image: ImageInfo, distance: float, spacing: Spacing, axes: Axes) -> Job:
    dtype = number_type(image)
    reach = options.number(distance, "distance")
    if not reach >= 0:
        raise ArgumentValueError(f"distance must be 0 or more, got {distance!r}")
    spacings = spaced_axes(image, axes, spacing)
    shape = image.planning_shape
    # As in `disk`, a pixel on the rim stays although its spacing was rounded.
    slack = options.slack(distance, spacing)
    reach = float(min(reach, 1e150)) * (1 + max(slack, SLACK))
    if unit := common_unit(spacings.values(), 2 * slack):
        spacings = {axis: round(step / unit) for axis, step in spacings.items()}
        reach = min(reach / unit, 1e150)
    plan = plan_spaced_distance(spacings, shape, Outcome.LABEL, sought=True, reach=reach)

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        return operations.distance(engine, labels, plan, out)

    return in_dtype_of(image, Job(compute, dtype, plan.axes, [plan], Kind.LOCAL))


def _plan_boundaries(
    image: ImageInfo, connectivity: Connectivity, mode: Outside, axes: Axes
) -> Job:
    dtype = number_type(image)
    cells, spanned = neighbours_on(image, connectivity, axes, mutual=False)
    fill = 0 if is_background_outside(mode) else None
    mixed = plan_mixed(cells, spanned, image.planning_shape, dtype, fill)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        labels = operations.as_numbers(engine, array)
        edges = operations.minmax(engine, labels, mixed)
        return operations.pointwise(engine, lambda a, b: a & (b != 0), BOOL, edges, labels, out=out)

    return Job(compute, BOOL, spanned, [mixed], Kind.LOCAL)


def _plan_distances(image: ImageInfo, spacing: Spacing, mode: Outside, axes: Axes) -> Job:
    dtype = number_type(image)
    spacings = spaced_axes(image, axes, spacing)
    shape = image.planning_shape
    measured = plan_measured_distance(spacings, shape)
    search = replace(measured, scale=1.0)
    plan = RegionDistance(
        search, tuple(plan_mixed(box(3), (axis,), shape, dtype) for axis in search.axes)
    )
    is_bounded = is_background_outside(mode)

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        distances = operations.region_distances(engine, operations.as_numbers(engine, labels), plan)
        if measured.scale != 1:
            distances = operations.pointwise(
                engine, partial(scaled, measured.scale), dtype_of(distances), distances
            )
        return limit_by_outside(engine, distances, spacings, out) if is_bounded else distances

    return Job(compute, np.dtype(np.float32), search.axes, [plan], keeps_values=False)
