"""Connected components: labelling, and removal by size."""

from __future__ import annotations

import math
from typing import Any

from gpumorph.arrays import options
from gpumorph.arrays.images import Array, Image, as_image, device_scope, namespace
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine, Job
from gpumorph.footprints.connectivity import as_mutual_neighbourhood
from gpumorph.jobs.binary import binary_job, foreground
from gpumorph.jobs.execution import execute, planning_shape
from gpumorph.planning.plans import Label, plan_labelling


def label(image: Any, *, connectivity: Any = 8, axes: Axes = None) -> tuple[Array, Array]:
    """Number the connected components of each image's non-zero pixels.

    Parameters
    ----------
    connectivity
        2 (lines), 4 or 8 (planes), 6, 18 or 26 (volumes), or a footprint. Two pixels are
        connected if either is a neighbour of the other.
    axes
        The image axes. Default: the last ones.

    Returns
    -------
    labels
        0 on the background, and in each image 1..n, in the order in which the array holds the
        components' first pixels. It is int32, or int64 for images of 2**31 - 1 pixels or more.
    counts
        Each image's n, in the shape of the batch.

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
    checked = as_image(image)
    plan = _plan(checked, connectivity, axes)

    def compute(engine: Engine, shapes: Array, out: None) -> tuple[Array, Array]:
        return engine.label(foreground(shapes), plan)

    result = execute(Job(compute, plan.dtype, plan.axes, [plan], summary=True), checked, out=None)
    if isinstance(result, tuple):
        return result
    with device_scope(result):
        return result, checked.xp.sum(result, axis=plan.axes, dtype=result.dtype)


def remove_small_objects(
    image: Any, min_size: int, *, connectivity: Any = 8, axes: Axes = None, out: Array | None = None
) -> Array:
    """The foreground, as bool, without its components of fewer than `min_size` pixels.

    `connectivity` and `axes` are as for `label`; `out` is a bool array of the image's shape.

    >>> gm.remove_small_objects([[1, 0, 1, 1]], 2).astype(int)
    array([[0, 0, 1, 1]])
    """
    return _remove_small(image, min_size, connectivity, axes, out, holes=False)


def remove_small_holes(
    image: Any, min_size: int, *, connectivity: Any = 4, axes: Axes = None, out: Array | None = None
) -> Array:
    """The foreground, as bool, with background regions of fewer than `min_size` pixels filled.

    A region that touches the frame is measured by its pixels inside the image, like any other.
    `connectivity` is the background's; otherwise parameters are as for `remove_small_objects`.

    >>> gm.remove_small_holes([[1, 0, 1, 0, 0, 1]], 2).astype(int)
    array([[1, 1, 1, 0, 0, 1]])
    """
    return _remove_small(image, min_size, connectivity, axes, out, holes=True)


def _plan(image: Image, connectivity: Any, axes: Axes) -> Label:
    neighbourhood, shape = as_mutual_neighbourhood(connectivity), planning_shape(image)
    spanned = options.image_axes(axes, len(shape), neighbourhood.ndim, "connectivity")
    return plan_labelling(neighbourhood, spanned, shape)


def _remove_small(
    value: Any, min_size: int, connectivity: Any, axes: Axes, out: Array | None, holes: bool
) -> Array:
    image = as_image(value)
    plan = _plan(image, connectivity, axes)
    pixels = math.prod(image.array.shape[axis] for axis in plan.axes)
    size = min(options.integer(min_size, "min_size", 0), pixels + 1)

    def compute(engine: Engine, shapes: Array) -> Array:
        if not holes:
            return engine.keep_large(shapes, plan, size)
        invert = namespace(shapes).logical_not
        return invert(engine.keep_large(invert(shapes), plan, size))

    return execute(binary_job(compute, plan.axes, [plan]), image, out=out)
