"""Erosion, dilation and their composites, on memberships."""

from __future__ import annotations

from gpumorph.core.docstrings import Descriptions
from gpumorph.core.facts import Gives, Reads, Work
from gpumorph.core.types import Array, Axes, Cval, ElementLike, ImageLike, Logic, Mode
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.fuzzy.logics import plan_fuzzy
from gpumorph.operators.shared.recipes import Recipe

_PARAMETERS: Descriptions = {
    "membership": "A float array with values in [0, 1], such as `fuzzify` returns. Outside it, 1 "
    "is the top value and 0 the bottom.",
    "element": "An `Element`, an array of memberships, or a flat `Footprint`.",
    "logic": '"product", "lukasiewicz" or "godel".',
    "check_range": "Refuse values outside [0, 1], and NaN. Turning this off saves a pass over the "
    "image and, on a GPU, a wait. The result for values out of range is then undefined.",
}


@public(Gives.NEW_VALUES, Reads.MEMBERSHIPS, work=Work.FILTERS, **_PARAMETERS)
def erosion(
    membership: ImageLike,
    element: ElementLike,
    *,
    logic: Logic = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy erosion: to what degree the element, placed at each pixel, lies inside the image.

    With A the image and B the element, it is the minimum over offsets b of:

    - "product": min(1, A(x + b) / B(b)), and 1 where B(b) is 0
    - "lukasiewicz": min(1, A(x + b) + (1 - B(b)))
    - "godel": 1 if B(b) <= A(x + b), else A(x + b)

    Returns
    -------
    Array
        The eroded image, as memberships with the input's shape and dtype.

    See Also
    --------
    gpumorph.fuzzy.dilation, gpumorph.erosion

    References
    ----------
    I. Bloch and H. Maître, "Fuzzy mathematical morphologies: a comparative study", Pattern
    Recognition 28, 1995.

    Examples
    --------
    >>> fuzzy.erosion([0.0, 0.25, 1.0, 1.0], [0.5, 1.0, 0.5])
    array([0. , 0. , 0.5, 1. ])
    """
    options = Recipe.EROSION, element, logic, check_range, iterations, mode, cval, axes
    return call(plan_fuzzy, membership, *options, name="membership", out=out)


@public(Gives.NEW_VALUES, Reads.MEMBERSHIPS, work=Work.FILTERS, **_PARAMETERS)
def dilation(
    membership: ImageLike,
    element: ElementLike,
    *,
    logic: Logic = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy dilation: to what degree the reflected element meets the image.

    It is the maximum over offsets b of:

    - "product": A(x - b) * B(b)
    - "lukasiewicz": max(0, A(x - b) - (1 - B(b)))
    - "godel": min(A(x - b), B(b))

    Returns
    -------
    Array
        The dilated image, as memberships with the input's shape and dtype.

    See Also
    --------
    gpumorph.fuzzy.erosion, gpumorph.dilation

    References
    ----------
    I. Bloch and H. Maître, "Fuzzy mathematical morphologies: a comparative study", Pattern
    Recognition 28, 1995.

    Examples
    --------
    >>> fuzzy.dilation([0.0, 0.0, 0.5, 0.0], [0.5, 1.0, 0.5])
    array([0.  , 0.25, 0.5 , 0.25])
    """
    options = Recipe.DILATION, element, logic, check_range, iterations, mode, cval, axes
    return call(plan_fuzzy, membership, *options, name="membership", out=out)


@public(Gives.NEW_VALUES, Reads.MEMBERSHIPS, work=Work.FILTERS, **_PARAMETERS)
def opening(
    membership: ImageLike,
    element: ElementLike,
    *,
    logic: Logic = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy erosions, then as many fuzzy dilations.

    Returns
    -------
    Array
        The opened image, as memberships with the input's shape and dtype.

    See Also
    --------
    gpumorph.fuzzy.closing, gpumorph.opening

    References
    ----------
    I. Bloch and H. Maître, "Fuzzy mathematical morphologies: a comparative study", Pattern
    Recognition 28, 1995.

    Examples
    --------
    >>> fuzzy.opening([0.25, 1.0, 0.25], [0.5, 1.0, 0.5])
    array([0.25, 0.5 , 0.25])
    """
    options = Recipe.OPENING, element, logic, check_range, iterations, mode, cval, axes
    return call(plan_fuzzy, membership, *options, name="membership", out=out)


@public(Gives.NEW_VALUES, Reads.MEMBERSHIPS, work=Work.FILTERS, **_PARAMETERS)
def closing(
    membership: ImageLike,
    element: ElementLike,
    *,
    logic: Logic = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy dilations, then as many fuzzy erosions.

    Returns
    -------
    Array
        The closed image, as memberships with the input's shape and dtype.

    See Also
    --------
    gpumorph.fuzzy.opening, gpumorph.closing

    References
    ----------
    I. Bloch and H. Maître, "Fuzzy mathematical morphologies: a comparative study", Pattern
    Recognition 28, 1995.

    Examples
    --------
    >>> fuzzy.closing([1.0, 0.0, 1.0], [0.5, 1.0, 0.5])
    array([1. , 0.5, 1. ])
    """
    options = Recipe.CLOSING, element, logic, check_range, iterations, mode, cval, axes
    return call(plan_fuzzy, membership, *options, name="membership", out=out)


@public(Gives.DIFFERENCES, Reads.MEMBERSHIPS, work=Work.FILTERS, **_PARAMETERS)
def gradient(
    membership: ImageLike,
    element: ElementLike,
    *,
    logic: Logic = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy dilation - fuzzy erosion, and at least 0.

    Returns
    -------
    Array
        The strength of the edges, as memberships with the input's shape and dtype.

    See Also
    --------
    gpumorph.fuzzy.dilation, gpumorph.gradient

    Examples
    --------
    >>> fuzzy.gradient([0.0, 0.0, 1.0, 1.0], [0.5, 1.0, 0.5])
    array([0. , 0.5, 1. , 0. ])
    """
    options = Recipe.GRADIENT, element, logic, check_range, iterations, mode, cval, axes
    return call(plan_fuzzy, membership, *options, name="membership", out=out)


@public(Gives.DIFFERENCES, Reads.MEMBERSHIPS, work=Work.FILTERS, **_PARAMETERS)
def white_tophat(
    membership: ImageLike,
    element: ElementLike,
    *,
    logic: Logic = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The image - its fuzzy opening, and at least 0.

    Returns
    -------
    Array
        The bright details, as memberships with the input's shape and dtype.

    See Also
    --------
    gpumorph.fuzzy.opening, gpumorph.white_tophat

    Examples
    --------
    >>> fuzzy.white_tophat([0.25, 1.0, 0.25], [0.5, 1.0, 0.5])
    array([0. , 0.5, 0. ])
    """
    options = Recipe.WHITE_TOPHAT, element, logic, check_range, iterations, mode, cval, axes
    return call(plan_fuzzy, membership, *options, name="membership", out=out)


@public(Gives.DIFFERENCES, Reads.MEMBERSHIPS, work=Work.FILTERS, **_PARAMETERS)
def black_tophat(
    membership: ImageLike,
    element: ElementLike,
    *,
    logic: Logic = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: Mode = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The fuzzy closing - the image, and at least 0.

    Returns
    -------
    Array
        The dark details, as memberships with the input's shape and dtype.

    See Also
    --------
    gpumorph.fuzzy.closing, gpumorph.black_tophat

    Examples
    --------
    >>> fuzzy.black_tophat([1.0, 0.0, 1.0], [0.5, 1.0, 0.5])
    array([0. , 0.5, 0. ])
    """
    options = Recipe.BLACK_TOPHAT, element, logic, check_range, iterations, mode, cval, axes
    return call(plan_fuzzy, membership, *options, name="membership", out=out)
