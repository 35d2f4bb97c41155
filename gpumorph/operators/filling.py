"""Reconstruction from the frame of the image: filling holes, and clearing the border."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.arrays import dtypes
from gpumorph.arrays.elementwise import difference
from gpumorph.arrays.images import Array, Image, as_image, check_placement, namespace
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine, Job
from gpumorph.engines.portable.shifts import cut
from gpumorph.jobs.binary import foreground
from gpumorph.jobs.execution import execute
from gpumorph.operators.geodesic import plan_spreading, refuse_nan
from gpumorph.planning.plans import Reconstruct


def fill_holes(
    image: Any,
    *,
    seeds: Any = None,
    connectivity: Any = 4,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fill the background that the frame cannot reach; if grey, raise each basin to its rim.

    Parameters
    ----------
    image
        A binary or grey image with no NaN. The result keeps its dtype.
    seeds
        For a bool image only: an array of its shape. Just the background regions that hold a
        non-zero seed are filled, even if they touch the frame.
    connectivity
        That of the background; otherwise as for `reconstruction`, as are `axes` and `out`.

    Examples
    --------
    >>> gm.fill_holes([0, 5, 1, 3, 0], connectivity=2)
    array([0, 5, 3, 3, 0])
    """
    checked = as_image(image)
    if seeds is not None:
        return _fill_seeded(checked, as_image(seeds, "seeds"), connectivity, axes, out)
    plan, spanned = plan_spreading(checked, connectivity, axes, False)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        return engine.reconstruct(_frame(levels, spanned, plan), levels, plan, out)

    return execute(Job(compute, checked.dtype, spanned, [plan], check=refuse_nan), checked, out=out)


def clear_border(
    image: Any, *, connectivity: Any = 8, axes: Axes = None, out: Array | None = None
) -> Array:
    """Remove what touches the frame: the image less its reconstruction from there.

    Parameters are as for `reconstruction`.

    >>> gm.clear_border([1, 1, 0, 1, 0, 1], connectivity=2)
    array([0, 0, 0, 1, 0, 0])
    """
    checked = as_image(image)
    plan, spanned = plan_spreading(checked, connectivity, axes, True)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        touching = engine.reconstruct(_frame(levels, spanned, plan), levels, plan)
        return difference(levels, touching, plan.step.dtype)

    return execute(Job(compute, checked.dtype, spanned, [plan], check=refuse_nan), checked, out=out)


def _frame(like: Array, axes: tuple[int, ...], plan: Reconstruct) -> Array:
    """The marker that, once clipped, is the image on its frame and has no effect inside."""
    xp, strongest = namespace(like), dtypes.limits(plan.step.dtype)[plan.step.maximum]
    if min(like.shape[axis] for axis in axes) <= 2:
        return like
    marker = xp.full_like(like, plan.step.fill)
    for axis in axes:
        if isinstance(marker, np.ndarray):  # Other arrays may be immutable.
            np.moveaxis(marker, axis, 0)[:: like.shape[axis] - 1] = strongest
            continue
        edge = xp.full_like(cut(marker, axis, 0, 1), strongest)
        marker = xp.concat([edge, cut(marker, axis, 1, like.shape[axis] - 2), edge], axis=axis)
    return marker


def _fill_seeded(
    image: Image, seeds: Image, connectivity: Any, axes: Axes, out: Array | None
) -> Array:
    if image.dtype.kind != "b":
        raise TypeError(f"seeds need a bool image, got {image.dtype}; pass image != 0")
    check_placement(seeds, "seeds", image, "image")
    plan, spanned = plan_spreading(image, connectivity, axes, True)

    def compute(engine: Engine, shapes: Array, marks: Array, out: Array | None) -> Array:
        xp = namespace(shapes)
        reached = engine.reconstruct(foreground(marks), xp.logical_not(shapes), plan)
        return xp.logical_or(shapes, reached)

    return execute(Job(compute, image.dtype, spanned, [plan]), image, seeds.array, out=out)
