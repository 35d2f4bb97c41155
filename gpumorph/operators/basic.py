"""The nine basic operators, flat and non-flat, on binary and grey images."""

from __future__ import annotations

from gpumorph.core.facts import Gives, Work
from gpumorph.core.types import Array, Axes, Cval, FootprintLike, ImageLike, Mode, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.operators.shared.filters import plan_basic
from gpumorph.operators.shared.recipes import Recipe


@public(Gives.OWN_VALUES, work=Work.FILTERS)
def erosion(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Shrink bright shapes: the minimum of f(x + b) - h(b) over the footprint's offsets b.

    Returns
    -------
    Array
        The eroded image, with the image's shape and dtype.

    See Also
    --------
    dilation, opening, gpumorph.regions.erosion

    References
    ----------
    M. van Herk, "A fast algorithm for local minimum and maximum filters on rectangular and
    octagonal kernels", Pattern Recognition Letters 13, 1992.

    J. Gil and M. Werman, "Computing 2-D min, median, and max filters", IEEE Transactions on Pattern
    Analysis and Machine Intelligence 15, 1993.

    E. R. Urbach and M. H. F. Wilkinson, "Efficient 2-D grayscale morphological transformations with
    arbitrary flat structuring elements", IEEE Transactions on Image Processing 17, 2008.

    Examples
    --------
    >>> image = np.zeros((5, 5), np.uint8)
    >>> image[1:, 1:4] = 9
    >>> gm.erosion(image, gm.square(radius=1))
    array([[0, 0, 0, 0, 0],
           [0, 0, 0, 0, 0],
           [0, 0, 9, 0, 0],
           [0, 0, 9, 0, 0],
           [0, 0, 9, 0, 0]], dtype=uint8)
    """
    options = Recipe.EROSION, footprint, iterations, mode, cval, axes
    return call(plan_basic, image, *options, nodata=nodata, out=out)


@public(Gives.OWN_VALUES, work=Work.FILTERS)
def dilation(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Grow bright shapes: the maximum of f(x - b) + h(b).

    The minus sign makes one bright pixel grow into the footprint, not into its reflection.

    Returns
    -------
    Array
        The dilated image, with the image's shape and dtype.

    See Also
    --------
    erosion, closing, gpumorph.regions.expand

    References
    ----------
    M. van Herk, "A fast algorithm for local minimum and maximum filters on rectangular and
    octagonal kernels", Pattern Recognition Letters 13, 1992.

    J. Gil and M. Werman, "Computing 2-D min, median, and max filters", IEEE Transactions on Pattern
    Analysis and Machine Intelligence 15, 1993.

    E. R. Urbach and M. H. F. Wilkinson, "Efficient 2-D grayscale morphological transformations with
    arbitrary flat structuring elements", IEEE Transactions on Image Processing 17, 2008.

    Examples
    --------
    >>> image = np.zeros((5, 5), np.uint8)
    >>> image[2, 2] = 9
    >>> gm.dilation(image, [[1, 0, 0], [1, 1, 1], [0, 0, 0]])
    array([[0, 0, 0, 0, 0],
           [0, 9, 0, 0, 0],
           [0, 9, 9, 9, 0],
           [0, 0, 0, 0, 0],
           [0, 0, 0, 0, 0]], dtype=uint8)
    """
    options = Recipe.DILATION, footprint, iterations, mode, cval, axes
    return call(plan_basic, image, *options, nodata=nodata, out=out)


@public(Gives.OWN_VALUES, work=Work.FILTERS)
def opening(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Remove bright details that the footprint does not fit in: erosions, then dilations.

    Returns
    -------
    Array
        The opened image, with the image's shape and dtype.

    See Also
    --------
    closing, white_tophat, opening_by_reconstruction

    References
    ----------
    G. Matheron, "Random Sets and Integral Geometry", Wiley, 1975.

    Examples
    --------
    >>> gm.opening([0, 9, 0, 5, 5, 5, 0], [1, 1, 1])
    array([0, 0, 0, 5, 5, 5, 0])
    """
    options = Recipe.OPENING, footprint, iterations, mode, cval, axes
    return call(plan_basic, image, *options, nodata=nodata, out=out)


@public(Gives.OWN_VALUES, work=Work.FILTERS)
def closing(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """Fill dark details that the footprint does not fit in: dilations, then erosions.

    Returns
    -------
    Array
        The closed image, with the image's shape and dtype.

    See Also
    --------
    opening, black_tophat, closing_by_reconstruction

    References
    ----------
    G. Matheron, "Random Sets and Integral Geometry", Wiley, 1975.

    Examples
    --------
    >>> gm.closing([9, 0, 9, 5, 5, 5, 9], [1, 1, 1])
    array([9, 9, 9, 5, 5, 5, 9])
    """
    options = Recipe.CLOSING, footprint, iterations, mode, cval, axes
    return call(plan_basic, image, *options, nodata=nodata, out=out)


@public(Gives.DIFFERENCES, work=Work.FILTERS)
def gradient(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The strength of edges: dilation - erosion.

    Returns
    -------
    Array
        The morphological gradient, with the image's shape and dtype.

    See Also
    --------
    inner_boundary, outer_boundary

    Examples
    --------
    >>> gm.gradient([0, 0, 5, 5, 5, 0, 0], [1, 1, 1])
    array([0, 5, 5, 0, 5, 5, 0])
    """
    options = Recipe.GRADIENT, footprint, iterations, mode, cval, axes
    return call(plan_basic, image, *options, nodata=nodata, out=out)


@public(Gives.DIFFERENCES, work=Work.FILTERS)
def inner_boundary(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The bright side of edges: image - erosion.

    Returns
    -------
    Array
        The internal gradient, with the image's shape and dtype.

    See Also
    --------
    outer_boundary, gradient, gpumorph.regions.boundaries

    Examples
    --------
    >>> gm.inner_boundary([0, 0, 5, 5, 5, 0, 0], [1, 1, 1])
    array([0, 0, 5, 0, 5, 0, 0])
    """
    options = Recipe.INNER_BOUNDARY, footprint, iterations, mode, cval, axes
    return call(plan_basic, image, *options, nodata=nodata, out=out)


@public(Gives.DIFFERENCES, work=Work.FILTERS)
def outer_boundary(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The dark side of edges: dilation - image.

    Returns
    -------
    Array
        The external gradient, with the image's shape and dtype.

    See Also
    --------
    inner_boundary, gradient

    Examples
    --------
    >>> gm.outer_boundary([0, 0, 5, 5, 5, 0, 0], [1, 1, 1])
    array([0, 5, 0, 0, 0, 5, 0])
    """
    options = Recipe.OUTER_BOUNDARY, footprint, iterations, mode, cval, axes
    return call(plan_basic, image, *options, nodata=nodata, out=out)


@public(Gives.DIFFERENCES, work=Work.FILTERS)
def white_tophat(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The bright details that an opening removes: image - opening.

    Returns
    -------
    Array
        The bright details, with the image's shape and dtype.

    See Also
    --------
    black_tophat, opening, white_tophat_by_reconstruction

    Examples
    --------
    >>> gm.white_tophat([2, 9, 2, 5, 5, 5, 2], [1, 1, 1])
    array([0, 7, 0, 0, 0, 0, 0])
    """
    options = Recipe.WHITE_TOPHAT, footprint, iterations, mode, cval, axes
    return call(plan_basic, image, *options, nodata=nodata, out=out)


@public(Gives.DIFFERENCES, work=Work.FILTERS)
def black_tophat(
    image: ImageLike,
    footprint: FootprintLike,
    *,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    nodata: NoData = None,
    out: Array | None = None,
) -> Array:
    """The dark details that a closing fills: closing - image.

    Returns
    -------
    Array
        The dark details, with the image's shape and dtype.

    See Also
    --------
    white_tophat, closing, black_tophat_by_reconstruction

    Examples
    --------
    >>> gm.black_tophat([9, 2, 9, 5, 5, 5, 9], [1, 1, 1])
    array([0, 7, 0, 0, 0, 0, 0])
    """
    options = Recipe.BLACK_TOPHAT, footprint, iterations, mode, cval, axes
    return call(plan_basic, image, *options, nodata=nodata, out=out)
