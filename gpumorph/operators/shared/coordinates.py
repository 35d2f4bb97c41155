"""The coordinates of pixels: as images that take no memory, and in lists."""

from __future__ import annotations

import sys
from collections.abc import Callable

import array_api_compat as compat
import numpy as np

from gpumorph.core.images import namespace
from gpumorph.core.types import Array


def along_axis(like: Array, axis: int, function: Callable[[Array], Array]) -> Array:
    """``function(places)`` of the places 0, 1, 2 and so on, as a view in the shape of `like`."""
    is_lazy = compat.is_dask_array(like)
    xp = np if is_lazy else namespace(like)
    places = xp.arange(like.shape[axis], device=None if is_lazy else compat.device(like))
    line = xp.reshape(function(places), (-1, *[1] * (-1 - axis)))
    if not is_lazy:
        return xp.broadcast_to(line, like.shape)
    da = sys.modules["dask.array"]
    chunks = like.chunks  # type: ignore[attr-defined]
    return da.broadcast_to(da.from_array(line, (chunks[axis], *line.shape[1:])), like.shape, chunks)


def split_places(places: Array, lengths: tuple[int, ...]) -> list[Array]:
    """The image that each of a list's `places` lies in, and then its coordinates."""
    coordinates = []
    for length in reversed(lengths):
        rest = places // length
        coordinates.append(places - rest * length)
        places = rest
    return [places, *reversed(coordinates)]
