"""Taking in the caller's Dask arrays, whose chunks need not be what the arrays declare."""

from __future__ import annotations

import uuid
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize

from gpumorph.core.conversion import refuse_mask, sample_of
from gpumorph.core.elementwise import identical
from gpumorph.core.images import device_scope
from gpumorph.engines.base import Run
from gpumorph.engines.dask.graphs import as_array, wait_if_on_gpu
from gpumorph.engines.dask.grid import Chunk, Grid
from gpumorph.engines.dask.names import is_ours, naming_after


def on_declared_chunks(
    run: Run, identity: Hashable | None, arrays: Sequence[da.Array], out: None
) -> Any:
    """``run(arrays, out)``, on chunks that are checked as they come, and under stable names.

    `identity` is what tells this call from others on the same arrays, or None if nothing does.
    """
    token = uuid.uuid4().hex if identity is None else tokenize(identity, *map(_describe, arrays))
    with naming_after(token):
        return run([_checked(array) for array in arrays], out)


def _describe(array: da.Array) -> tuple[Any, ...]:
    return array.name, array.chunks, array.dtype.str


def _checked(array: da.Array) -> da.Array:
    if is_ours(array.name):
        return array
    name = f"gpumorph-input-{tokenize(_describe(array))}"
    layer = {}
    on_host = isinstance(sample_of(array), np.ndarray)
    for index in Grid(array.chunks):
        shape = tuple(sizes[i] for sizes, i in zip(array.chunks, index, strict=True))
        layer[name, *index] = (
            partial(_as_declared, shape, array.dtype, on_host),
            (array.name, *index),
        )
    return as_array(name, layer, [array], array, array.dtype)


def _as_declared(
    shape: tuple[int, ...], dtype: np.dtype[Any], on_host: bool, chunk: Chunk
) -> Chunk:
    """`chunk` in the declared dtype, if that changes none of its values."""
    refuse_mask(chunk, "chunk")
    if on_host == hasattr(chunk, "__cuda_array_interface__"):
        raise TypeError(
            f"a chunk is a {type(chunk).__module__}.{type(chunk).__name__}, which is not what its "
            "Dask array declares; pass the right meta= where the array is made"
        )
    chunk = np.asarray(chunk) if on_host else chunk
    if chunk.shape != shape:
        raise ValueError(
            f"a chunk has shape {chunk.shape}, but its Dask array declares {shape}; pass the right "
            "chunks= where the array is made"
        )
    if chunk.dtype == dtype:
        return chunk
    with device_scope(chunk), np.errstate(all="ignore"):
        converted = chunk.astype(dtype) if chunk.dtype.kind in "biuf" else None
        if converted is None or not identical(converted, chunk):
            raise TypeError(
                f"a chunk has dtype {chunk.dtype}, but its Dask array declares {dtype}; pass the "
                "right dtype= where the array is made"
            )
    wait_if_on_gpu(converted)
    return converted
