"""Repeating a local computation on the chunks until none changes. This computes at once."""

from __future__ import annotations

from collections.abc import Callable

import dask
import dask.array as da
import numpy as np

from gpumorph.arrays.images import Array, device_scope, namespace
from gpumorph.engines.chunked.halos import Depths, across_seams, map_with_halos, starts


def converge(
    function: Callable[..., Array],
    arrays: list[da.Array],
    depths: Depths,
    passes: float = np.inf,
) -> da.Array:
    """Replace the first array by `function` of them all, at most `passes` times.

    Chunks stay with their workers; only a flag for each comes back.
    """
    current, *constant = dask.persist(*arrays)
    active = np.ones(current.numblocks, bool)
    while active.any() and passes > 0:
        previous = current
        current = map_with_halos(function, [previous, *constant], depths, active=active).persist()
        flags = da.map_blocks(
            _differs, previous, current, chunks=(1,) * current.ndim, meta=np.empty(0, bool)
        )
        active, passes = _reached(np.asarray(flags), current, depths), passes - 1
    return current


def _differs(before: Array, after: Array) -> np.ndarray:
    with device_scope(after):
        return np.full((1,) * after.ndim, bool(namespace(after).any(before != after)))


def _reached(changed: np.ndarray, array: da.Array, depths: Depths) -> np.ndarray:
    """The chunks that have changed, or whose halos hold part of one that has."""
    for axis, depth in across_seams(array, depths).items():
        edges = np.array(starts(array, axis))
        near = (edges[:-1, None] - depth < edges[1:]) & (edges[1:, None] + depth > edges[:-1])
        changed = np.moveaxis(np.moveaxis(changed, axis, -1) @ near, -1, axis)
    return changed
