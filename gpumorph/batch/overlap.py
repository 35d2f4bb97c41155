"""Streaming through a GPU: one batch uploads and another downloads while a third is computed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cupy
import cupyx
import numpy as np

from gpumorph.batch.sink import Sink, check_result
from gpumorph.core.conversion import to_host
from gpumorph.core.cupy_scope import on_stream

SLOTS = 3

Read = Callable[[int, int], np.ndarray]
"""Takes the first item of a batch, and the most items in it."""


def stream_through_gpu(
    function: Callable[[cupy.ndarray], cupy.ndarray], read: Read, sink: Sink, size: int
) -> None:
    """Fill `sink`. After running out of memory, go on from there with batches of half the size."""
    size = min(size, sink.count)
    while sink.done < sink.count:
        try:
            _Pipeline(function, read, sink, size).run()
            continue
        except cupy.cuda.memory.OutOfMemoryError:
            if size == 1:
                raise
        # Only here has the error let go of the failed batch's arrays.
        cupy.get_default_memory_pool().free_all_blocks()
        size //= 2


@dataclass
class _Batch:
    """Holds its device arrays until it has landed, since other streams than theirs use them."""

    slot: int
    host_dtype: np.dtype[Any]
    images: cupy.ndarray
    ready: Any
    result: cupy.ndarray = None
    landing: np.ndarray | None = None


class _Pipeline:
    """`function` runs on the caller's stream, and each direction of transfer on one of its own."""

    def __init__(
        self, function: Callable[[cupy.ndarray], cupy.ndarray], read: Read, sink: Sink, size: int
    ) -> None:
        self._function = function
        self._read = read
        self._sink = sink
        self._size = size
        self._compute = cupy.cuda.get_current_stream()
        self._up, self._down = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
        self._pinned: dict[tuple[object, ...], np.ndarray] = {}

    def run(self) -> None:
        starts = range(self._sink.done, self._sink.count, self._size)
        flying: deque[_Batch] = deque()
        try:
            flying.append(self._upload(starts[0], 0))
            for number in range(1, len(starts) + 1):
                current = flying[-1]
                if number < len(starts):
                    flying.append(self._upload(starts[number], number % SLOTS))
                self._start(current)
                if flying[0] is not current:
                    self._land(flying.popleft())
            self._land(flying.popleft())
        finally:
            for stream in (self._up, self._compute, self._down):
                stream.synchronize()

    def _buffer(self, slot: int, direction: str, like: Any) -> np.ndarray:
        key = slot, direction, like.shape[1:], like.dtype.name
        if key not in self._pinned:
            self._pinned[key] = cupyx.empty_pinned((self._size, *like.shape[1:]), like.dtype.name)
        return self._pinned[key][: like.shape[0]]

    def _upload(self, start: int, slot: int) -> _Batch:
        items = self._read(start, self._size)
        staged = self._buffer(slot, "up", items)
        staged[...] = items
        with on_stream(self._up):
            images = cupy.empty(staged.shape, staged.dtype)
            images.set(staged, stream=self._up)
        return _Batch(slot, items.dtype, images, self._up.record())

    def _start(self, batch: _Batch) -> None:
        self._compute.wait_event(batch.ready)
        result = check_result(self._function(batch.images), len(batch.images))
        if isinstance(result, cupy.ndarray) and result.device != batch.images.device:
            result = to_host(result, "the function's result")
        batch.result = cupy.ascontiguousarray(cupy.asarray(result))
        batch.landing = self._buffer(batch.slot, "down", batch.result)
        self._down.wait_event(self._compute.record())
        batch.result.get(stream=self._down, out=batch.landing, blocking=False)
        batch.ready = self._down.record()

    def _land(self, batch: _Batch) -> None:
        batch.ready.synchronize()
        assert batch.landing is not None
        # A GPU has only one byte order. A result of the batch's dtype gets the source's back.
        is_alike = batch.landing.dtype == batch.images.dtype
        self._sink.append(batch.landing, batch.host_dtype if is_alike else None)
