"""Explicit SIMD for Numba: a vector type, and the loads and stores that move it.

Left to itself, LLVM guards every loop with overlap tests, finishes it pixel by pixel and avoids
512-bit registers. Explicit vectors have none of that, and LLVM still splits them to suit any
processor. Arrays are 1-D and contiguous. With Numba's bounds checking on, every access here is
checked too.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from gpumorph.engines.cpu.jit.internals import Lowering, processor_features


def _register_bytes() -> int:
    enabled = processor_features()
    if "+avx512bw" in enabled:
        return 64
    return 32 if "+avx2" in enabled else 16


VECTOR_BYTES = _register_bytes()
# Several registers at a time hide the latency of each, and share the cost of finding the address.
BLOCK_BYTES = min(8 * VECTOR_BYTES, 256)
CACHE_LINE = 64

I32 = ir.IntType(32)
I64 = ir.IntType(64)


class Vector(types.Type):  # type: ignore[misc]
    """`lanes` elements of `dtype`, held in registers."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


class Emitter(Lowering):
    """The instructions that llvmlite lacks for vectors."""

    def call(self, name: str, result: Any, *args: Any) -> Any:
        """Call the LLVM intrinsic `name`."""
        prototype = ir.FunctionType(result, [arg.type for arg in args])
        return self.builder.call(self.declare(prototype, name), args)

    def shuffle(self, a: Any, b: Any, picks: list[int]) -> Any:
        """The lanes of `a` followed by `b` that `picks` names."""
        return self.builder.shuffle_vector(a, b, ir.VectorType(I32, len(picks))(picks))

    def splat(self, scalar: Any, lanes: int) -> Any:
        """`scalar` in each of `lanes` lanes."""
        one = self.builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, I32(0))
        return self.shuffle(one, one, [0] * lanes)

    def address(self, array: Any, index: Any, count: Any) -> Any:
        """The address of ``array[index]``, to access `count` elements. `array` is argument 0."""
        builder = self.builder
        data, length = self.fields(array)

        def is_outside() -> Any:
            ends_after = builder.icmp_signed(">", builder.add(index, count), length)
            return builder.or_(builder.icmp_signed("<", index, I64(0)), ends_after)

        self.check_bounds(is_outside)
        return builder.gep(data, [index])

    def vector_address(self, array: Any, index: Any, vector: Any, count: Any = None) -> Any:
        """As `address`, for the first `count` lanes of a `vector` type, or all of them."""
        pointer = self.address(array, index, I64(vector.count) if count is None else count)
        return self.builder.bitcast(pointer, vector.as_pointer())

    def first_lanes(self, count: Any, lanes: int) -> Any:
        """A mask of the first `count` lanes."""
        byte = ir.IntType(8)
        limit = self.splat(self.builder.trunc(count, byte), lanes)
        return self.builder.icmp_unsigned("<", ir.VectorType(byte, lanes)([*range(lanes)]), limit)


def suffix(vector: Any) -> str:
    """How the names of LLVM's intrinsics spell a vector type."""
    return f"v{vector.count}{vector.element.intrinsic_name}"


def instruction(result_type: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make ``emit(emitter, *values)`` callable from kernels. `result_type` maps the types."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            emitter = Emitter(context, builder, signature)
            return emit(emitter, *emitter.unpack(packed[0]))

        def typer(_: Any, *args: Any) -> Any:
            args = tuple(types.unliteral(arg) for arg in args)
            return result_type(*args)(types.StarArgTuple.from_types(args)), generate

        typer.__name__ = emit.__name__
        typer.__doc__ = inspect.getdoc(emit)
        return intrinsic(typer)

    return decorate


def _vector_of(array: Any, size: int) -> Vector:
    return Vector(array.dtype, max(8 * size // array.dtype.bitwidth, 1))


def _loader(size: int) -> Any:
    @instruction(lambda array, index: _vector_of(array, size))
    def load(e: Emitter, array: Any, index: Any) -> Any:
        return e.builder.load(e.vector_address(array, index, e.result), align=1)

    return load


load_one = _loader(0)
load_vector = _loader(VECTOR_BYTES)
load_block = _loader(BLOCK_BYTES)
load_16_bytes = _loader(16)
load_64_bytes = _loader(64)
load_512_bytes = _loader(512)


@instruction(lambda array, index, count: _vector_of(array, VECTOR_BYTES))
def load_part(e: Emitter, array: Any, index: Any, count: Any) -> Any:
    """A vector of which only the first `count` lanes are read."""
    pointer = e.vector_address(array, index, e.result, count)
    mask = e.first_lanes(count, e.result.count)
    name = f"llvm.masked.load.{suffix(e.result)}.p0"
    return e.call(name, e.result, pointer, I32(1), mask, e.result(None))


@instruction(lambda *_: types.none)
def store(e: Emitter, array: Any, index: Any, value: Any) -> None:
    """Write a vector of any length."""
    e.builder.store(value, e.vector_address(array, index, value.type), align=1)


@instruction(lambda *_: types.none)
def store_part(e: Emitter, array: Any, index: Any, value: Any, count: Any) -> None:
    """Write the first `count` lanes."""
    pointer = e.vector_address(array, index, value.type, count)
    mask = e.first_lanes(count, value.type.count)
    e.call(
        f"llvm.masked.store.{suffix(value.type)}.p0", ir.VoidType(), value, pointer, I32(1), mask
    )


def _filler(size: int) -> Any:
    @instruction(lambda scalar: Vector(scalar, 8 * size // scalar.bitwidth))
    def fill(e: Emitter, scalar: Any) -> Any:
        return e.splat(scalar, e.result.count)

    return fill


fill_vector = _filler(VECTOR_BYTES)
fill_block = _filler(BLOCK_BYTES)


@instruction(lambda array, size: types.intp)
def elements_in(e: Emitter, array: Any, size: Any) -> Any:
    """How many elements of `array` fit in `size` bytes, as a constant that LLVM can fold."""
    return e.builder.udiv(size, I64(e.types[0].dtype.bitwidth // 8))


@instruction(lambda word: types.intp)
def count_ones(e: Emitter, word: Any) -> Any:
    """The number of set bits in a 64-bit word."""
    return e.builder.ctpop(word)


@instruction(lambda word: types.intp)
def lowest_one(e: Emitter, word: Any) -> Any:
    """The position of the lowest set bit in a 64-bit word that is not 0."""
    return e.builder.cttz(word, ir.IntType(1)(1))


@instruction(lambda word: word)
def without_lowest(e: Emitter, word: Any) -> Any:
    """Clear the lowest set bit. Numba's own ``word - 1`` is undefined if that is the sign bit."""
    return e.builder.and_(word, e.builder.sub(word, I64(1)))


@instruction(lambda *_: types.intp)
def atomic_add(e: Emitter, counters: Any, index: Any, amount: Any) -> Any:
    """Add to a counter that threads share, and return what it was."""
    return e.builder.atomic_rmw("add", e.address(counters, index, I64(1)), amount, "acq_rel")


@instruction(lambda *_: types.none)
def prefetch(e: Emitter, array: Any, index: Any) -> None:
    """Start to bring an element into the cache. Any index is safe."""
    place = e.builder.bitcast(
        e.builder.gep(e.fields(array)[0], [index]), ir.IntType(8).as_pointer()
    )
    e.call("llvm.prefetch.p0", ir.VoidType(), place, I32(0), I32(3), I32(1))
