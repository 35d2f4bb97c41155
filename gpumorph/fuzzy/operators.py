"""Erosion, dilation and their composites, on memberships."""

from __future__ import annotations

from typing import Any

from gpumorph.arrays.images import Array
from gpumorph.arrays.options import Axes, Cval
from gpumorph.fuzzy.logics import apply_recipe
from gpumorph.jobs import recipes


def erosion(
    membership: Any,
    element: Any,
    *,
    logic: str = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy erosion: to what degree the element, placed at each pixel, lies inside the image.

    With A the image and B the element, it is the minimum over offsets b of:

    - "product": min(1, A(x + b) / B(b)), and 1 where B(b) is 0
    - "lukasiewicz": min(1, A(x + b) + (1 - B(b)))
    - "godel": 1 if B(b) <= A(x + b), else A(x + b)

    Parameters
    ----------
    membership
        A float array with values in [0, 1]; see `fuzzify`.
    element
        An `Element`, an array of memberships, or a flat `Footprint`.
    logic
        "product", "lukasiewicz" or "godel".
    check_range
        Refuse values outside [0, 1], and NaN. Turning this off saves a pass over the image
        and, on a GPU, a wait. The result for values out of range is then undefined.
    iterations, mode, cval, axes, out
        As for `gpumorph.erosion`, with 1 as the top value and 0 as the bottom.

    Examples
    --------
    >>> fuzzy.erosion([0.0, 0.25, 1.0, 1.0], [0.5, 1.0, 0.5])
    array([0. , 0. , 0.5, 1. ])
    """
    return apply_recipe(
        recipes.EROSION, membership, element, logic, check_range, iterations, mode, cval, axes, out
    )


def dilation(
    membership: Any,
    element: Any,
    *,
    logic: str = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy dilation: to what degree the reflected element meets the image.

    It is the maximum over offsets b of:

    - "product": A(x - b) * B(b)
    - "lukasiewicz": max(0, A(x - b) - (1 - B(b)))
    - "godel": min(A(x - b), B(b))

    Parameters are as for `erosion`.

    >>> fuzzy.dilation([0.0, 0.0, 0.5, 0.0], [0.5, 1.0, 0.5])
    array([0.  , 0.25, 0.5 , 0.25])
    """
    return apply_recipe(
        recipes.DILATION, membership, element, logic, check_range, iterations, mode, cval, axes, out
    )


def opening(
    membership: Any,
    element: Any,
    *,
    logic: str = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy erosions, then as many fuzzy dilations.

    Parameters are as for `erosion`.

    >>> fuzzy.opening([0.25, 1.0, 0.25], [0.5, 1.0, 0.5])
    array([0.25, 0.5 , 0.25])
    """
    return apply_recipe(
        recipes.OPENING, membership, element, logic, check_range, iterations, mode, cval, axes, out
    )


def closing(
    membership: Any,
    element: Any,
    *,
    logic: str = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy dilations, then as many fuzzy erosions.

    Parameters are as for `erosion`.

    >>> fuzzy.closing([1.0, 0.0, 1.0], [0.5, 1.0, 0.5])
    array([1. , 0.5, 1. ])
    """
    return apply_recipe(
        recipes.CLOSING, membership, element, logic, check_range, iterations, mode, cval, axes, out
    )


def gradient(
    membership: Any,
    element: Any,
    *,
    logic: str = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fuzzy dilation - fuzzy erosion, and at least 0.

    Parameters are as for `erosion`.

    >>> fuzzy.gradient([0.0, 0.0, 1.0, 1.0], [0.5, 1.0, 0.5])
    array([0. , 0.5, 1. , 0. ])
    """
    return apply_recipe(
        recipes.GRADIENT, membership, element, logic, check_range, iterations, mode, cval, axes, out
    )


def white_tophat(
    membership: Any,
    element: Any,
    *,
    logic: str = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The image - its fuzzy opening, and at least 0.

    Parameters are as for `erosion`.

    >>> fuzzy.white_tophat([0.25, 1.0, 0.25], [0.5, 1.0, 0.5])
    array([0. , 0.5, 0. ])
    """
    return apply_recipe(
        recipes.WHITE_TOPHAT,
        membership,
        element,
        logic,
        check_range,
        iterations,
        mode,
        cval,
        axes,
        out,
    )


def black_tophat(
    membership: Any,
    element: Any,
    *,
    logic: str = "product",
    check_range: bool = True,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The fuzzy closing - the image, and at least 0.

    Parameters are as for `erosion`.

    >>> fuzzy.black_tophat([1.0, 0.0, 1.0], [0.5, 1.0, 0.5])
    array([0. , 0.5, 0. ])
    """
    return apply_recipe(
        recipes.BLACK_TOPHAT,
        membership,
        element,
        logic,
        check_range,
        iterations,
        mode,
        cval,
        axes,
        out,
    )
