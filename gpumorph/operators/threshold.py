"""Finding the level that parts an image into foreground and background."""

from __future__ import annotations

from typing import Any

from gpumorph.core import dtypes
from gpumorph.core.axes import spaced_axes
from gpumorph.core.facts import Gives, Work
from gpumorph.core.images import ImageInfo, cast, device_scope, namespace
from gpumorph.core.types import Array, Axes, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.threshold import shape_of_levels
from gpumorph.plans.job import Job, Kind


@public(
    Gives.LEVEL,
    work=Work.BOUNDED,
    image="A grey image, or a batch of them. NaN and infinite pixels take no part.",
    axes="The image axes. Pass ``(-3, -2, -1)`` for a volume. Default: the last two.",
    nodata="The value of missing pixels, or a bool array that is True on them. They take no part. "
    "A masked array brings its own.",
)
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
    return call(_plan, image, axes, nodata=nodata)


def _plan(image: ImageInfo, axes: Axes) -> Job:
    spanned = tuple(spaced_axes(image, axes))
    dtype = image.dtype

    def compute(engine: Engine, array: Array, out: None) -> tuple[Array]:
        return (
            cast(
                operations.otsu_levels(engine, operations.as_numbers(engine, array), None, spanned),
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
