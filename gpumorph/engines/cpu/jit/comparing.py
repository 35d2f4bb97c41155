"""Comparing up to 64 pairs of pixels at once, into the bits of a word."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types

from gpumorph.engines.cpu.jit.decorators import inlined
from gpumorph.engines.cpu.jit.simd import I64, Emitter, Vector, instruction


@instruction(lambda array, index: Vector(array.dtype, 64))
def _load_64(e: Emitter, array: Any, index: Any) -> Any:
    return e.builder.load(e.vector_address(array, index, e.result), align=1)


@instruction(lambda *_: types.int64)
def _differences(e: Emitter, a: Any, b: Any) -> Any:
    return e.builder.bitcast(e.builder.icmp_signed("!=", a, b), I64)


@inlined
def differences(pixels: np.ndarray, at: int, other: int, count: int) -> int:
    """Compare `count` pixels, or 64 if that is less, from `at` with those from `other`."""
    if max(at, other) + 64 <= len(pixels):
        bits = _differences(_load_64(pixels, at), _load_64(pixels, other))
        return bits if count >= 64 else bits & ~(-1 << count)
    bits = 0
    for i in range(min(count, 64)):
        bits |= np.int64(pixels[at + i] != pixels[other + i]) << i
    return bits


@instruction(lambda *_: types.int64)
def _nonzeros(e: Emitter, a: Any) -> Any:
    return e.builder.bitcast(e.builder.icmp_signed("!=", a, a.type(0)), I64)


@inlined
def nonzeros(pixels: np.ndarray, at: int, count: int) -> int:
    """Compare `count` pixels, or 64 if that is less, from `at` with zero."""
    if at + 64 <= len(pixels):
        bits = _nonzeros(_load_64(pixels, at))
        return bits if count >= 64 else bits & ~(-1 << count)
    bits = 0
    for i in range(min(count, 64)):
        bits |= np.int64(pixels[at + i] != 0) << i
    return bits
