"""Footprints as plain arrays, or as sequences of (array, repeats)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.arrays import options
from gpumorph.footprints.stencil import check_size


def disk(
    radius: float, dtype: Any = np.uint8, *, strict_radius: bool = True, decomposition: None = None
) -> np.ndarray:
    """As `skimage.morphology.disk`. It is never decomposed: the whole disk is exact, and fast."""
    return _round(radius, 2, strict_radius, decomposition).astype(dtype)


def ball(
    radius: float, dtype: Any = np.uint8, *, strict_radius: bool = True, decomposition: None = None
) -> np.ndarray:
    """As `skimage.morphology.ball`, but never decomposed."""
    return _round(radius, 3, strict_radius, decomposition).astype(dtype)


def diamond(radius: int, dtype: Any = np.uint8, *, decomposition: str | None = None) -> Any:
    """As `skimage.morphology.diamond`."""
    if decomposition is None:
        return gm.diamond(radius).mask.astype(dtype)
    options.choice(decomposition, "decomposition", ["sequence"])
    return ((diamond(1, dtype), options.integer(radius, "radius", 0)),)


def footprint_rectangle(
    shape: Sequence[int], *, dtype: Any = np.uint8, decomposition: str | None = None
) -> Any:
    """As `skimage.morphology.footprint_rectangle`."""
    whole = gm.box(shape)
    if decomposition is None:
        return whole.mask.astype(dtype)
    kind = options.choice(decomposition, "decomposition", ["separable", "sequence"])
    repeats = min(shape) // 2 if kind == "sequence" and all(n % 2 for n in shape) else None
    lines = [
        (np.ones([n - 2 * (repeats or 0) if i == axis else 1 for i in range(len(shape))], dtype), 1)
        for axis, n in enumerate(shape)
    ]
    if repeats is None:
        return tuple(lines)
    return ((np.ones((3,) * len(shape), dtype), repeats), *(p for p in lines if p[0].size > 1))


def _round(radius: float, ndim: int, strict: bool, decomposition: None) -> np.ndarray:
    if decomposition is not None:
        raise NotImplementedError(
            f"decomposition={decomposition!r} is not supported; leave it out, since a whole disk "
            "or ball is fast here"
        )
    if options.finite(radius, "radius") < 0:
        raise ValueError(f"radius must be 0 or more, got {radius}")
    check_size((int(2 * radius) + 1,) * ndim, "the footprint")
    # With a fractional radius, a disk steps by 1 from its edge, and a ball steps evenly.
    steps = np.arange(-radius, radius + 1)
    if ndim == 3:
        steps = np.linspace(-radius, radius, int(2 * radius + 1))
    return np.asarray(
        sum(x**2 for x in np.ix_(*[steps] * ndim)) <= (radius + 0.5 * (not strict)) ** 2
    )
