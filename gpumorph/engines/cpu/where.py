"""Hiding missing pixels and putting them back, for the kernels that cannot do it as they go."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from gpumorph.core.dtypes import DType, Number
from gpumorph.core.nodata import MissingPixels, holds_value
from gpumorph.engines.cpu.jit import row_routines
from gpumorph.engines.cpu.jit.addresses import call_at, data_of, write
from gpumorph.engines.cpu.jit.decorators import entry_point, kernel
from gpumorph.engines.cpu.jit.simd import VECTOR_BYTES
from gpumorph.engines.cpu.layouts import Box, empty_like, is_plain, memory_order, plain
from gpumorph.engines.cpu.minmax.choice import run_packed
from gpumorph.engines.cpu.pointwise import PIECE_BYTES, in_pieces
from gpumorph.engines.cpu.rows import aligned_bytes
from gpumorph.plans.minmax import FilterSequence, MinMax

# A constant is one stretch of this size, which is read again and again.
STRETCH_BYTES = 4096

_Five = tuple[int, int, int, int, int]


def chain_round_gaps(
    minmax: Callable[[np.ndarray, MinMax, np.ndarray, Any], object],
    image: np.ndarray,
    plan: FilterSequence,
    out: np.ndarray,
    missing: MissingPixels,
) -> np.ndarray:
    """Fill `out`, by calls of ``slide(source, step, target, other)`` or on packed bits."""
    if image.dtype == bool and missing.value is not None:
        missing = MissingPixels(flags=holds_value(image, missing.value))

    def take(source: np.ndarray, step: MinMax, target: np.ndarray, other: Any) -> bool:
        """Say whether the gaps in `target` are as they were."""
        flags = missing.flags
        if flags is not None and not step.epilogue and run_packed(source, step, target, flags):
            return True
        minmax(where_missing(image, missing, step.limit, source, None), step, target, other)
        return False

    *earlier, last = plan.steps
    current, other, restored = image, image, True
    if last.second is not None:
        take(image, last.second, other := empty_like(image, image.dtype), None)
        last = last.without_second
    for step in earlier:
        restored &= take(current, step, following := empty_like(image, image.dtype), None)
        current = following
    restored &= take(current, last, out, other if last.needs_other else None)
    return out if restored else where_missing(image, missing, image, out, out)


def where_missing(
    image: np.ndarray,
    missing: MissingPixels,
    chosen: np.ndarray | Number,
    otherwise: np.ndarray,
    out: np.ndarray | None,
) -> np.ndarray:
    """`chosen` where `image` is missing, as by `numpy.where`, which takes ten times as long.

    `out` may be `otherwise`.
    """
    result = empty_like(otherwise, otherwise.dtype) if out is None else out
    value = missing.value
    tested: Any = missing.flags if value is None else image
    arrays = [result, otherwise, tested, *([chosen] if isinstance(chosen, np.ndarray) else [])]
    if result.nbytes <= 2 * PIECE_BYTES and all(map(is_plain, arrays)):
        _choose(result, chosen, otherwise, tested, value)
        return result
    order = memory_order(result)

    def compute(box: Box) -> None:
        target = result[box].transpose(order)
        b, c, *a = (plain(array[box].transpose(order)) for array in arrays[1:])
        dense = target if is_plain(target) else np.empty(target.shape, b.dtype)
        _choose(dense, a[0] if a else chosen, b, c, value)
        if dense is not target:
            target[...] = dense

    in_pieces(compute, [result])
    return result


def _choose(
    result: np.ndarray, chosen: Any, otherwise: np.ndarray, tested: np.ndarray, value: Number | None
) -> None:
    """The same, on plain arrays. Without a `value`, `tested` are flags."""
    dtype, is_array = result.dtype, isinstance(chosen, np.ndarray)
    if value is not None and (result.nbytes < VECTOR_BYTES or dtype.char in "e?"):
        tested, value = holds_value(tested, value), None
    if result.nbytes < VECTOR_BYTES:
        result[...] = np.where(tested, np.asarray(chosen, dtype), otherwise)
        return
    chosen = chosen if is_array else _constant(np.array(chosen, dtype).tobytes())
    if value is None:
        name, kind, sought = "if_flagged", np.dtype(f"u{dtype.itemsize}"), _constant(b"\0")
    else:
        name, kind = "if_equal" if value == value else "if_nan", dtype
        sought = _constant(np.array(value, dtype).tobytes())
    arrays = id(result), id(chosen), id(otherwise), id(tested), id(sought)
    sizes = dtype.itemsize, dtype.itemsize * is_array, dtype.itemsize, tested.itemsize, 0
    _kernel()(_address(name, kind), arrays, sizes, result.size, np.empty(5, np.int64))


@lru_cache(maxsize=64)
def _constant(pixel: bytes) -> np.ndarray:
    stretch = aligned_bytes(2 * STRETCH_BYTES)
    stretch.reshape(-1, len(pixel))[...] = np.frombuffer(pixel, np.uint8)
    return stretch


@cache
def _address(name: str, dtype: DType) -> int:
    address: int = row_routines.pointwise(name, dtype).address
    return address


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
    at, first, step = np.int64(operands.ctypes.data), 0, STRETCH_BYTES // sizes[0]
    while first < count:
        end = first + step if first + 2 * step <= count else count
        for i in range(5):
            write(at + 8 * i, data_of(arrays[i]) + first * sizes[i])
        call_at(routine, at, (end - first) * sizes[0], 0, 0)
        first = end
