"""The grey operators, whose default border is a reflection."""

from __future__ import annotations

from typing import Any

from gpumorph.compat.ndimage.filtering import Filter
from gpumorph.compat.peers import SCIPY
from gpumorph.compat.windows import is_array, subtract
from gpumorph.core.errors import ArgumentRuntimeError, ArgumentTypeError
from gpumorph.core.images import device_scope, namespace
from gpumorph.core.types import Array


@SCIPY.drop_in
def grey_erosion(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.grey_erosion`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.erosion

    Examples
    --------
    >>> grey_erosion(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([2, 2, 2, 2, 5, 2, 2])
    """
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(f.erode(f.image, output), output)


@SCIPY.drop_in
def grey_dilation(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.grey_dilation`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.dilation

    Examples
    --------
    >>> grey_dilation(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([9, 9, 9, 5, 5, 5, 5])
    """
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(f.dilate(f.image, output), output)


@SCIPY.drop_in
def grey_opening(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.grey_opening`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.opening

    Examples
    --------
    >>> grey_opening(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([2, 2, 2, 5, 5, 5, 2])
    """
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(f.dilate(f.erode(f.image), output), output)


@SCIPY.drop_in
def grey_closing(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.grey_closing`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.closing

    Examples
    --------
    >>> grey_closing(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([9, 9, 5, 5, 5, 5, 5])
    """
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(f.erode(f.dilate(f.image), output), output)


@SCIPY.drop_in
def morphological_gradient(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.morphological_gradient`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.gradient

    Examples
    --------
    >>> morphological_gradient(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([7, 7, 7, 3, 0, 3, 3])
    """
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    dilated = f.like(f.dilate(f.image), None)
    eroded = f.like(f.erode(f.image), output)
    return f.deliver_to(subtract(dilated, eroded), _array_or_none(output))


@SCIPY.drop_in
def morphological_laplace(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.morphological_laplace`, whose integers wrap.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.gradient

    Examples
    --------
    >>> morphological_laplace(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([ 7, -7,  7, -3,  0, -3,  3])
    """
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    output = _array_or_none(output)
    dilated = f.like(f.dilate(f.image), None)
    eroded = f.like(f.erode(f.image), output)
    with device_scope(f.image):
        xp = namespace(f.image)
        total = xp.subtract(xp.subtract(xp.add(dilated, eroded), f.image), f.image)
        return f.deliver_to(total, output)


@SCIPY.drop_in
def white_tophat(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.white_tophat`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.white_tophat

    Examples
    --------
    >>> white_tophat(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([0, 7, 0, 0, 0, 0, 0])
    """
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(subtract(f.image, f.like(f.dilate(f.erode(f.image)), output)), output)


@SCIPY.drop_in
def black_tophat(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.black_tophat`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.black_tophat

    Examples
    --------
    >>> black_tophat(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([7, 0, 3, 0, 0, 0, 3])
    """
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(subtract(f.like(f.erode(f.dilate(f.image)), output), f.image), output)


@SCIPY.drop_in
def minimum_filter(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.minimum_filter`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.erosion

    Examples
    --------
    >>> minimum_filter(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([2, 2, 2, 2, 5, 2, 2])
    """
    f = _sized(input, size, footprint, mode, cval, origin, axes)
    return f.deliver_to(f.erode(f.image, output), output)


@SCIPY.drop_in
def maximum_filter(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.maximum_filter`, whose footprint is not reflected.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.dilation

    Examples
    --------
    >>> maximum_filter(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([9, 9, 9, 5, 5, 5, 5])
    """
    f = _sized(input, size, footprint, mode, cval, origin, axes)
    return f.deliver_to(f.apply(f.image, True, False, output), output)


def _sized(input: Any, size: Any, footprint: Any, *rest: Any) -> Filter:
    if size is None and footprint is None:
        raise ArgumentRuntimeError("one of size and footprint must be given")
    return Filter(input, size, footprint, None, *rest)


def _array_or_none(output: Any) -> Array | None:
    """SciPy's gradient and Laplacian take no dtype as their output."""
    if output is not None and not is_array(output):
        raise ArgumentTypeError(f"output must be an array or None here, got {output!r}")
    return output
