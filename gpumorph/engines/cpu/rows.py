"""Moving runs of pixels between an image and a kernel's scratch memory, which holds keys.

Writes to scratch may run on for up to a vector, and reads of an image as far as its array goes.
Writes to an image never do.
"""

from __future__ import annotations

import threading

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.engines.cpu.jit.decorators import inlined
from gpumorph.engines.cpu.jit.keys import Codec, decode, encode
from gpumorph.engines.cpu.jit.simd import (
    BLOCK_BYTES,
    VECTOR_BYTES,
    elements_in,
    fill_vector,
    load_16_bytes,
    load_one,
    load_vector,
    store,
)


def as_pixels(array: np.ndarray, keys: DType, writable: bool = False) -> np.ndarray:
    """A contiguous array as kernels take it. Inputs are all read-only, to compile only once."""
    flat = array.ravel().view(keys)
    if not writable:
        flat.setflags(write=False)
    return flat


def aligned_bytes(size: int) -> np.ndarray:
    """New memory that starts on a block."""
    raw = np.empty(size + BLOCK_BYTES, np.uint8)
    skip = -raw.ctypes.data % BLOCK_BYTES
    return raw[skip : skip + size]


class _Scratch(threading.local):
    """Each thread keeps its scratch: mapping fresh pages would cost more than a small call."""

    KEPT_BYTES = 4 << 20

    def __init__(self) -> None:
        self._memory = np.empty(0, np.int64)

    def words(self, size: int) -> np.ndarray:
        """At least `size` aligned bytes, up to KEPT_BYTES. They last until the next request."""
        if size > self._memory.nbytes:
            self._memory = aligned_bytes(size + -size % 8).view(np.int64)
        return self._memory

    def take(self, size: int, dtype: DType) -> np.ndarray:
        """Just `size` bytes, however many."""
        if size > self.KEPT_BYTES:
            return aligned_bytes(size).view(dtype)
        return np.ndarray(size // dtype.itemsize, dtype, self.words(size))


scratch = _Scratch()


@inlined
def load_run(
    image: np.ndarray, start: int, keys: np.ndarray, at: int, count: int, codec: Codec
) -> None:
    """``keys[at:][:count] = encode(image[start:][:count])``."""
    lanes = elements_in(image, VECTOR_BYTES)
    i = 0
    whole = min(count, len(image) - start - lanes + 1)
    while i < whole:
        store(keys, at + i, encode(load_vector(image, start + i), codec))
        i += lanes
    while i < count:
        store(keys, at + i, encode(load_one(image, start + i), codec))
        i += 1


@inlined
def store_run(
    keys: np.ndarray, at: int, image: np.ndarray, start: int, count: int, codec: Codec
) -> None:
    """``image[start:][:count] = decode(keys[at:][:count])``."""
    # The last store overlaps the one before. Only AVX-512 can mask a store of bytes.
    lanes = elements_in(image, VECTOR_BYTES)
    few = elements_in(image, 16)
    i = 0
    while lanes <= count and i < count:
        i = min(i, count - lanes)
        store(image, start + i, decode(load_vector(keys, at + i), codec))
        i += lanes
    while few <= count and i < count:
        i = min(i, count - few)
        store(image, start + i, decode(load_16_bytes(keys, at + i), codec))
        i += few
    while i < count:
        store(image, start + i, decode(load_one(keys, at + i), codec))
        i += 1


@inlined
def fill_run(keys: np.ndarray, at: int, count: int, codec: Codec) -> None:
    """``keys[at:][:count] = encode(codec.fill)``."""
    value = encode(fill_vector(codec.fill), codec)
    i = 0
    while i < count:
        store(keys, at + i, value)
        i += elements_in(keys, VECTOR_BYTES)
