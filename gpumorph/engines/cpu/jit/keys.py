"""Keys: pixels recoded so that one signed minimum serves every dtype, and the maximum too.

Rows become keys as they are loaded and pixels again as they are stored, so a kernel is compiled
once for each element size. An integer key is ``((x ^ mirror if x < 0 else x) ^ flip) + bias``:

- `flip` reverses the order, for a maximum.
- `mirror` puts the bit patterns of negative floats in order.
- `bias` moves unsigned values into the signed range. For floats it wraps the NaNs above
  infinity round to the bottom, where they join the others and win every minimum.
- Bytes are never floats, so there `mirror` is instead a cap, which turns any True into 1.

Weighted floats need arithmetic, so they stay floats: the key is ``x * flip``, with flip ±1.
A float minimum that keeps NaN takes four instructions, so kernels only report that they met one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from gpumorph.core.dtypes import DType
from gpumorph.engines.cpu.jit.simd import Emitter, instruction, suffix
from gpumorph.plans.minmax import MinMax, Weighting


class Codec(NamedTuple):
    """The constants of the recoding, with a plan's `fill` and `limit` as pixels of the key type."""

    flip: Any
    mirror: Any
    bias: Any
    fill: Any
    limit: Any


def key_type(plan: MinMax) -> DType:
    """The dtype as which kernels view the image."""
    if plan.dtype.kind == "f" and plan.weighting is not Weighting.FLAT:
        return plan.dtype
    return np.dtype(f"i{plan.dtype.itemsize}")


def make_codec(plan: MinMax) -> Codec:
    """The recoding under which `plan` takes a minimum."""
    dtype = plan.dtype
    keys = key_type(plan)
    values = np.array([plan.fill, plan.limit], dtype).view(keys)
    if keys.kind == "f":
        return Codec(*np.array([-1 if plan.maximum else 1, 0, 0], keys), *values)
    return integer_codec(dtype, plan.maximum, values)


def integer_codec(dtype: DType, reverses: bool, fill_and_limit: np.ndarray) -> Codec:
    """The recoding of `dtype` as signed integers of its size, in the same order or the reverse."""
    keys = np.dtype(f"i{dtype.itemsize}")
    sign = 1 << (8 * dtype.itemsize - 1)
    ones = 2 * sign - 1
    mirror = 0
    bias = sign if dtype.kind == "u" else 0
    if dtype.kind == "f":
        mirror = sign - 1
        bias = (1 << np.finfo(dtype).nmant) - 1
    elif dtype.itemsize == 1:
        mirror = 1 if dtype.kind == "b" else ones
    constants = np.array([ones if reverses else 0, mirror, bias], f"u{dtype.itemsize}")
    return Codec(*constants.view(keys), *fill_and_limit.view(keys))


def is_float(vector: Any) -> bool:
    return not isinstance(vector.type.element, ir.IntType)


def _constants(e: Emitter, codec: Any, like: Any) -> list[Any]:
    return [e.splat(e.builder.extract_value(codec, i), like.type.count) for i in range(3)]


def _mirror_negatives(e: Emitter, x: Any, mirror: Any) -> Any:
    signs = e.builder.ashr(x, x.type(x.type.element.width - 1))
    return e.builder.xor(x, e.builder.and_(signs, mirror))


def _like_first(first: Any, *_: Any) -> Any:
    return first


@instruction(_like_first)
def encode(e: Emitter, pixels: Any, codec: Any) -> Any:
    """The keys of a vector of pixels."""
    flip, mirror, bias = _constants(e, codec, pixels)
    if is_float(pixels):
        return e.builder.fmul(pixels, flip)
    if pixels.type.element.width == 8:
        ordered = e.call(f"llvm.umin.{suffix(pixels.type)}", pixels.type, pixels, mirror)
    else:
        ordered = _mirror_negatives(e, pixels, mirror)
    return e.builder.add(e.builder.xor(ordered, flip), bias)


