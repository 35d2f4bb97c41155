"""Working on memory by its address, for kernels that serve every dtype and layout."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types

from gpumorph.engines.cpu.jit.simd import (
    BLOCK_BYTES,
    CACHE_LINE,
    I32,
    I64,
    VECTOR_BYTES,
    Emitter,
    Vector,
    instruction,
)

# In NumPy's C ABI, an array's data pointer follows the header of every Python object.
_DATA_FIELD = object.__basicsize__
_probe = np.zeros(1)
if ctypes.c_int64.from_address(id(_probe) + _DATA_FIELD).value != _probe.ctypes.data:
    raise ImportError("NumPy's arrays do not have the usual layout of 64-bit CPython")


def _pointer(e: Emitter, address: Any, target: Any) -> Any:
    return e.builder.inttoptr(address, target.as_pointer())


@instruction(lambda identity: types.int64)
def data_of(e: Emitter, identity: Any) -> Any:
    """The address of the first element of the array with this `id`, which the caller keeps alive.

    An array itself could be passed only to a kernel that was compiled for its dtype and rank.
    """
    return e.builder.load(_pointer(e, e.builder.add(identity, I64(_DATA_FIELD)), I64))


@instruction(lambda address: types.int64)
def word_at(e: Emitter, address: Any) -> Any:
    """The 64-bit integer at an address."""
    return e.builder.load(_pointer(e, address, I64))


@instruction(lambda *_: types.none)
def write(e: Emitter, address: Any, value: Any) -> None:
    """Store a number or a vector."""
    e.builder.store(value, _pointer(e, address, value.type), align=1)


@instruction(lambda like, address: like)
def read_like(e: Emitter, like: Any, address: Any) -> Any:
    """Load a value of the type of `like`."""
    return e.builder.load(_pointer(e, address, like.type), align=1)


def reader(dtype: Any, size: int) -> Any:
    """The instruction that loads a vector of `size` bytes of the Numba type `dtype`."""

    @instruction(lambda address: Vector(dtype, 8 * size // dtype.bitwidth))
    def read(e: Emitter, address: Any) -> Any:
        return e.builder.load(_pointer(e, address, e.result), align=1)

    return read


def _places(e: Emitter, address: Any, last: Any) -> list[Any]:
    offsets = (I64(offset) for offset in range(0, BLOCK_BYTES, VECTOR_BYTES))
    return [e.builder.add(address, e.call("llvm.smin.i64", I64, x, last)) for x in offsets]


def short_reader(dtype: Any) -> Any:
    """The instruction that loads a block from a shorter row, in vectors from `last` at most."""

    @instruction(lambda address, last: Vector(dtype, 8 * BLOCK_BYTES // dtype.bitwidth))
    def read(e: Emitter, address: Any, last: Any) -> Any:
        vector = ir.VectorType(e.result.element, 8 * VECTOR_BYTES // dtype.bitwidth)
        parts = [e.builder.load(_pointer(e, x, vector), align=1) for x in _places(e, address, last)]
        while len(parts) > 1:
            picks = [*range(2 * parts[0].type.count)]
            parts = [e.shuffle(a, b, picks) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return read


@instruction(lambda *_: types.none)
def write_short(e: Emitter, address: Any, block: Any, last: Any) -> None:
    """Store a block that a `short_reader` has loaded."""
    lanes = block.type.count * VECTOR_BYTES // BLOCK_BYTES
    for i, place in enumerate(_places(e, address, last)):
        part = e.shuffle(block, block, [*range(i * lanes, (i + 1) * lanes)])
        e.builder.store(part, _pointer(e, place, part.type), align=1)


@instruction(lambda address: types.none)
def prefetch(e: Emitter, address: Any) -> None:
    """Start to bring a block into the cache. Any address is safe."""
    for offset in range(0, BLOCK_BYTES, CACHE_LINE):
        pointer = _pointer(e, e.builder.add(address, I64(offset)), ir.IntType(8))
        e.call("llvm.prefetch.p0", ir.VoidType(), pointer, I32(0), I32(3), I32(1))


@instruction(lambda *_: types.int64)
def call_at(e: Emitter, address: Any, *arguments: Any) -> Any:
    """Call the C function at `address`, which takes and returns 64-bit integers."""
    prototype = ir.FunctionType(I64, [I64] * len(arguments))
    return e.builder.call(_pointer(e, address, prototype), arguments)


@instruction(lambda inside: types.none)
def require_inside(e: Emitter, inside: Any) -> None:
    """With Numba's bounds checking on, raise IndexError unless this is true."""
    e.check_bounds(lambda: e.builder.not_(inside))


def record_reader(fields: tuple[str, ...]) -> Any:
    """The instruction that takes an address for a record whose `fields` are 64-bit integers.

    A kernel then reads each field by its name. Nothing is copied.
    """
    record = from_dtype(np.dtype([(name, np.int64) for name in fields], align=True))

    @instruction(lambda address: record)
    def record_at(e: Emitter, address: Any) -> Any:
        return e.builder.inttoptr(address, e.result)

    return record_at
