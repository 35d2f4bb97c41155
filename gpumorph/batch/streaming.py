"""`map_batches`, and its loop on the host."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.arrays import options
from gpumorph.arrays.images import Array, as_image, device_scope, namespace
from gpumorph.batch.sink import Sink, check_result
from gpumorph.engines.cuda.availability import cuda_obstacle, require_cupy

# A batch takes at most this share of the free memory, to leave room for its result, for what the
# function allocates, and on a GPU for the batches before and after it.
MEMORY_SHARE = 1 / 16
# Larger batches gain nothing: the calls' overhead is already under a thousandth.
MAX_BATCH_BYTES = {"cpu": 64 << 20, "cuda": 256 << 20}


def map_batches(
    function: Callable[[Array], Array],
    source: Any,
    *,
    device: str = "auto",
    batch_size: int | None = None,
    out: Any = None,
    progress: bool = False,
) -> Any:
    """Stream a stack through `function`, a batch at a time along axis 0.

    Parameters
    ----------
    function
        Takes a batch, which it must not change, and returns one array with as many items. Their
        shape and dtype may differ from the input's.
    source
        A NumPy array, a memory map, a Zarr array, or anything else that has a shape and a dtype
        and can be sliced. A CuPy, PyTorch or JAX array is worked on where it is.
    device
        "cpu" gives `function` NumPy arrays, and "cuda" CuPy arrays on the current GPU. "auto" is
        "cuda" if there is a GPU.
    batch_size
        Items in a batch. Default: from the free memory. A GPU that runs out halves it.
    out
        Receives the results: an array, a memory map or a Zarr array of their shape and dtype. It
        may be `source`. If a batch fails, the earlier ones stay written. Default: a new array.
    progress
        Show a progress bar.

    Examples
    --------
    >>> stack = np.zeros((10, 32, 32), np.uint8)
    >>> gm.map_batches(lambda batch: gm.label(batch)[1], stack, batch_size=4).shape
    (10,)
    """
    from tqdm.auto import tqdm

    if not callable(function):
        raise TypeError(f"function must be callable, got {function!r}")
    device = options.choice(device, "device", ("auto", "cpu", "cuda"))
    size = None if batch_size is None else options.integer(batch_size, "batch_size", 1)
    if isinstance(source, np.ndarray) or not hasattr(source, "shape"):
        source = as_image(source, "source").array
    if not len(source.shape):
        raise ValueError("source has no axes; it needs one to take batches along")
    resident = compat.is_array_api_obj(source) and not (
        isinstance(source, np.ndarray) or compat.is_dask_array(source)
    )
    if device == "auto":
        device = "cpu" if resident or cuda_obstacle() else "cuda"
    elif device == "cuda":
        require_cupy()

    with tqdm(total=source.shape[0], unit="image", disable=not progress) as bar:
        if resident:
            return _map_resident(function, source, size, out, bar.update)
        sink = Sink(source, out, bar.update)
        size = size or _choose_size(source, out, device)
        if device == "cuda" and source.shape[0]:
            from gpumorph.batch.overlap import stream_through_gpu

            stream_through_gpu(function, source, sink, size)
        else:
            # An empty stack still makes one call, which gives the result's shape and dtype.
            for start in range(0, source.shape[0] or 1, size):
                batch = np.asarray(source[start : start + size])
                sink.append(np.asarray(check_result(function(batch), len(batch))))
        return sink.finish()


def _choose_size(source: Any, out: Any, device: str) -> int:
    import psutil

    free = psutil.virtual_memory().available
    if device == "cuda":
        cupy = require_cupy()
        pooled = cupy.get_default_memory_pool().free_bytes()
        free = min(free, cupy.cuda.Device().mem_info[0] + pooled)
    item_bytes = max(math.prod(source.shape[1:]) * getattr(source.dtype, "itemsize", 8), 1)
    fitting = int(free * MEMORY_SHARE) // item_bytes
    size = min(fitting, MAX_BATCH_BYTES[device] // item_bytes)
    # A stored chunk is read and written whole, so batches should not cut through one.
    for store in (out, source):
        chunk = (getattr(store, "chunks", None) or [None])[0]
        if isinstance(chunk, int) and 0 < chunk <= fitting:
            return max(size // chunk, 1) * chunk
    return max(size, 1)


def _map_resident(
    function: Callable[[Array], Array],
    source: Array,
    size: int | None,
    out: Any,
    advance: Callable[[int], object],
) -> Array:
    """Batches of an array that is already on its device; the results stay there."""
    count, results = source.shape[0], []
    sink = None if out is None else Sink(source, out, advance)
    with device_scope(source):
        size = size or _choose_size(source, None, "cuda" if compat.is_cupy_array(source) else "cpu")
        for start in range(0, count or 1, size):
            batch = source[start : min(start + size, count), ...]
            result = check_result(function(batch), batch.shape[0])
            if sink is None:
                results.append(result)
                advance(batch.shape[0])
            else:
                sink.append(result)
        return namespace(results[0]).concat(results) if sink is None else sink.finish()
