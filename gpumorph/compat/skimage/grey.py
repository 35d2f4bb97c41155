"""The grey operators. An even footprint has its origin just before its middle."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.compat.peers import SKIMAGE
from gpumorph.compat.skimage.footprints import as_sequence
from gpumorph.compat.windows import deliver, extremum, if_suited, saturated, subtract, window
from gpumorph.core import dtypes, options
from gpumorph.core.images import as_image
from gpumorph.core.types import Array

_MODES = ("reflect", "constant", "nearest", "mirror", "wrap", "max", "min", "ignore")


@SKIMAGE.drop_in
def erosion(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.erosion`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.erosion

    Examples
    --------
    >>> erosion(np.array([2, 9, 2, 5, 5, 5, 2]), np.ones(3))
    array([2, 2, 2, 2, 5, 2, 2])
    """
    return _in_turn(image, footprint, [False], out, mode, cval)


@SKIMAGE.drop_in
def dilation(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.dilation`, whose footprint is not reflected.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.dilation

    Examples
    --------
    >>> dilation(np.array([2, 9, 2, 5, 5, 5, 2]), np.ones(3))
    array([9, 9, 9, 5, 5, 5, 5])
    """
    return _in_turn(image, footprint, [True], out, mode, cval)


@SKIMAGE.drop_in
def opening(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.opening`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.opening

    Examples
    --------
    >>> opening(np.array([2, 9, 2, 5, 5, 5, 2]), np.ones(3))
    array([2, 2, 2, 5, 5, 5, 2])
    """
    return _in_turn(image, footprint, [False, True], out, mode, cval)


@SKIMAGE.drop_in
def closing(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.closing`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.closing

    Examples
    --------
    >>> closing(np.array([2, 9, 2, 5, 5, 5, 2]), np.ones(3))
    array([9, 9, 5, 5, 5, 5, 5])
    """
    return _in_turn(image, footprint, [True, False], out, mode, cval)


@SKIMAGE.drop_in
def white_tophat(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.white_tophat`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.white_tophat

    Examples
    --------
    >>> white_tophat(np.array([2, 9, 2, 5, 5, 5, 2]), np.ones(3))
    array([0, 7, 0, 0, 0, 0, 0])
    """
    levels = as_image(image).array
    return deliver(
        subtract(levels, _in_turn(levels, footprint, [False, True], None, mode, cval)), out
    )


@SKIMAGE.drop_in
def black_tophat(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.black_tophat`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.black_tophat

    Examples
    --------
    >>> black_tophat(np.array([2, 9, 2, 5, 5, 5, 2]), np.ones(3))
    array([7, 0, 3, 0, 0, 0, 3])
    """
    levels = as_image(image).array
    return deliver(
        subtract(_in_turn(levels, footprint, [True, False], None, mode, cval), levels), out
    )


def _in_turn(
    value: Any, footprint: Any, kinds: list[bool], out: Any, mode: str, cval: float
) -> Array:
    """Erode (False) and dilate (True) in the order of `kinds`. The second is reflected."""
    image, _, dtype = as_image(value)
    (first, repeats), *later = as_sequence(footprint, image.ndim)
    # scikit-image applies the first part once even if it has no repeats.
    parts = [(first, max(repeats, 1)), *(part for part in later if part[1])]
    cval = options.number(cval, "cval") if mode not in ("min", "max", "ignore") else 0
    border: dict[str, Any] = {"mode": options.choice(mode, "mode", _MODES)}
    if mode in ("min", "max"):
        border = {"mode": "constant", "cval": dtypes.limits(dtype)[mode == "max"]}
    elif mode == "constant":
        border["cval"] = saturated(cval, dtype)

    steps = [(number, maximum, *part) for number, maximum in enumerate(kinds) for part in parts]
    for done, (reflected, maximum, cells, count) in enumerate(steps, 1):
        anchor = [n // 2 if reflected else (n - 1) // 2 for n in cells.shape]
        cells_read = window(np.flip(cells) if reflected else cells, anchor, maximum)
        target = if_suited(out, image) if done == len(steps) else None
        image = extremum(image, cells_read, maximum, iterations=count, out=target, **border)
    return deliver(image, out)
