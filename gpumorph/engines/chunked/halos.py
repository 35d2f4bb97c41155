"""Computing each chunk from itself and a halo of its neighbours' pixels."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np

from gpumorph.arrays.images import Array
from gpumorph.engines.portable.shifts import cut

Depths = dict[int, int]
"""The halo's depth along each axis, counted from the end."""


def starts(array: da.Array, axis: int) -> list[int]:
    """Where each chunk begins along `axis`, and where the last ends."""
    return [0, *itertools.accumulate(array.chunks[axis])]


def across_seams(array: da.Array, depths: Depths) -> Depths:
    """Those of `depths` that cross from one chunk into another."""
    return {axis: depth for axis, depth in depths.items() if depth and array.numblocks[axis] > 1}


def with_halos(array: da.Array, depths: Depths, wrap: bool = False) -> da.Array:
    """Each chunk, extended. A halo may span many chunks; it stops at the edge unless it `wrap`s.

    Dask's own overlap would merge chunks that are thinner than the halo.
    """
    for axis, depth in depths.items():
        length, extended = array.shape[axis], []
        for start, end in itertools.pairwise(starts(array, axis)):
            parts = []
            for turn in (-length, 0, length) if wrap else (0,):
                first, last = max(start - depth - turn, 0), min(end + depth - turn, length)
                parts += [cut(array, axis, first, last - first)] if first < last else []
            extended.append(da.concatenate(parts, axis).rechunk({axis: -1}))
        array = da.concatenate(extended, axis)
    return array


def map_with_halos(
    function: Callable[..., Array],
    arrays: list[da.Array],
    depths: Depths,
    wrap: bool = False,
    active: np.ndarray | None = None,
) -> da.Array:
    """`function` of each extended chunk, cut back. Those that are not `active` stay as they are."""
    like, depths = arrays[0], across_seams(arrays[0], depths)
    bounds = {axis: starts(like, axis) for axis in depths}

    def compute(*chunks: Array, block_id: Any = None) -> Array:
        result = function(*chunks) if active is None or active[block_id] else chunks[0]
        for axis, depth in depths.items():
            start, end = bounds[axis][block_id[axis] :][:2]
            result = cut(result, axis, depth if wrap else min(depth, start), end - start)
        return result

    extended = [with_halos(array, depths, wrap) for array in arrays]
    return map_chunks(compute, extended, like, like.dtype)


def map_chunks(
    function: Callable[..., Array], arrays: list[da.Array], like: da.Array, dtype: Any
) -> da.Array:
    """`function` of each chunk, whose result has `dtype` and the kind and shape of `like`'s."""
    meta = like._meta.astype(dtype)
    return da.map_blocks(function, *arrays, chunks=like.chunks, dtype=dtype, meta=meta)
