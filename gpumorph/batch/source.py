"""Where the batches come from."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpumorph.core.conversion import as_numpy, computed, is_foreign, refuse_mask, sample_of
from gpumorph.core.images import as_image, namespace
from gpumorph.core.types import Array


def stored_edges(store: Any) -> Sequence[int] | None:
    """Where the pieces that are read or written whole begin and end along axis 0, if it has any."""
    pieces = getattr(store, "shards", None) or getattr(store, "chunks", None)
    first = pieces[0] if isinstance(pieces, tuple) and pieces else None
    if isinstance(first, tuple):
        return [0, *itertools.accumulate(first)]
    return range(0, store.shape[0] + first, first) if isinstance(first, int) and first else None


class Source:
    """A stack that is read in order. Each chunk or shard is read once, if it fits in memory."""

    def __init__(self, stack: Any) -> None:
        if isinstance(stack, Iterator):
            raise TypeError(
                f"source is a {type(stack).__name__}, but must be a stack that has a shape and can "
                "be sliced, such as an array, a memory map or a Zarr array"
            )
        if isinstance(stack, np.ndarray) or not hasattr(stack, "shape"):
            stack = as_image(stack, "source").array
        elif is_foreign(stack):
            refuse_mask(stack, "source")
        if not len(stack.shape):
            raise ValueError("source has no axes; it needs one to take batches along")
        if any(length != length for length in stack.shape):
            raise ValueError(
                "source has chunks of unknown size; call its compute_chunk_sizes() first"
            )
        self.stack = stack
        self.count = stack.shape[0]
        self.edges = stored_edges(stack)
        self.item_bytes = max(math.prod(stack.shape[1:]) * getattr(stack.dtype, "itemsize", 8), 1)
        self.sample = sample_of(stack)
        self._held: tuple[int, int, Any] = 0, 0, None

    def read(self, start: int, size: int, most: int) -> Array:
        """Up to `size` items from `start`. Up to `most` more may be read, and kept for the next."""
        stop = min(start + size, self.count)
        if self.edges is None or start == stop:
            return self._fetch(start, stop)
        first, end, held = self._held
        if not first <= start < end:
            first = start
            end = start
            held = None
        if end < stop:
            whole = min(self.edges[bisect_left(self.edges, stop)], self.count)
            further = whole if whole - stop <= most else stop
            more = self._fetch(end, further)
            held = more if held is None else namespace(more).concat([held[start - first :], more])
            first = start
            end = further
        self._held = first, end, held
        return held[start - first : stop - first]

    def _fetch(self, start: int, stop: int) -> Array:
        items = self.stack[start:stop, ...] if is_foreign(self.stack) else self.stack[start:stop]
        if hasattr(items, "__dask_graph__"):
            items = computed(items)
        return items if is_foreign(items) else as_numpy(items, "source", just_read=True)
