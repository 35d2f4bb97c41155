"""Vector sweeps for reconstruction, on flat padded arrays of keys.

In keys every reconstruction is one by erosion: `levels` sink towards `floor`. Walls of the top
value surround each image, so that a neighbour is a fixed distance away and needs no bounds test.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.keys import Codec, emit_extreme, encode, greatest, least
from gpumorph.engines.cpu.jit.simd import (
    I64,
    VECTOR_BYTES,
    Emitter,
    count_ones,
    elements_in,
    fill_vector,
    instruction,
    load_part,
    load_vector,
    store,
    store_part,
)
from gpumorph.engines.cpu.rows import store_run


@kernel
def load_rows(
    marker: np.ndarray,
    mask: np.ndarray,
    levels: np.ndarray,
    floor: np.ndarray,
    starts: np.ndarray,
    width: int,
    codec: Codec,
    first: int,
    end: int,
) -> None:
    """Encode some rows, clip the marker to the mask, and build the wall up to each next row."""
    lanes = elements_in(levels, VECTOR_BYTES)
    wall = encode(fill_vector(codec.fill), codec)
    for row in range(first, end):
        at = starts[row]
        source = row * width
        x = 0
        while x + lanes <= width:
            low = encode(load_vector(mask, source + x), codec)
            store(floor, at + x, low)
            store(levels, at + x, greatest(encode(load_vector(marker, source + x), codec), low))
            x += lanes
        rest = width - x
        low = encode(load_part(mask, source + x, rest), codec)
        store_part(floor, at + x, low, rest)
        high = greatest(encode(load_part(marker, source + x, rest), codec), low)
        store_part(levels, at + x, high, rest)
        x = at + width
        while x < starts[row + 1]:
            rest = min(lanes, starts[row + 1] - x)
            store_part(floor, x, wall, rest)
            store_part(levels, x, wall, rest)
            x += lanes


@kernel
def store_rows(
    levels: np.ndarray,
    result: np.ndarray,
    starts: np.ndarray,
    width: int,
    codec: Codec,
    first: int,
    end: int,
) -> None:
    """Decode some rows."""
    for row in range(first, end):
        store_run(levels, starts[row], result, row * width, width, codec)


def _scanner(forward: bool) -> Any:
    @instruction(lambda values, *_: values)
    def scan(e: Emitter, values: Any, floor: Any, carry: Any) -> Any:
        """Let values flow along a vector, starting from the nearest lane of the last, `carry`.

        A lane maps what flows in by ``x -> max(min(x, value), floor)``. Such maps compose into
        one of the same form, so the flow takes log(lanes) steps.
        """
        lanes = values.type.count
        top = values.type(2 ** (values.type.element.width - 1) - 1)
        bottom = values.type(-(2 ** (values.type.element.width - 1)))

        def shifted(vector: Any, distance: int, incoming: Any) -> Any:
            if forward:
                return e.shuffle(incoming, vector, [*range(lanes - distance, 2 * lanes - distance)])
            return e.shuffle(vector, incoming, [*range(distance, lanes + distance)])

        def flow(inflow: Any) -> Any:
            return emit_extreme(e, values, emit_extreme(e, inflow, floor, ">"), "<")

        for power in range(lanes.bit_length() - 1):
            values = flow(shifted(values, 2**power, top))
            floor = emit_extreme(e, floor, shifted(floor, 2**power, bottom), ">")
        return flow(e.shuffle(carry, carry, [lanes - 1 if forward else 0] * lanes))

    return scan


_scan_forward = _scanner(True)
_scan_backward = _scanner(False)


@instruction(lambda *_: types.uint64)
def _differing_lanes(e: Emitter, a: Any, b: Any) -> Any:
    bits = e.builder.bitcast(e.builder.icmp_signed("!=", a, b), ir.IntType(a.type.count))
    return e.builder.zext(bits, I64)


class Agenda(NamedTuple):
    """Sweep `number` visits the vectors that are `due` then or later.

    One that sinks makes those at the distances `near` due in the next sweep.
    """

    number: int
    due: np.ndarray
    near: np.ndarray


@kernel
def sweep(
    levels: np.ndarray,
    floor: np.ndarray,
    changes: np.ndarray,
    agenda: Agenda,
    offsets: np.ndarray,
    direction: int,
    scans: bool,
    first: int,
    end: int,
) -> int:
    """Lower each of some vectors to its neighbours at `offsets`, in one `direction` (±1).

    If `scans`, values also flow from lane to lane. `changes` gets a bit for each lane that
    sank, and the number of those is returned. Other threads may sweep other vectors meanwhile:
    whatever a neighbour holds at any moment is a level that it may pass on.
    """
    lanes = elements_in(levels, VECTOR_BYTES)
    vector = first - 1 if direction > 0 else end
    carry = load_vector(levels, vector * lanes)
    skipped = False
    count = 0
    for _ in range(end - first):
        vector += direction
        if agenda.due[np.uintp(vector)] < agenda.number:
            skipped = True
            continue
        if skipped:
            carry = load_vector(levels, (vector - direction) * lanes)
            skipped = False

        # Lower the vector to its neighbours, and then along its own lanes.
        at = vector * lanes
        old = load_vector(levels, at)
        low = load_vector(floor, at)
        new = greatest(_least_neighbour(levels, at, offsets, old), low)
        if scans:
            new = (
                _scan_forward(new, low, carry) if direction > 0 else _scan_backward(new, low, carry)
            )
        carry = new

        # Note what sank, and make the vectors that read it due.
        sank = _differing_lanes(old, new)
        changes[np.uintp(vector)] = sank
        if sank:
            store(levels, at, new)
            count += count_ones(sank)
            for distance in agenda.near:
                agenda.due[np.uintp(vector + distance)] = agenda.number + 1
    return count


@inlined
def _least_neighbour(levels: np.ndarray, at: int, offsets: np.ndarray, values: object) -> object:
    i = 0
    while i < len(offsets):
        values = least(values, load_vector(levels, at + offsets[np.uintp(i)]))
        i += 1
    return values
