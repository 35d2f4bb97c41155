"""Lantuéjoul's morphological skeleton, from which the image can be restored exactly."""

from __future__ import annotations

import itertools
import math
import operator
from functools import partial, reduce
from typing import Any

import numpy as np

from gpumorph.core.axes import image_axes
from gpumorph.core.conversion import to_host
from gpumorph.core.docstrings import BINARY, Descriptions
from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.elementwise import clean_copy, clip, put, read_flag
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo, cast, namespace, scalar_like
from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.tracing import refuse_traced
from gpumorph.core.types import Array, Axes, FootprintLike, ImageLike
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.footprint import Footprint
from gpumorph.operators.shared.binary import as_flat_footprint, foreground_of, nan_check
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.minmax import Epilogue, plan_flat, with_epilogue

_PARAMETERS: Descriptions = BINARY | {
    "footprint": "A flat footprint that holds its origin and at least one more cell.",
    "subsets": "An integer image, as `skeleton_subsets` returns.",
}
# Up to this depth it is quicker to try every subset than to find out which there are.
DENSE_LEVELS = 1024
_BYTE = np.dtype(np.uint8)
_DEPTH = np.dtype(np.int32)


@public(Gives.MASK, Reads.SHAPES, **_PARAMETERS)
def skeleton(
    image: ImageLike, footprint: FootprintLike, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """The union over k of S_k = E_k - opening(E_k), where E_k is k erosions of the image.

    It need not be connected; `thinning` gives a skeleton that is.

    Returns
    -------
    Array
        True on the skeleton. It is bool, in the image's shape.

    See Also
    --------
    thinning, skeleton_subsets

    References
    ----------
    J. Serra, "Image Analysis and Mathematical Morphology", Academic Press, 1982.

    P. Maragos and R. W. Schafer, "Morphological skeleton representation and coding of binary
    images", IEEE Transactions on Acoustics, Speech, and Signal Processing 34, 1986.

    Examples
    --------
    >>> gm.skeleton([1, 1, 1, 1, 1, 0, 1], [1, 1, 1]).astype(int)
    array([0, 0, 1, 0, 0, 0, 1])
    """
    return call(_plan_skeleton, image, footprint, axes, BOOL, out=out)


@public(Gives.NUMBERS, Reads.SHAPES, **_PARAMETERS)
def skeleton_subsets(
    image: ImageLike, footprint: FootprintLike, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """The skeleton as int32: k + 1 on S_k, and 0 elsewhere.

    Returns
    -------
    Array
        The number of each pixel's subset, as int32 in the image's shape.

    See Also
    --------
    skeleton, restore_from_skeleton

    References
    ----------
    P. Maragos and R. W. Schafer, "Morphological skeleton representation and coding of binary
    images", IEEE Transactions on Acoustics, Speech, and Signal Processing 34, 1986.

    Examples
    --------
    >>> gm.skeleton_subsets([1, 1, 1, 1, 1, 0, 1], [1, 1, 1])
    array([0, 0, 3, 0, 0, 0, 1], dtype=int32)
    """
    return call(_plan_skeleton, image, footprint, axes, _DEPTH, out=out)


@public(Gives.MASK, Reads.LABELS, **_PARAMETERS)
def restore_from_skeleton(
    subsets: ImageLike, footprint: FootprintLike, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """The bool image that `skeleton_subsets` came from: the union of each S_k dilated k times.

    Returns
    -------
    Array
        The restored image, as bool in the shape of `subsets`.

    See Also
    --------
    skeleton_subsets

    References
    ----------
    P. Maragos and R. W. Schafer, "Morphological skeleton representation and coding of binary
    images", IEEE Transactions on Acoustics, Speech, and Signal Processing 34, 1986.

    Examples
    --------
    >>> gm.restore_from_skeleton([0, 0, 3, 0, 0, 0, 1], [1, 1, 1]).astype(int)
    array([1, 1, 1, 1, 1, 0, 1])
    """
    return call(_plan_restoring, subsets, footprint, axes, name="subsets", out=out)


def _plan_restoring(image: ImageInfo, footprint: FootprintLike, axes: Axes) -> Job:
    if image.dtype.kind not in "iu":
        raise ArgumentTypeError(
            f"subsets has dtype {image.dtype}; it must hold the integers of skeleton_subsets"
        )
    cells, spanned = _check(image, footprint, axes)
    grow = plan_flat(cells, spanned, image.planning_shape, BOOL, maximum=True)

    def restore(engine: Engine, depths: Array, out: Array | None) -> Array:
        """From the deepest subset outwards: dilate what there is, and add the next."""
        xp = namespace(depths)
        levels = _levels(depths)
        if levels[0] <= 255 and image.dtype.itemsize > 1:
            depths = operations.pointwise(
                engine, lambda x: cast(clip(x, 0, 255), _BYTE), _BYTE, depths
            )
        shapes = xp.zeros_like(depths, dtype=xp.bool)
        for level, following in itertools.pairwise([*levels, 1]):
            shapes = operations.pointwise(
                engine, partial(_with_subset, level), BOOL, shapes, depths
            )
            if level > following:
                shapes = operations.iterate(engine, shapes, grow, level - following)
        return shapes

    return Job(restore, BOOL, spanned, [f"{grow}; once for each subset"], Kind.WHOLE)


def _levels(depths: Array) -> list[int]:
    """Positive numbers in descending order, which include every one that `depths` holds."""
    xp = namespace(depths)
    refuse_traced(depths)
    highest = max(int(xp.max(depths)), 1)
    if highest <= DENSE_LEVELS:
        return list(range(highest, 0, -1))
    held = to_host(xp.unique_values(depths), "subsets")
    return sorted(held[held > 0].tolist(), reverse=True)


def _with_subset(level: int, shapes: Array, depths: Array) -> Array:
    return shapes | (depths == scalar_like(level, depths))


def _check(image: ImageInfo, footprint: Any, axes: Axes) -> tuple[Footprint, tuple[int, ...]]:
    cells = as_flat_footprint(footprint, "footprint")
    if not cells.mask[cells.origin] or np.count_nonzero(cells.mask) < 2:
        raise ArgumentValueError(
            "footprint must hold its origin and at least one more cell, so that each erosion "
            f"shrinks the image; got {cells!r}"
        )
    return cells, image_axes(image, axes, cells.ndim, "footprint")


def _plan_skeleton(image: ImageInfo, footprint: FootprintLike, axes: Axes, dtype: DType) -> Job:
    """The skeleton as bool, or with the number of each pixel's subset."""
    cells, spanned = _check(image, footprint, axes)
    erode = plan_flat(cells, spanned, image.planning_shape, BOOL, maximum=False, fill=False)
    grow = plan_flat(cells, spanned, image.planning_shape, _DEPTH, maximum=True)

    def compute(engine: Engine, shapes: Array, out: Array | None) -> Array:
        # A pixel of depth k + 1 is in S_k unless the footprint reaches it from a deeper one.
        xp = namespace(shapes)
        shapes = foreground_of(engine, shapes)
        depth = operations.pointwise(engine, lambda x: cast(clean_copy(x), _DEPTH), _DEPTH, shapes)
        for _ in numbered_rounds(math.prod(shapes.shape)):
            if not read_flag(xp.any(shapes)):
                break
            layers = []
            for _ in range(operations.STEPS_PER_CHECK):
                layers.append(shapes := operations.minmax(engine, shapes, erode))
            depth = operations.pointwise(engine, _deepened, _DEPTH, depth, *layers)

        def subsets(depth: Array, covered: Array) -> Array:
            kept = put(0, covered, depth)
            return kept > 0 if dtype == BOOL else kept

        covered = operations.minmax(
            engine, depth, with_epilogue(grow, Epilogue.DIFFERS), None, depth
        )
        return operations.pointwise(engine, subsets, dtype, depth, covered, out=out)

    plans = [f"{erode}; until empty", grow]
    return Job(compute, dtype, spanned, plans, Kind.WHOLE, nan_check(image))


def _deepened(depth: Array, *layers: Array) -> Array:
    return depth + cast(reduce(operator.add, (cast(layer, _BYTE) for layer in layers)), _DEPTH)
