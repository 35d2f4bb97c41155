"""The `connectivity` argument: which pixels are neighbours."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import image_axes, spaced_axes
from gpumorph.core.cache import cached
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import ImageInfo
from gpumorph.core.stencil import check_size
from gpumorph.core.types import Axes
from gpumorph.core.volumes import warn_if_volume
from gpumorph.footprints.footprint import Footprint, as_footprint

# Neighbour count -> (axes spanned, most axes along which a neighbour may differ).
_COUNTS = {2: (1, 1), 4: (2, 1), 8: (2, 2), 6: (3, 1), 18: (3, 2), 26: (3, 3)}

# The two defaults: the neighbours that share a face with a pixel, and all that touch it.
FACES = options.Default(4)
ALL_NEIGHBOURS = options.Default(8)


def neighbours(rank: int, connectivity: int) -> np.ndarray:
    """The cells of a 3×...×3 block that differ from its centre along at most so many axes."""
    return np.asarray(np.abs(np.indices((3,) * rank) - 1).sum(axis=0) <= max(connectivity, 1))


def neighbours_on(
    image: ImageInfo, connectivity: Any, axes: Axes, *, mutual: bool = True
) -> tuple[Footprint, tuple[int, ...]]:
    """Check `connectivity` and `axes`, and return a pixel's neighbourhood and the image axes.

    If `mutual`, each pixel is also a neighbour of its own neighbours.
    """
    if axes is not None and follows_axes(connectivity):
        connectivity = default_in(len(spaced_axes(image, axes)), connectivity)
    elif isinstance(connectivity, options.Default):
        warn_if_volume(image)
    cells = as_neighbourhood(connectivity)
    cells = _symmetric(cells) if mutual else cells
    return cells, image_axes(image, axes, cells.ndim, "connectivity")


def follows_axes(connectivity: Any) -> bool:
    """Whether this is 4 or 8, which in any number of axes mean the faces, and all that touch."""
    return isinstance(connectivity, int | np.integer) and connectivity in (FACES, ALL_NEIGHBOURS)


def default_in(ndim: int, connectivity: Any) -> Any:
    """What 4 or 8 is in so many image axes. Any other connectivity stays as it is."""
    if not follows_axes(connectivity):
        return connectivity
    check_size((3,) * ndim, "connectivity")
    return Footprint(neighbours(ndim, 1 if connectivity == FACES else ndim))


def as_neighbourhood(connectivity: Any) -> Footprint:
    """A flat footprint of a pixel and its neighbours."""
    if np.isscalar(connectivity) or connectivity is None or getattr(connectivity, "ndim", 1) == 0:
        return _standard(options.integer(connectivity, "connectivity"))
    footprint = as_footprint(connectivity)
    if footprint.heights is not None and footprint.heights.any():
        raise ArgumentValueError("connectivity has heights; it must be a flat footprint")
    mask = footprint.mask.copy()
    mask[footprint.origin] = True
    return Footprint(mask, origin=footprint.origin)


@cached
def _symmetric(footprint: Footprint) -> Footprint:
    sides = [(i, n - 1 - i) for i, n in zip(footprint.origin, footprint.shape, strict=True)]
    centred = np.pad(footprint.mask, [(max(b - a, 0), max(a - b, 0)) for a, b in sides])
    return Footprint(centred | np.flip(centred))


@cache
def _standard(count: int) -> Footprint:
    if count not in _COUNTS:
        raise ArgumentValueError(
            "connectivity must be 2 (lines), 4 or 8 (planes), 6, 18 or 26 (volumes), "
            f"or a footprint; got {count}"
        )
    return Footprint(neighbours(*_COUNTS[count]))
