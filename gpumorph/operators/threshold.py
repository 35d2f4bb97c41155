"""Finding the level that parts an image into foreground and background."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gpumorph.core import dtypes, options
from gpumorph.core.axes import spaced_axes
from gpumorph.core.docstrings import Descriptions
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.facts import Gives, Work
from gpumorph.core.images import ImageInfo, cast, device_scope, namespace
from gpumorph.core.types import Array, Axes, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.threshold import Rule, shape_of_levels
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.sauvola import Sauvola

_GLOBAL: Descriptions = {
    "image": "A grey image, or a batch of them. NaN and infinite pixels take no part.",
    "axes": "The image axes. Pass ``(-3, -2, -1)`` for a volume. Default: the last two.",
    "nodata": "The value of missing pixels, or a bool array that is True on them. They take no "
    "part. A masked array brings its own.",
}


@public(Gives.LEVEL, work=Work.BOUNDED, **_GLOBAL)
def threshold_otsu(image: ImageLike, *, axes: Axes = None, nodata: NoData = None) -> Array:
    """Each image's level by Otsu's method, so that ``image > threshold_otsu(image)`` is its mask.

    The level gives the greatest variance between the pixels above it and the others. Integers that
    span fewer than 65,536 levels are counted level by level. Any other image is counted in 256
    bins, and gets the top of one, so that the mask is just the division that the method chose. That
    is half a bin above scikit-image's level. No pixel of a constant image is above it.

    Returns
    -------
    Array
        The levels, in the image's dtype and on its device. The image axes are kept, at length 1.

    See Also
    --------
    white_tophat, split_objects

    References
    ----------
    N. Otsu, "A threshold selection method from gray-level histograms", IEEE Transactions on
    Systems, Man, and Cybernetics 9, 1979.

    Examples
    --------
    >>> image = np.array([[10, 12, 11, 90, 95]])
    >>> gm.threshold_otsu(image)
    array([[12]])
    >>> image > gm.threshold_otsu(image)
    array([[False, False, False,  True,  True]])
    """
    return call(_plan, image, "otsu", axes, nodata=nodata)


@public(Gives.LEVEL, work=Work.BOUNDED, **_GLOBAL)
def threshold_triangle(image: ImageLike, *, axes: Axes = None, nodata: NoData = None) -> Array:
    """Each image's level by the triangle method, which suits a few objects on much background.

    A line runs from the histogram's peak to the end of its longer tail, and the level is that of
    the bin furthest below it. The bins are those of `threshold_otsu`.

    Returns
    -------
    Array
        The levels, in the image's dtype. The image axes have the length 1.

    See Also
    --------
    threshold_otsu, threshold_sauvola

    References
    ----------
    G. W. Zack, W. E. Rogers and S. A. Latt, "Automatic measurement of sister chromatid exchange
    frequency", Journal of Histochemistry and Cytochemistry, 1977.

    Examples
    --------
    >>> gm.threshold_triangle([[1, 1, 1, 1, 1, 1, 2, 2, 5, 9]])
    array([[3]])
    """
    return call(_plan, image, "triangle", axes, nodata=nodata)


@public(Gives.LOCAL_LEVELS, work=Work.BOUNDED, image=_GLOBAL["image"], axes=_GLOBAL["axes"])
def threshold_sauvola(
    image: ImageLike,
    window: int | Sequence[int],
    *,
    k: float = 0.2,
    r: float | None = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """A level for each pixel by Sauvola's method, which suits dark text on uneven paper.

    With m and s the mean and the standard deviation in a window, the level is
    ``m * (1 + k * (s / r - 1))``. So blank paper lies above it. The image is mirrored at its
    border.

    Parameters
    ----------
    window
        The window's side, which is odd: one number, or one for each image axis.
    k
        How far the level lies below the mean where the image is flat, as a share of the mean.
    r
        The greatest standard deviation. Default: half of an integer dtype's range, and 1 for
        floats.

    Returns
    -------
    Array
        The levels, as float32 in the image's shape.

    See Also
    --------
    threshold_otsu, threshold_triangle

    References
    ----------
    J. Sauvola and M. Pietikäinen, "Adaptive document image binarization", Pattern Recognition,
    2000.

    Examples
    --------
    >>> line = np.array([[200, 200, 40, 200, 100, 100, 20, 100]], np.uint8)
    >>> (line <= gm.threshold_sauvola(line, 3)).astype(int)
    array([[0, 0, 1, 0, 1, 0, 1, 0]])
    """
    return call(_plan_sauvola, image, window, k, r, axes, nodata=nodata, out=out)


def _plan_sauvola(image: ImageInfo, window: Any, k: float, r: float | None, axes: Axes) -> Job:
    sides = options.each(window, "window", partial(options.integer, minimum=1))
    if axes is None and options.is_sequence(window):
        axes = tuple(range(-len(sides), 0))
    spanned = tuple(spaced_axes(image, axes))
    sides = sides if options.is_sequence(window) else sides * len(spanned)
    if len(sides) != len(spanned) or not all(side % 2 for side in sides):
        raise ArgumentValueError(f"window must be one odd number or {len(spanned)}, got {window!r}")
    bottom, top = (-1, 1) if image.dtype.kind == "f" else dtypes.limits(image.dtype)
    deviation = (int(top) - int(bottom)) / 2 if r is None else options.positive(r, "r")
    ordered = dict(sorted(zip(spanned, sides, strict=True)))
    plan = Sauvola(ordered, float(options.finite(k, "k")), float(deviation))

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        return operations.sauvola_levels(engine, operations.as_numbers(engine, array), None, plan)

    return Job(compute, np.dtype(np.float32), spanned, [plan], Kind.LOCAL, keeps_values=False)


def _plan(image: ImageInfo, rule: Rule, axes: Axes) -> Job:
    spanned = tuple(spaced_axes(image, axes))
    dtype = image.dtype

    def compute(engine: Engine, array: Array, out: None) -> tuple[Array]:
        return (
            cast(
                operations.threshold_levels(
                    engine, operations.as_numbers(engine, array), None, spanned, rule
                ),
                dtype,
            ),
        )

    def present(result: Any) -> Array:
        if isinstance(result, tuple):
            return result[0]
        with device_scope(result):  # No engine has run, so there are no values.
            xp = namespace(result)
            shape = shape_of_levels(image.shape, spanned)
            nothing = xp.reshape(xp.any(result, axis=spanned), shape)
            return xp.full_like(nothing, dtypes.limits(dtype)[1], dtype=result.dtype)

    plans = [f"a histogram of each image on axes {spanned}"]
    return Job(compute, dtype, spanned, plans, Kind.SUMMARY, keeps_values=False, present=present)
