"""Routines over rows of pixels: the only code of the column kernel that depends on the dtype.

Each is a small C function ``routine(operands, size, skew, coming)``. `operands` is the address of a
list of addresses, and each of those rows has `size` bytes, which is at least a vector. The last
vector of a row overlaps the one before. A routine returns 1 if it has met NaN, and otherwise 0.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numba
from numba import types

from gpumorph.core.dtypes import DType
from gpumorph.engines.cpu.jit.addresses import (
    prefetch,
    reader,
    short_reader,
    word_at,
    write,
    write_short,
)
from gpumorph.engines.cpu.jit.decorators import callback, inlined
from gpumorph.engines.cpu.jit.keys import (
    block_holds_nan,
    emit_extreme,
    greatest,
    is_float,
    least,
)
from gpumorph.engines.cpu.jit.simd import (
    BLOCK_BYTES,
    VECTOR_BYTES,
    Emitter,
    Vector,
    instruction,
    suffix,
)

# What follows a store: the next rows add to the same minimum, or start afresh, or there are none.
NESTED, AFRESH, LAST = range(3)
# A multiple of the block, so that it changes no alignment.
SEARCH = 4 * BLOCK_BYTES

_SIGNATURE = types.int64(*[types.int64] * 4)


@inlined
def _unreached(operands: int, size: int, searches: bool) -> int:
    return 0


def _carrying_nan(comparison: str) -> Any:
    @instruction(lambda a, b: a)
    def extreme(e: Emitter, a: Any, b: Any) -> Any:
        # The plain comparison gives b if either is NaN.
        is_nan = e.builder.fcmp_unordered("uno", a, a)
        return e.builder.select(is_nan, a, emit_extreme(e, a, b, comparison))

    return extreme


_EXTREMES = {
    ("minimum", False): least,
    ("maximum", False): greatest,
    ("minimum", True): _carrying_nan("<"),
    ("maximum", True): _carrying_nan(">"),
}


@cache
def reduction(name: str, dtype: DType, short: bool, carries_nan: bool) -> Any:
    """The "minimum" or "maximum" of rows.

    A positive operand is a row to read. A negative one is a store: -(4 × address + what follows).
    Blocks start where `skew` plus the column is a multiple of their size. Meanwhile the row at
    `coming`, unless that is 0, is prefetched. Rows of under a block need code that is compiled only
    if they may be `short`.

    A processor's own minimum of floats drops NaN, and one that `carries_nan` is slower. So the
    usual routine only reports a NaN in its first row, if SEARCH is added to `skew`.
    """
    element = numba.from_dtype(dtype)
    best = _EXTREMES[name, carries_nan]
    read = reader(element, BLOCK_BYTES)
    read_short = short_reader(element)
    may_search = dtype.kind == "f" and not carries_nan

    def by_vectors(operands: int, size: int, searches: bool) -> int:
        at = operands
        follows = AFRESH
        last = size - VECTOR_BYTES
        values = read_short(word_at(at), last)
        found = searches and block_holds_nan(values)
        while follows != LAST:
            at += 8
            operand = word_at(at)
            if operand > 0:
                values = best(values, read_short(operand, last))
                continue
            write_short(-operand >> 2, values, last)
            follows = -operand & 3
            if follows == AFRESH:
                at += 8
                values = read_short(word_at(at), last)
        return found

    reduce_short = inlined(by_vectors) if short else _unreached

    def routine(operands: int, size: int, skew: int, coming: int) -> int:
        x = 0
        last = size - BLOCK_BYTES
        found = False
        searches = may_search and skew >= SEARCH
        while last >= 0:
            if coming:
                prefetch(coming + x)
            at = operands
            values = read(word_at(at) + x)
            if searches:
                found |= block_holds_nan(values)
            while True:
                # A loop of its own takes one jump a tap, and so its end can be predicted.
                at += 8
                while word_at(at) > 0:
                    values = best(values, read(word_at(at) + x))
                    at += 8
                store = -word_at(at)
                write((store >> 2) + x, values)
                if store & LAST:
                    break
                if store & AFRESH:
                    at += 8
                    values = read(word_at(at) + x)
            if x == last:
                return found
            x = min(((x + skew) | (BLOCK_BYTES - 1)) + 1 - skew, last)
        return reduce_short(operands, size, searches)

    return callback(routine, f"{name}_{dtype}_{short:d}{carries_nan:d}", _SIGNATURE)


def _equal(e: Emitter, a: Any, b: Any) -> Any:
    return (e.builder.fcmp_ordered if is_float(a) else e.builder.icmp_signed)("==", a, b)


@instruction(lambda a, *_: a)
def _subtract(e: Emitter, a: Any, b: Any, *_: Any) -> Any:
    if is_float(a):
        return e.builder.fsub(a, b)
    sign = "s" if e.types[0].dtype.signed else "u"
    return e.call(f"llvm.{sign}sub.sat.{suffix(a.type)}", a.type, a, b)


@instruction(lambda a, *_: a)
def _subtract_memberships(e: Emitter, a: Any, b: Any, *_: Any) -> Any:
    gap = emit_extreme(e, a.type(0.0), e.builder.fsub(a, b), ">")
    return emit_extreme(e, a.type(1.0), gap, "<")


@instruction(lambda a, *_: Vector(types.uint8, a.lanes))
def _differs(e: Emitter, a: Any, b: Any, *_: Any) -> Any:
    return e.builder.zext(e.builder.not_(_equal(e, a, b)), e.result)


@instruction(lambda a, *_: a)
def _if_masked(e: Emitter, a: Any, b: Any, mask: Any, _: Any) -> Any:
    return e.builder.select(e.builder.icmp_signed("!=", mask, mask.type(0)), a, b)


@instruction(lambda a, *_: a)
def _if_equal(e: Emitter, a: Any, b: Any, c: Any, d: Any) -> Any:
    return e.builder.select(_equal(e, c, d), a, b)


@instruction(lambda a, *_: a)
def _if_nan(e: Emitter, a: Any, b: Any, c: Any, _: Any) -> Any:
    return e.builder.select(_equal(e, c, c), b, a)


_POINTWISE = {
    "subtract": _subtract,
    "subtract_memberships": _subtract_memberships,
    "least": least,
    "greatest": greatest,
    "differs": _differs,
    "if_masked": _if_masked,
    "if_equal": _if_equal,
    "if_nan": _if_nan,
}


@cache
def pointwise(name: str, dtype: DType) -> Any:
    """Operand 0 becomes a function of operands a, b, c and d. An "if" gives a, or else b.

    The result of "differs", and the c of "if_masked", have a byte for each pixel. Only an "if" may
    store over its b. Meanwhile the row at `coming`, unless that is 0, is fetched.
    """
    function = _POINTWISE[name]
    each = dtype.itemsize
    narrow_c, narrow_result = (each if name == n else 1 for n in ("if_masked", "differs"))
    read = reader(numba.from_dtype(dtype), VECTOR_BYTES)
    read_c = reader(types.uint8, VECTOR_BYTES // each) if name == "if_masked" else read
    step, step_c, step_result = (VECTOR_BYTES // n for n in (1, narrow_c, narrow_result))

    def routine(operands: int, size: int, skew: int, coming: int) -> int:
        result = word_at(operands)
        a = word_at(operands + 8)
        b = word_at(operands + 16)
        c = word_at(operands + 24)
        d = word_at(operands + 32)
        last = size - VECTOR_BYTES
        x = 0
        while x < last:
            if coming and not x & (BLOCK_BYTES - 1):
                prefetch(coming + x)
            write(result, function(read(a + x), read(b + x), read_c(c), read(d + x)))
            x = x + step
            c = c + step_c
            result = result + step_result
        c = c - (x - last) // narrow_c
        result = result - (x - last) // narrow_result
        write(result, function(read(a + last), read(b + last), read_c(c), read(d + last)))
        return 0

    return callback(routine, f"{name}_{dtype}", _SIGNATURE)
