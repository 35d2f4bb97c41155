"""Bringing an array into the layout that a kernel takes, and cutting its planes into tiles."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import cupy
import numpy as np

from gpumorph.arrays import Array
from gpumorph.engines.cuda.launch import struct
from gpumorph.planning.cuts import even_cut, pieces

# A trailing axis of up to this many elements stays interleaved with the columns: RGB and RGBA.
MAX_CHANNELS = 4


class Tiles(NamedTuple):
    """The tiles of `tiles.cuh`: how many, the size of each, and the kernel's argument."""

    blocks: int
    rows: int
    words: int
    argument: np.ndarray


def cut_tiles(
    planes: int, height: int, width: int, channels: int, lanes: int, most: tuple[int, int]
) -> Tiles:
    """Cut planes of `height` by `width` elements into tiles of at `most` so many rows and words."""
    row_words = pieces(width, lanes)
    rows, words = even_cut(height, most[0]), min(row_words, most[1])
    down, across = pieces(height, rows), pieces(row_words, words)
    argument = struct(
        height=np.int64(height),
        width=np.int64(width),
        down=np.int64(down),
        across=np.int64(across),
        rows=np.int32(rows),
        words=np.int32(words),
        channels=np.int32(channels),
    )
    return Tiles(planes * down * across, rows, words, argument)


def with_axes_last(
    compute: Callable[..., Array], axes: tuple[int, ...], *arrays: Array, out: Array | None
) -> Array:
    """``compute(*arrays, out)`` on contiguous arrays whose last axes are `axes`."""
    last = tuple(range(-len(axes), 0))
    if axes == last:
        return compute(*map(cupy.ascontiguousarray, arrays), out)
    moved = [cupy.ascontiguousarray(cupy.moveaxis(array, axes, last)) for array in arrays]
    return cupy.ascontiguousarray(cupy.moveaxis(compute(*moved, None), last, axes))
