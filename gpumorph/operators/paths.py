"""Distances along paths."""

from __future__ import annotations

from functools import partial
from typing import Any

from gpumorph.core.facts import Gives, Missing, Reads
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS
from gpumorph.operators.shared.distances import scaled
from gpumorph.operators.shared.paths import ALONG_PATHS, FLOAT, Travel, further_images
from gpumorph.plans.job import Job


@public(
    Gives.DISTANCES,
    Reads.SHAPES,
    images={"mask": Reads.SHAPES, "cost": Reads.LEVELS},
    missing=Missing.BACKGROUND,
    **ALONG_PATHS,
    seeds="Paths start at its non-zero pixels, unless those lie outside the mask or on a wall.",
)
def geodesic_distance(
    seeds: ImageLike,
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
    """Each pixel's distance from the nearest seed, along a path that stays within a mask.

    A path goes from neighbour to neighbour, and a step is as long as their centres are apart. So
    a path is up to 8% longer than a straight line in a plane, and 13% in a volume.

    Returns
    -------
    Array
        The distances, as float32. They are infinite outside the mask, where no path arrives, and
        beyond `max_distance`.

    See Also
    --------
    distance_transform, gpumorph.regions.propagate

    Examples
    --------
    >>> gm.geodesic_distance([[1, 0, 0], [0, 0, 0]], [[1, 0, 1], [1, 1, 1]], connectivity=4)
    array([[ 0., inf,  4.],
           [ 1.,  2.,  3.]], dtype=float32)
    """
    others = further_images(seeds, mask, cost, nodata)
    given = spacing, max_distance, connectivity, axes
    return call(_plan, seeds, *given, name="seeds", others=others, out=out)


def _plan(
    image: ImageInfo,
    spacing: Spacing,
    max_distance: float | None,
    connectivity: Connectivity,
    axes: Axes,
    **others: ImageInfo,
) -> Job:
    travel = Travel.of(image, spacing, max_distance, connectivity, axes, others)

    def compute(engine: Engine, *arrays_and_out: Any) -> Array:
        *arrays, out = arrays_and_out
        distances = travel.distances(engine, *arrays)[0]
        return operations.pointwise(engine, partial(scaled, travel.unit), FLOAT, distances, out=out)

    check = travel.check_for(image)
    return Job(compute, FLOAT, travel.axes, [travel.plan], check=check, keeps_values=False)
