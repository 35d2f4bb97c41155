"""Least costs by trying each offset in turn, for a whole block of vectors at once.

Most images have a feature near every pixel, and there this is several times as fast as an envelope.
A block stops once no further offset can beat its worst pixel. Lines are copied side by side, so
that a step along them is a fixed distance:

    | REACH rows of infinity | row 0: `lanes` lines | row 1 | ... | REACH rows of infinity |
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from gpumorph.engines.cpu.distance.lower_envelope import CHESSBOARD, EUCLIDEAN, Rule
from gpumorph.engines.cpu.jit.decorators import vectorised
from gpumorph.engines.cpu.jit.keys import greatest, least
from gpumorph.engines.cpu.jit.simd import (
    BLOCK_BYTES,
    Emitter,
    elements_in,
    fill_block,
    instruction,
    load_block,
    store,
)

# The furthest offset that is tried. Beyond about this, an envelope is faster.
REACH = 64


@instruction(lambda a, b: a)
def _plus(e: Emitter, a: Any, b: Any) -> Any:
    return e.builder.fadd(a, b)


@instruction(lambda a, b: types.boolean)
def _any_above(e: Emitter, a: Any, b: Any) -> Any:
    lanes = e.builder.bitcast(e.builder.fcmp_ordered(">", a, b), ir.IntType(a.type.count))
    return e.builder.icmp_unsigned("!=", lanes, lanes.type(0))


@vectorised
def try_offsets(
    costs: np.ndarray, scratch: np.ndarray, rule: Rule, first: int, end: int, x: int, lanes: int
) -> int:
    """Lower ``costs[first:end, :, x:x + lanes]`` along axis 1, up to the plane returned.

    That one has a pixel too far from any feature. Costs above the limit mean nothing. `scratch` has
    two halves, each a block longer than drawn.
    """
    number = costs.dtype.type
    block = elements_in(scratch, BLOCK_BYTES)
    length = costs.shape[1]
    margin = REACH * lanes
    size = length * lanes
    half = len(scratch) // 2
    pitch = costs.shape[2]
    given = scratch[margin:]
    found = scratch[half:]
    squares = rule.metric == EUCLIDEAN
    rows, run = (1, size) if lanes == pitch else (length, lanes)
    flat = costs.reshape(-1)
    factor = number(rule.steps)
    scratch[:half] = math.inf
    for plane in range(first, end):
        # Copy the lines side by side, as costs.
        for row in range(rows):
            source = flat[(plane * length + row) * pitch + x :]
            copy = given[row * run :]
            for i in range(run):
                copy[i] = (
                    source[i]
                    if not factor
                    else source[i] * factor * (source[i] if squares else number(1))
                )

        # Try ever further offsets on each block. Every fourth asks whether it is worth going on.
        for at in range(0, size, block):
            at = max(min(at, size - block), 0)
            best = load_block(scratch, margin + at)
            k = 1
            while True:
                offset_cost = rule.weight * (k * k if squares else k)
                offset_costs = fill_block(number(offset_cost))
                if k & 3 == 1 and (
                    offset_cost > rule.limit or k >= length or not _any_above(best, offset_costs)
                ):
                    break
                if k > REACH:
                    return plane
                pair = least(
                    load_block(scratch, margin + at - k * lanes),
                    load_block(scratch, margin + at + k * lanes),
                )
                if rule.metric == CHESSBOARD:
                    best = least(best, greatest(pair, offset_costs))
                else:
                    best = least(best, _plus(pair, offset_costs))
                k += 1
            store(found, at, best)

        # Copy the lines back.
        for row in range(rows):
            target = flat[(plane * length + row) * pitch + x :]
            result = found[row * run :]
            for i in range(run):
                target[i] = result[i]
    return end
