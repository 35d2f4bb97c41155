"""The grey operators. An even footprint has its origin just before its middle."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.arrays import dtypes, options
from gpumorph.arrays.conversion import as_host_array
from gpumorph.arrays.images import as_image
from gpumorph.compat.windows import deliver, extremum, if_suited, saturated, subtract, window
from gpumorph.footprints.connectivity import neighbours
from gpumorph.public.types import Array

_MODES = ("reflect", "constant", "nearest", "mirror", "wrap", "max", "min", "ignore")


def erosion(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.erosion`."""
    return _chain(image, footprint, [False], out, mode, cval)


def dilation(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.dilation`, whose footprint is not reflected."""
    return _chain(image, footprint, [True], out, mode, cval)


def opening(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.opening`."""
    return _chain(image, footprint, [False, True], out, mode, cval)


def closing(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.closing`."""
    return _chain(image, footprint, [True, False], out, mode, cval)


def white_tophat(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.white_tophat`."""
    levels = as_image(image).array
    return deliver(subtract(levels, opening(levels, footprint, mode=mode, cval=cval)), out)


def black_tophat(
    image: Any, footprint: Any = None, out: Any = None, *, mode: str = "reflect", cval: float = 0.0
) -> Array:
    """As `skimage.morphology.black_tophat`."""
    levels = as_image(image).array
    return deliver(subtract(closing(levels, footprint, mode=mode, cval=cval), levels), out)


def _chain(
    value: Any, footprint: Any, kinds: list[bool], out: Any, mode: str, cval: float
) -> Array:
    """Erode (False) and dilate (True) in the order of `kinds`. The second is reflected."""
    image, _, dtype = as_image(value)
    parts = _as_sequence(footprint, image.ndim)
    border: dict[str, Any] = {"mode": options.choice(mode, "mode", _MODES)}
    if mode in ("min", "max"):
        border = {"mode": "constant", "cval": dtypes.limits(dtype)[mode == "max"]}
    elif mode == "constant":
        border["cval"] = saturated(options.number(cval, "cval"), dtype)

    steps = [(number, maximum, *part) for number, maximum in enumerate(kinds) for part in parts]
    for done, (reflected, maximum, cells, count) in enumerate(steps, 1):
        anchor = [n // 2 if reflected else (n - 1) // 2 for n in cells.shape]
        cells_read = window(np.flip(cells) if reflected else cells, anchor, maximum)
        target = if_suited(out, image) if done == len(steps) else None
        image = extremum(image, cells_read, maximum, iterations=count, out=target, **border)
    return deliver(image, out)


def _as_sequence(footprint: Any, ndim: int) -> list[tuple[np.ndarray, int]]:
    if footprint is None:
        return [(neighbours(ndim, 1), 1)]
    decomposed = isinstance(footprint, tuple | list) and all(
        isinstance(part, tuple | list)
        and len(part) == 2
        and np.ndim(part[1]) == 0
        and getattr(part[0], "ndim", 0)
        for part in footprint
    )
    parts = [
        (as_host_array(cells, "footprint"), options.integer(count, "a footprint's repeats", 0))
        for cells, count in (footprint if decomposed else [(footprint, 1)])
    ]
    if not parts or any(cells.ndim != ndim for cells, _ in parts):
        raise RuntimeError(f"footprint must have {ndim} axes, as many as the image")
    # scikit-image applies the first part once even if it has no repeats.
    return [(parts[0][0], max(parts[0][1], 1)), *(part for part in parts[1:] if part[1])]
