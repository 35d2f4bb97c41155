"""The local thickness."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from gpumorph.core.axes import spaced_axes
from gpumorph.core.docstrings import OUTSIDE, SPACED
from gpumorph.core.dtypes import DType
from gpumorph.core.elementwise import put
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo, cast, namespace
from gpumorph.core.types import Array, Axes, ImageLike, Outside, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.binary import foreground_of, nan_check
from gpumorph.operators.shared.coordinates import along_axis
from gpumorph.operators.shared.distances import (
    in_own_unit,
    is_background_outside,
    least_of,
    plan_spaced_distance,
    scaled,
    steps_to_the_outside,
)
from gpumorph.plans.distance import Outcome
from gpumorph.plans.job import Job
from gpumorph.plans.thickness import Cover

_FLOAT = np.dtype(np.float32)


@public(Gives.DISTANCES, Reads.SHAPES, **SPACED, **OUTSIDE)
def local_thickness(
    image: ImageLike,
    *,
    spacing: Spacing = None,
    mode: Outside = "ignore",
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The diameter of the largest ball that fits in the foreground and covers each pixel.

    With D the distance transform, a pixel p gets twice the greatest D(c) for which |p - c| < D(c).
    Distances run between the centres of pixels, so walls of 1, 2, 3 and 4 pixels read 2, 2, 4 and
    4.

    Returns
    -------
    Array
        The thickness, as float32. It is 0 on the background, and infinite in an image with none.

    See Also
    --------
    distance_transform, granulometry

    References
    ----------
    T. Hildebrand and P. Rüegsegger, "A new method for the model-independent assessment of thickness
    in three-dimensional images", Journal of Microscopy, 1997.

    Examples
    --------
    >>> gm.local_thickness([0, 1, 0, 1, 1, 1, 0])
    array([0., 2., 0., 4., 4., 4., 0.], dtype=float32)
    """
    return call(_plan, image, spacing, mode, axes, out=out)


def _plan(image: ImageInfo, spacing: Spacing, mode: Outside, axes: Axes) -> Job:
    sides, unit = in_own_unit(spaced_axes(image, axes, spacing), spacing)
    is_bounded = is_background_outside(mode)
    # The outside lies a pixel further than any other.
    shape = tuple(length + is_bounded for length in image.planning_shape)
    search = plan_spaced_distance(sides, shape, Outcome.COST, sought=False)
    dtype = search.dtype
    plan = Cover(search)

    def finish(squares: Array, covered: Array) -> Array:
        xp = namespace(squares)
        return scaled(2 * unit, cast(xp.sqrt(xp.maximum(squares, covered)), _FLOAT))

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        squares = operations.distance(engine, foreground_of(engine, array), search)
        if is_bounded:
            weights = zip(search.axes, search.weights, strict=True)
            limits = [
                along_axis(squares, a, partial(_to_the_outside, w, dtype)) for a, w in weights
            ]
            finite = squares = operations.pointwise(engine, least_of, dtype, squares, *limits)
        else:
            finite = operations.pointwise(
                engine, lambda x: put(0, x == math.inf, x), dtype, squares
            )
        covered = operations.largest_balls(engine, finite, plan)
        return operations.pointwise(engine, finish, _FLOAT, squares, covered, out=out)

    return Job(
        compute, _FLOAT, search.axes, [search, plan], check=nan_check(image), keeps_values=False
    )


def _to_the_outside(weight: float, dtype: DType, places: Array) -> Array:
    steps = cast(steps_to_the_outside(places), dtype)
    return steps * steps * weight
