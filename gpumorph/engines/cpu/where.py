"""The operation `where`. With a mask that has no pattern, `numpy.where` takes ten times as long."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any

import numpy as np

from gpumorph.core.dtypes import Number
from gpumorph.core.layout import memory_order
from gpumorph.engines.cpu.jit import row_routines
from gpumorph.engines.cpu.jit.addresses import call_at, data_of, write
from gpumorph.engines.cpu.jit.decorators import entry_point, kernel
from gpumorph.engines.cpu.jit.simd import VECTOR_BYTES
from gpumorph.engines.cpu.layouts import empty_like, is_plain, plain
from gpumorph.engines.cpu.pointwise import PIECE_BYTES, in_pieces
from gpumorph.engines.cpu.rows import aligned_bytes
from gpumorph.plans.sizes import Box

# A constant is one stretch of this size, which is read again and again.
STRETCH_BYTES = 4096

_Five = tuple[int, int, int, int, int]


def where(
    mask: np.ndarray, chosen: np.ndarray | Number, image: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """`image`, with the pixels or the value of `chosen` wherever `mask` is True.

    `out` may be `image`.
    """
    result = empty_like(image, image.dtype) if out is None else out
    arrays = [result, image, mask, *([chosen] if isinstance(chosen, np.ndarray) else [])]
    if result.nbytes <= 2 * PIECE_BYTES and all(map(is_plain, arrays)):
        _where_plain(mask, chosen, image, result)
        return result
    order = memory_order(result)

    def compute(box: Box) -> None:
        target = result[box].transpose(order)
        pixels, its_mask, *rest = (plain(array[box].transpose(order)) for array in arrays[1:])
        dense = target if is_plain(target) else np.empty(target.shape, pixels.dtype)
        _where_plain(its_mask, rest[0] if rest else chosen, pixels, dense)
        if dense is not target:
            target[...] = dense

    in_pieces(compute, [result])
    return result


def _where_plain(mask: np.ndarray, chosen: Any, image: np.ndarray, result: np.ndarray) -> None:
    """The same, on C-contiguous and native arrays."""
    dtype = result.dtype
    size = result.itemsize
    if result.nbytes < VECTOR_BYTES:
        result[...] = np.where(mask, np.asarray(chosen, dtype), image)
        return
    chosen_size = size if isinstance(chosen, np.ndarray) else 0
    if not chosen_size:
        chosen = _constant(np.array(chosen, dtype).tobytes())
    arrays = id(result), id(chosen), id(image), id(mask), id(image)
    sizes = size, chosen_size, size, 1, size
    _kernel()(_routine(size), arrays, sizes, result.size, np.empty(5, np.int64))


@lru_cache(maxsize=64)
def _constant(pixel: bytes) -> np.ndarray:
    stretch = aligned_bytes(2 * STRETCH_BYTES)
    stretch.reshape(-1, len(pixel))[...] = np.frombuffer(pixel, np.uint8)
    return stretch


@cache
def _routine(itemsize: int) -> int:
    return row_routines.pointwise("if_masked", np.dtype(f"u{itemsize}")).address


@cache
def _kernel() -> Any:
    return entry_point(_call_on_stretches, 0, (0,) * 5, (0,) * 5, 0, np.empty(5, np.int64))


@kernel
def _call_on_stretches(
    routine: int, arrays: _Five, sizes: _Five, count: int, operands: np.ndarray
) -> None:
    """Run a pointwise routine on `count` pixels of `arrays`, whose pixels have these `sizes`.

    The last stretch takes in what would be left over.
    """
    at = np.int64(operands.ctypes.data)
    first = 0
    step = STRETCH_BYTES // sizes[0]
    while first < count:
        end = first + step if first + 2 * step <= count else count
        for i in range(5):
            write(at + 8 * i, data_of(arrays[i]) + first * sizes[i])
        call_at(routine, at, (end - first) * sizes[0], 0, 0)
        first = end
