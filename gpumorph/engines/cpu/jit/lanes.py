"""Arithmetic and choices, lane by lane, on vectors of signed integers."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types

from gpumorph.engines.cpu.jit.simd import I32, I64, Emitter, Vector, instruction, suffix


@instruction(lambda a, b: a)
def add(e: Emitter, a: Any, b: Any) -> Any:
    """The sums, which wrap round."""
    return e.builder.add(a, b)


@instruction(lambda a, b: a)
def subtract(e: Emitter, a: Any, b: Any) -> Any:
    """The differences, which wrap round."""
    return e.builder.sub(a, b)


@instruction(lambda a, b: a)
def multiply(e: Emitter, a: Any, b: Any) -> Any:
    """The products, which wrap round."""
    return e.builder.mul(a, b)


def _addresses(e: Emitter, array: Any, places: Any) -> list[Any]:
    lanes = (e.builder.extract_element(places, I32(k)) for k in range(places.type.count))
    return [e.address(array, e.builder.zext(place, I64), I64(1)) for place in lanes]


@instruction(lambda array, places: Vector(array.dtype, places.lanes))
def take(e: Emitter, array: Any, places: Any) -> Any:
    """The elements of `array` at `places`, none of which is negative."""
    taken = e.result(None)
    for k, address in enumerate(_addresses(e, array, places)):
        taken = e.builder.insert_element(taken, e.builder.load(address), I32(k))
    return taken


@instruction(lambda *_: types.none)
def add_at(e: Emitter, array: Any, places: Any, amounts: Any) -> None:
    """As `numpy.add.at`. No place is negative."""
    for k, address in enumerate(_addresses(e, array, places)):
        amount = e.builder.extract_element(amounts, I32(k))
        e.builder.store(e.builder.add(e.builder.load(address), amount), address)


@instruction(lambda like, value: like)
def full_like(e: Emitter, like: Any, value: Any) -> Any:
    """An integer in each lane. It must be at least as wide as they are."""
    return e.splat(e.builder.trunc(value, like.type.element), like.type.count)


def _chooser(comparison: str) -> Any:
    @instruction(lambda a, b, yes, no: yes)
    def choose(e: Emitter, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return e.builder.select(e.builder.icmp_signed(comparison, a, b), yes, no)

    return choose


# Each takes (a, b, yes, no).
if_equal = _chooser("==")
if_below = _chooser("<")


@instruction(lambda vector: vector.dtype)
def first_lane(e: Emitter, vector: Any) -> Any:
    return e.builder.extract_element(vector, I32(0))


@instruction(lambda vector: vector.dtype)
def last_lane(e: Emitter, vector: Any) -> Any:
    return e.builder.extract_element(vector, I32(vector.type.count - 1))


@instruction(lambda vector, limit: types.int64)
def count_below(e: Emitter, vector: Any, limit: Any) -> Any:
    """How many of 64 lanes or more are below a `limit`, which fits in them."""
    lanes = vector.type.count
    limits = e.splat(e.builder.trunc(limit, vector.type.element), lanes)
    bits = e.builder.bitcast(e.builder.icmp_signed("<", vector, limits), ir.IntType(lanes))
    return e.builder.trunc(e.builder.ctpop(bits), I64)


def _reducer(name: str) -> Any:
    @instruction(lambda vector: types.int64)
    def reduce(e: Emitter, vector: Any) -> Any:
        intrinsic = f"llvm.vector.reduce.{name}.{suffix(vector.type)}"
        return e.builder.sext(e.call(intrinsic, vector.type.element, vector), I64)

    return reduce


sum_of_lanes = _reducer("add")
least_lane = _reducer("smin")
greatest_lane = _reducer("smax")
