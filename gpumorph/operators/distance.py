"""The distance transform."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import spaced_axes
from gpumorph.core.docstrings import OUTSIDE, SPACED
from gpumorph.core.elementwise import difference
from gpumorph.core.facts import Gives, Reads, Work
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, ImageLike, Metric, Outside, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.binary import foreground_of, nan_check
from gpumorph.operators.shared.distances import (
    is_background_outside,
    limit_by_outside,
    plan_measured_distance,
)
from gpumorph.plans.distance import METRICS
from gpumorph.plans.job import Job

_FLOAT = np.dtype(np.float32)


@public(Gives.DISTANCES, Reads.SHAPES, work=Work.BOUNDED, **SPACED, **OUTSIDE)
def distance_transform(
    image: ImageLike,
    *,
    metric: Metric = "euclidean",
    spacing: Spacing = None,
    signed: bool = False,
    mode: Outside = "ignore",
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Each non-zero pixel's distance to the nearest zero pixel of its image, as float32.

    It is inf if there is none, since by default the outside takes no part. With whole spacings the
    squared distance is exact, and with others the result is within one part in a million.

    Parameters
    ----------
    metric
        "euclidean", "taxicab" (the sum over the axes) or "chessboard" (the largest of them).
    signed
        Give each zero pixel minus its distance to the nearest non-zero one.

    Returns
    -------
    Array
        The distances as float32, in the image's shape and the unit of `spacing`.

    See Also
    --------
    split_objects, gpumorph.regions.expand

    References
    ----------
    P. F. Felzenszwalb and D. P. Huttenlocher, "Distance transforms of sampled functions", Theory of
    Computing 8, 2012.

    Examples
    --------
    >>> gm.distance_transform([[0, 1, 1, 1], [1, 1, 1, 1]]).round(1)
    array([[0. , 1. , 2. , 3. ],
           [1. , 1.4, 2.2, 3.2]], dtype=float32)
    """
    return call(_plan, image, metric, spacing, bool(signed), mode, axes, out=out)


def _plan(
    image: ImageInfo, metric: Metric, spacing: Spacing, signed: bool, mode: Outside, axes: Axes
) -> Job:
    metric = options.choice(metric, "metric", METRICS)
    spacings = spaced_axes(image, axes, spacing)
    shape = image.planning_shape
    inside = plan_measured_distance(spacings, shape, metric)
    outside = replace(inside, sought=True)
    is_bounded = is_background_outside(mode)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        shapes = foreground_of(engine, array)
        target = None if signed else out
        inner = operations.distance(engine, shapes, inside, target)
        inner = limit_by_outside(engine, inner, spacings, target) if is_bounded else inner
        if not signed:
            return inner
        outer = operations.distance(engine, shapes, outside)
        return operations.pointwise(
            engine, partial(difference, dtype=_FLOAT), _FLOAT, inner, outer, out=out
        )

    return Job(compute, _FLOAT, inside.axes, [inside], check=nan_check(image), keeps_values=False)
