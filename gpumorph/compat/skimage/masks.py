"""The operators on binary images, by a footprint or by a radius."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.compat import exact
from gpumorph.compat.ndimage.binary import BinaryOperator
from gpumorph.compat.peers import SKIMAGE
from gpumorph.compat.skimage.footprints import as_sequence
from gpumorph.compat.windows import deliver
from gpumorph.core import options
from gpumorph.core.images import as_image
from gpumorph.core.types import Array


@SKIMAGE.drop_in
def binary_erosion(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "ignore"
) -> Array:
    """As `skimage.morphology.binary_erosion`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.erosion

    Examples
    --------
    >>> binary_erosion(np.array([1, 0, 1, 1, 1, 0, 0], bool)).astype(int)
    array([0, 0, 0, 1, 0, 0, 0])
    """
    return _in_turn(image, footprint, [False], out, mode)


@SKIMAGE.drop_in
def binary_dilation(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "ignore"
) -> Array:
    """As `skimage.morphology.binary_dilation`, whose footprint is reflected.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.dilation

    Examples
    --------
    >>> binary_dilation(np.array([1, 0, 1, 1, 1, 0, 0], bool)).astype(int)
    array([1, 1, 1, 1, 1, 1, 0])
    """
    return _in_turn(image, footprint, [True], out, mode)


@SKIMAGE.drop_in
def binary_opening(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "ignore"
) -> Array:
    """As `skimage.morphology.binary_opening`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.opening

    Examples
    --------
    >>> binary_opening(np.array([1, 0, 1, 1, 1, 0, 0], bool)).astype(int)
    array([0, 0, 1, 1, 1, 0, 0])
    """
    return _in_turn(image, footprint, [False, True], out, mode)


@SKIMAGE.drop_in
def binary_closing(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "ignore"
) -> Array:
    """As `skimage.morphology.binary_closing`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.closing

    Examples
    --------
    >>> binary_closing(np.array([1, 0, 1, 1, 1, 0, 0], bool)).astype(int)
    array([1, 1, 1, 1, 1, 0, 0])
    """
    return _in_turn(image, footprint, [True, False], out, mode)


@SKIMAGE.drop_in
def isotropic_erosion(image: Any, radius: float, out: Any = None, spacing: Any = None) -> Array:
    """As `skimage.morphology.isotropic_erosion`, for a whole `spacing`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.erosion

    Examples
    --------
    >>> isotropic_erosion(np.array([1, 0, 1, 1, 1, 0, 0], bool), 1).astype(int)
    array([0, 0, 0, 1, 0, 0, 0])
    """
    return _by_radius(image, radius, [False], out, spacing)


@SKIMAGE.drop_in
def isotropic_dilation(image: Any, radius: float, out: Any = None, spacing: Any = None) -> Array:
    """As `skimage.morphology.isotropic_dilation`, for a whole `spacing`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.dilation

    Examples
    --------
    >>> isotropic_dilation(np.array([1, 0, 1, 1, 1, 0, 0], bool), 1).astype(int)
    array([1, 1, 1, 1, 1, 1, 0])
    """
    return _by_radius(image, radius, [True], out, spacing)


@SKIMAGE.drop_in
def isotropic_opening(image: Any, radius: float, out: Any = None, spacing: Any = None) -> Array:
    """As `skimage.morphology.isotropic_opening`, for a whole `spacing`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.opening

    Examples
    --------
    >>> isotropic_opening(np.array([1, 0, 1, 1, 1, 0, 0], bool), 1).astype(int)
    array([0, 0, 1, 1, 1, 0, 0])
    """
    return _by_radius(image, radius, [False, True], out, spacing)


@SKIMAGE.drop_in
def isotropic_closing(image: Any, radius: float, out: Any = None, spacing: Any = None) -> Array:
    """As `skimage.morphology.isotropic_closing`, for a whole `spacing`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.closing

    Examples
    --------
    >>> isotropic_closing(np.array([1, 0, 1, 1, 1, 0, 0], bool), 1).astype(int)
    array([1, 1, 1, 1, 1, 0, 0])
    """
    return _by_radius(image, radius, [True, False], out, spacing)


def _in_turn(value: Any, footprint: Any, kinds: list[bool], out: Any, mode: str) -> Array:
    """Erode (False) and dilate (True) in the order of `kinds`."""
    image = as_image(value).array
    mode = options.choice(mode, "mode", ("max", "min", "ignore"))
    parts = as_sequence(footprint, image.ndim)
    for maximum in kinds:
        outside = mode == "max" or (mode == "ignore" and not maximum)
        for cells, count in parts:
            odd = np.pad(cells, [(0, 1 - n % 2) for n in cells.shape])
            image = BinaryOperator(image, odd, None, outside, 0, None).run([maximum], count)
    return deliver(image, out)


def _by_radius(image: Any, radius: Any, kinds: list[bool], out: Any, spacing: Any) -> Array:
    for maximum in kinds:
        image = exact.within_radius(as_image(image), radius, spacing, maximum)
    return deliver(image, out)
