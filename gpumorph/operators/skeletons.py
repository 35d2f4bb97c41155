"""Lantuéjoul's morphological skeleton, from which the image can be restored exactly."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.arrays import options
from gpumorph.arrays.elementwise import clean_copy, read_flag
from gpumorph.arrays.images import Array, Image, as_image, cast, namespace, scalar_like
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine, Job
from gpumorph.footprints.footprint import Footprint
from gpumorph.jobs.binary import BOOL, as_flat_footprint, foreground
from gpumorph.jobs.execution import execute, planning_shape
from gpumorph.jobs.iteration import FOREVER, STEPS_PER_CHECK, repeat
from gpumorph.planning.plans import plan_flat

_BYTE, _DEPTH = np.dtype(np.uint8), np.dtype(np.int32)


def skeleton(image: Any, footprint: Any, *, axes: Axes = None, out: Array | None = None) -> Array:
    """The union over k of S_k = E_k - opening(E_k), where E_k is k erosions of the image.

    It need not be connected; `thinning` gives a skeleton that is.

    Parameters
    ----------
    image
        Non-zero pixels are foreground, and the outside is background.
    footprint
        A flat footprint that holds its origin and at least one more cell.
    axes
        The axes that the footprint spans. Default: the last ones.
    out
        A bool array of the image's shape for the result.

    Examples
    --------
    >>> gm.skeleton([1, 1, 1, 1, 1, 0, 1], [1, 1, 1]).astype(int)
    array([0, 0, 1, 0, 0, 0, 1])
    """
    return _skeleton(image, footprint, axes, out, BOOL)


def skeleton_subsets(
    image: Any, footprint: Any, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """The skeleton as int32: k + 1 on S_k, and 0 elsewhere. Parameters are as for `skeleton`.

    >>> gm.skeleton_subsets([1, 1, 1, 1, 1, 0, 1], [1, 1, 1])
    array([0, 0, 3, 0, 0, 0, 1], dtype=int32)
    """
    return _skeleton(image, footprint, axes, out, _DEPTH)


def restore_from_skeleton(
    subsets: Any, footprint: Any, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """The bool image that `skeleton_subsets` came from: the union of each S_k dilated k times.

    >>> gm.restore_from_skeleton([0, 0, 3, 0, 0, 0, 1], [1, 1, 1]).astype(int)
    array([1, 1, 1, 1, 1, 0, 1])
    """
    image = as_image(subsets, "subsets")
    if image.dtype.kind not in "iu":
        raise TypeError(
            f"subsets has dtype {image.dtype}; it must hold the integers of skeleton_subsets"
        )
    cells, spanned = _check(image, footprint, axes)
    grow = plan_flat(cells, spanned, planning_shape(image), image.dtype, True)

    def restore(engine: Engine, depths: Array, out: Array | None) -> Array:
        xp, one = namespace(depths), scalar_like(1, depths)

        def spread(current: Array, _: None) -> Array:
            return xp.maximum(current, xp.maximum(engine.slide(current, grow), one) - one)

        return repeat(spread, depths, FOREVER, image.dtype, None) > 0

    job = Job(restore, BOOL, spanned, [f"{grow}; less 1; to stability"], global_=True)
    return execute(job, image, out=out)


def _check(image: Image, footprint: Any, axes: Axes) -> tuple[Footprint, tuple[int, ...]]:
    cells = as_flat_footprint(footprint, "footprint")
    if not cells.mask[cells.origin] or np.count_nonzero(cells.mask) < 2:
        raise ValueError(
            "footprint must hold its origin and at least one more cell, so that each erosion "
            f"shrinks the image; got {cells!r}"
        )
    return cells, options.image_axes(axes, image.array.ndim, cells.ndim, "footprint")


def _skeleton(value: Any, footprint: Any, axes: Axes, out: Array | None, dtype: np.dtype) -> Array:
    image = as_image(value)
    cells, spanned = _check(image, footprint, axes)
    erode = plan_flat(cells, spanned, planning_shape(image), BOOL, False, False)
    grow = plan_flat(cells, spanned, planning_shape(image), _DEPTH, True)

    def compute(engine: Engine, shapes: Array, out: Array | None) -> Array:
        # A pixel of depth k + 1 is in S_k unless the footprint reaches it from a deeper one.
        xp, shapes = namespace(shapes), foreground(shapes)
        depth = cast(clean_copy(shapes), _DEPTH)
        while read_flag(xp.any(shapes)):
            layers = xp.zeros_like(shapes, dtype=xp.uint8)
            for _ in range(STEPS_PER_CHECK):
                shapes = engine.slide(shapes, erode)
                layers = layers + cast(shapes, _BYTE)
            depth = depth + cast(layers, _DEPTH)
        subsets = depth * cast(engine.slide(depth, grow) == depth, _DEPTH)
        return subsets > 0 if dtype == BOOL else subsets

    job = Job(compute, dtype, spanned, [f"{erode}; until empty", grow], global_=True)
    return execute(job, image, out=out)