@instruction(_like_first)
def decode(e: Emitter, keys: Any, codec: Any) -> Any:
    """The pixels of a vector of keys."""
    flip, mirror, bias = _constants(e, codec, keys)
    if is_float(keys):
        # Adding 0 undoes the -0.0 that negation would otherwise make of x - x.
        return e.builder.fadd(e.builder.fmul(keys, flip), keys.type(0.0))
    ordered = e.builder.xor(e.builder.sub(keys, bias), flip)
    return ordered if keys.type.element.width == 8 else _mirror_negatives(e, ordered, mirror)


def emit_extreme(e: Emitter, a: Any, b: Any, comparison: str) -> Any:
    """The lanes of `a` that compare so with `b`, else those of `b`. A float NaN may be lost."""
    builder = e.builder
    signed = is_float(a) or e.types[0].dtype.signed
    compare = builder.icmp_signed if signed else builder.icmp_unsigned
    compare = builder.fcmp_ordered if is_float(a) else compare
    return e.builder.select(compare(comparison, a, b), a, b)


def _emit_holds_nan(e: Emitter, a: Any, b: Any) -> Any:
    if not is_float(a):
        return ir.IntType(1)(0)
    lanes = e.builder.bitcast(e.builder.fcmp_unordered("uno", a, b), ir.IntType(a.type.count))
    return e.builder.icmp_unsigned("!=", lanes, lanes.type(0))


@instruction(lambda *_: types.boolean)
def holds_nan(e: Emitter, a: Any, b: Any) -> Any:
    """Whether either vector of floats holds NaN. For integers this costs nothing."""
    return _emit_holds_nan(e, a, b)


@instruction(lambda block: types.boolean)
def block_holds_nan(e: Emitter, block: Any) -> Any:
    """The same for one long vector, by comparing its halves."""
    half = block.type.count // 2
    return _emit_holds_nan(e, *(e.shuffle(block, block, [*range(i, i + half)]) for i in (0, half)))


@instruction(_like_first)
def least(e: Emitter, a: Any, b: Any, *_: Any) -> Any:
    """The lane-by-lane minimum."""
    return emit_extreme(e, a, b, "<")


@instruction(_like_first)
def greatest(e: Emitter, a: Any, b: Any, *_: Any) -> Any:
    """The lane-by-lane maximum."""
    return emit_extreme(e, a, b, ">")


SUBTRACT, DIVIDE, MULTIPLY, RAISE_TO, RELEASE = range(5)


def weigh_code(plan: MinMax) -> int:
    """What `least_weighed` does to keys, for the weighting of `plan`."""
    if plan.weighting is Weighting.SCALE:
        return MULTIPLY if plan.maximum else DIVIDE
    if plan.weighting is Weighting.GODEL:
        return RAISE_TO if plan.maximum else RELEASE
    return SUBTRACT


@instruction(_like_first)
def least_weighed(e: Emitter, best: Any, keys: Any, weight: Any, code: Any) -> Any:
    """The minimum of `best` and of `keys` under one weight.

    A chain of tests, in place of the switch, would keep more blocks alive than AVX2 has registers.
    """
    builder = e.builder
    w = e.splat(weight, keys.type.count)
    if not is_float(keys):
        return emit_extreme(e, best, builder.sub(keys, w), "<")
    cases: dict[int, Callable[[], Any]] = {
        SUBTRACT: lambda: builder.fsub(keys, w),
        DIVIDE: lambda: builder.fdiv(keys, w),
        MULTIPLY: lambda: builder.fmul(keys, w),
        RAISE_TO: lambda: emit_extreme(e, keys, builder.fneg(w), ">"),
        RELEASE: lambda: builder.select(builder.fcmp_ordered("<=", w, keys), keys.type(1.0), keys),
    }
    blocks = {case: builder.append_basic_block() for case in cases}
    end = builder.append_basic_block()
    switch = builder.switch(code, blocks[SUBTRACT])
    results = []
    for case, block in blocks.items():
        switch.add_case(code.type(case), block)
        builder.position_at_end(block)
        results.append((emit_extreme(e, best, cases[case](), "<"), block))
        builder.branch(end)
    builder.position_at_end(end)
    merged = builder.phi(keys.type)
    for result in results:
        merged.add_incoming(*result)
    return merged
