"""Bool pixels packed 64 to a word. Pixel x of a row is bit x % 64 of its word x // 64."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import (
    I64,
    Emitter,
    Vector,
    instruction,
    load_64_bytes,
    store,
    suffix,
)

WORD = np.dtype(np.int64)
BYTE = np.dtype(np.int8)


@instruction(lambda pixels: types.int64)
def _to_word(e: Emitter, pixels: Any) -> Any:
    return e.builder.bitcast(e.builder.icmp_signed("!=", pixels, pixels.type(0)), I64)


@instruction(lambda word: Vector(types.int8, 64))
def _to_pixels(e: Emitter, word: Any) -> Any:
    return e.builder.zext(e.builder.bitcast(word, ir.VectorType(ir.IntType(1), 64)), e.result)


@instruction(lambda low, *_: low)
def funnel(e: Emitter, low: Any, high: Any, shift: Any) -> Any:
    """The 64 bits from bit `shift` of `low` on into `high`, for words or vectors of them."""
    if not isinstance(low.type, ir.VectorType):
        return e.call("llvm.fshr.i64", I64, high, low, shift)
    shifts = e.splat(shift, low.type.count)
    return e.call(f"llvm.fshr.{suffix(low.type)}", low.type, high, low, shifts)


@instruction(lambda a, b: a)
def both(e: Emitter, a: Any, b: Any) -> Any:
    """a & b"""
    return e.builder.and_(a, b)


@instruction(lambda condition, *_: condition)
def choose(e: Emitter, condition: Any, if_set: Any, if_clear: Any) -> Any:
    """Bit by bit, `if_set` where `condition` is set, and `if_clear` elsewhere."""
    builder = e.builder
    return builder.xor(if_clear, builder.and_(condition, builder.xor(if_set, if_clear)))


@instruction(lambda *_: types.boolean)
def differ(e: Emitter, a: Any, b: Any) -> Any:
    """Whether two vectors differ anywhere."""
    merged = e.call(f"llvm.vector.reduce.or.{suffix(a.type)}", I64, e.builder.xor(a, b))
    return e.builder.icmp_signed("!=", merged, I64(0))


@inlined
def pack_row(
    image: np.ndarray, start: int, width: int, words: np.ndarray, at: int, flip: int, rest: int
) -> None:
    """Pack a row, XOR `flip`. The bits of its last word that it leaves over come from `rest`."""
    x = 0
    while x + 64 <= width:
        words[np.uintp(at + (x >> 6))] = _to_word(load_64_bytes(image, start + x)) ^ flip
        x += 64
    if x < width:
        word = 0
        if start + x + 64 <= len(image):
            word = _to_word(load_64_bytes(image, start + x))
        else:
            for i in range(width - x):
                word |= (image[start + x + i] != 0) << i
        spare = -1 << (width - x)
        words[at + (x >> 6)] = (word ^ flip) & ~spare | rest & spare


@inlined
def unpack_row(
    words: np.ndarray, at: int, image: np.ndarray, start: int, width: int, flip: int
) -> None:
    """Unpack a row, XOR `flip`."""
    x = 0
    while x + 64 <= width:
        store(image, start + x, _to_pixels(words[np.uintp(at + (x >> 6))] ^ flip))
        x += 64
    if 0 < x < width:
        last = funnel(words[at + (x >> 6) - 1], words[at + (x >> 6)], width - x)
        store(image, start + width - 64, _to_pixels(last ^ flip))
    elif x < width:
        for i in range(width):
            image[start + i] = (words[at] ^ flip) >> i & 1


@kernel
def pack_rows(
    image: np.ndarray,
    width: int,
    words: np.ndarray,
    places: np.ndarray,
    flip: int,
    first: int,
    end: int,
) -> None:
    """Pack some rows, XOR `flip`, each to its place among `words`."""
    for row in range(first, end):
        pack_row(image, row * width, width, words, places[row], flip, 0)


@kernel
def unpack_rows(
    image: np.ndarray, width: int, words: np.ndarray, places: np.ndarray, first: int, end: int
) -> None:
    """The reverse of `pack_rows`."""
    for row in range(first, end):
        unpack_row(words, places[row], image, row * width, width, 0)
