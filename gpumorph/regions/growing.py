"""Growing regions along paths."""

from __future__ import annotations

from typing import Any

from gpumorph.core import dtypes
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import choose, put
from gpumorph.core.facts import Gives, Missing, Reads
from gpumorph.core.images import ImageInfo, cast, namespace
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS
from gpumorph.operators.shared.paths import ALONG_PATHS, Travel, further_images
from gpumorph.plans.job import Job
from gpumorph.regions.arguments import LABELS, number_type


@public(
    Gives.OWN_LABELS,
    Reads.LABELS,
    images={"mask": Reads.SHAPES, "cost": Reads.LEVELS},
    missing=Missing.BACKGROUND,
    **ALONG_PATHS,
    **LABELS,
)
def propagate(
    labels: ImageLike,
    mask: ImageLike | None = None,
    *,
    cost: ImageLike | None = None,
    spacing: Spacing = None,
    max_distance: float | None = None,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Grow the regions along the shortest paths within a mask, as cells grow from their nuclei.

    A labelled pixel keeps its label. Any other that has a finite `gpumorph.geodesic_distance` takes
    the lowest label among the neighbours from which a step gives exactly that distance.

    Returns
    -------
    Array
        The grown labels, with their shape and dtype.

    See Also
    --------
    gpumorph.regions.expand, gpumorph.geodesic_distance, gpumorph.watershed

    Examples
    --------
    >>> gm.regions.propagate([[4, 0, 0, 0, 9], [0, 0, 0, 0, 0]], [[1, 0, 1, 1, 1], [1, 0, 0, 0, 0]])
    array([[4, 0, 9, 9, 9],
           [4, 0, 0, 0, 0]])
    """
    others = further_images(labels, mask, cost, nodata)
    given = spacing, max_distance, connectivity, axes
    return call(_plan, labels, *given, name="labels", others=others, out=out)


def _plan(
    image: ImageInfo,
    spacing: Spacing,
    max_distance: float | None,
    connectivity: Connectivity,
    axes: Axes,
    **others: ImageInfo,
) -> Job:
    dtype = number_type(image)
    travel = Travel.of(image, spacing, max_distance, connectivity, axes, others)
    top = dtypes.limits(dtype)[1]

    def finish(labels: Array, is_open: Array, carried: Array) -> Array:
        return cast(choose(is_open, carried, labels), image.dtype)

    def compute(engine: Engine, array: Array, *others_and_out: Any) -> Array:
        *further, out = others_and_out
        labels = operations.as_numbers(engine, array)
        distances, costs = travel.distances(engine, labels, *further)
        is_open = operations.pointwise(engine, _is_open, BOOL, labels, distances)
        start = operations.pointwise(engine, lambda x: put(top, x == 0, x), dtype, labels)
        carried = operations.carry_labels(engine, start, is_open, distances, costs, travel.plan)
        return operations.pointwise(engine, finish, image.dtype, labels, is_open, carried, out=out)

    return Job(compute, image.dtype, travel.axes, [travel.plan], check=travel.check_for(image))


def _is_open(labels: Array, distances: Array) -> Array:
    return (labels == 0) & namespace(distances).isfinite(distances)
