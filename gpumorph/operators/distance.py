"""The distance transform."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import planning_shape, spaced_axes
from gpumorph.core.docstrings import SPACED
from gpumorph.core.elementwise import difference
from gpumorph.core.images import as_image
from gpumorph.core.types import Array, Axes, ImageLike, Metric, Spacing
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.entry import public
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.binary import foreground_of, nan_check
from gpumorph.operators.shared.distances import plan_spaced_distance
from gpumorph.plans.distance import METRICS, Outcome
from gpumorph.plans.job import Job

_FLOAT = np.dtype(np.float32)


@public(**SPACED)
def distance_transform(
    image: ImageLike,
    *,
    metric: Metric = "euclidean",
    spacing: Spacing = None,
    signed: bool = False,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Each non-zero pixel's distance to the nearest zero pixel of its image, as float32.

    It is inf if there is none, since the outside takes no part. With whole spacings the squared
    distance is exact, and with others the result is within one part in a million.

    Parameters
    ----------
    metric
        "euclidean", "taxicab" (the sum over the axes) or "chessboard" (the largest of them).
    signed
        Give each zero pixel minus its distance to the nearest non-zero one.

    Examples
    --------
    >>> gm.distance_transform([[0, 1, 1, 1], [1, 1, 1, 1]]).round(1)
    array([[0. , 1. , 2. , 3. ],
           [1. , 1.4, 2.2, 3.2]], dtype=float32)
    """
    checked, metric = as_image(image), options.choice(metric, "metric", METRICS)
    spacings = spaced_axes(checked, axes, spacing)
    plan = plan_spaced_distance(spacings, planning_shape(checked), Outcome.DISTANCE, False, metric)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        shapes = foreground_of(engine, array)
        if not signed:
            return engine.distance(shapes, plan, out)
        inner, outer = (engine.distance(shapes, p) for p in (plan, replace(plan, sought=True)))
        return engine.pointwise(partial(difference, dtype=_FLOAT), _FLOAT, inner, outer, out=out)

    job = Job(compute, _FLOAT, plan.axes, [plan], check=nan_check(checked))
    return execute(job, checked, out=out, another_kind=True)
