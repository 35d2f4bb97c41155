"""`map_batches`, and its loop on the host."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import array_api_compat as compat

from gpumorph.batch.sink import Sink, check_result
from gpumorph.batch.source import Source, stored_edges
from gpumorph.core import options
from gpumorph.core.conversion import is_foreign, to_host
from gpumorph.core.images import device_scope, namespace
from gpumorph.core.types import Array, Device
from gpumorph.dispatch.entry import hidden_from_torch_compile
from gpumorph.engines.cpu.quotas import free_memory
from gpumorph.engines.cuda.availability import choose_device, require_cupy

# A batch takes at most this share of the free memory, to leave room for its result, for what the
# function allocates, and on a GPU for the batches before and after it.
MEMORY_SHARE = 1 / 16
# Larger batches gain nothing: the calls' overhead is already under a thousandth.
MAX_BATCH_BYTES = {"cpu": 64 << 20, "cuda": 256 << 20}


@hidden_from_torch_compile
def map_batches(
    function: Callable[[Array], Array],
    source: Any,
    *,
    device: Device = "auto",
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
        and can be sliced. A CuPy, PyTorch or JAX array is worked on where it is. Each Dask chunk or
        Zarr shard is read once, unless it is too large for memory.
    device
        "cpu" gives `function` NumPy arrays, and "cuda" CuPy arrays on the current GPU. "auto" is
        "cuda" if there is a GPU that works.
    batch_size
        Items in a batch. Default: from the free memory. A GPU that runs out halves it.
    out
        Receives the results: an array, a memory map or a Zarr array of their shape and dtype. It
        may be `source`. If a batch fails, the earlier ones stay written. Default: a new array.
    progress
        Show a progress bar.

    Returns
    -------
    Array
        `out`, or else a new array that holds the results of all the batches.

    See Also
    --------
    use_engine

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
    stack = Source(source)
    stays_in_place = is_foreign(stack.sample)
    if not stays_in_place or device == "cuda":
        device = choose_device(device)

    with (
        device_scope(stack.sample),
        tqdm(total=stack.count, unit="image", disable=not progress) as bar,
    ):
        on_gpu = compat.is_cupy_array(stack.sample) if stays_in_place else device == "cuda"
        fitting, best = _choose_size(stack, out, "cuda" if on_gpu else "cpu")
        size = size or best
        read = partial(stack.read, most=fitting)
        # An empty stack still makes one call, which gives the result's shape and dtype.
        batches = (read(start, size) for start in range(0, stack.count or 1, size))
        results = (check_result(function(batch), batch.shape[0]) for batch in batches)
        if stays_in_place and out is None:
            kept = []
            for result in results:
                kept.append(result)
                bar.update(result.shape[0])
            with device_scope(kept[0]):
                return namespace(kept[0]).concat(kept)
        sink = Sink(stack.stack, out, bar.update)
        if on_gpu and not stays_in_place and stack.count:
            from gpumorph.batch.overlap import stream_through_gpu

            stream_through_gpu(function, lambda *span: to_host(read(*span), "source"), sink, size)
        else:
            for result in results:
                sink.append(result)
        return sink.result()


def _choose_size(source: Source, out: Any, device: str) -> tuple[int, int]:
    """The most items that a batch may have, and the best number."""
    free = free_memory()
    if device == "cuda":
        cupy = require_cupy()
        pooled = cupy.get_default_memory_pool().free_bytes()
        free = min(free, cupy.cuda.Device().mem_info[0] + pooled)
    fitting = int(free * MEMORY_SHARE) // source.item_bytes
    size = min(fitting, MAX_BATCH_BYTES[device] // source.item_bytes)
    # A stored chunk is written whole, and is best read so, so batches should not cut through one.
    for edges in (stored_edges(out), source.edges):
        if edges and len(edges) > 1 and 0 < edges[1] <= fitting:
            return fitting, max(size // edges[1], 1) * edges[1]
    return fitting, max(size, 1)
