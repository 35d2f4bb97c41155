"""A selection network as a program for vectors, which is interpreted or compiled.

A program works in one array. That holds a tile's keys, and after them *slots* of one vector each.
"""

from __future__ import annotations

import hashlib
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from gpumorph.engines.cpu.jit.addresses import call_at
from gpumorph.engines.cpu.jit.decorators import callback, inlined
from gpumorph.engines.cpu.jit.keys import greatest, least
from gpumorph.engines.cpu.jit.simd import (
    I64,
    VECTOR_BYTES,
    Emitter,
    instruction,
    load_vector,
    store,
    suffix,
)
from gpumorph.plans.selection_networks import UNUSED, Exchange, SelectionNetwork

# The columns of a step.
_A, _B, _LOW, _HIGH = range(4)
# Compiled code must outlive every program that holds its address.
_compiled: dict[str, Any] = {}


class Program(NamedTuple):
    """The `steps` to interpret, or else the `address` of compiled code.

    `outputs` has a row for each pixel down the column, with the places of its ranks. The slots lie
    from `first_slot` to `end`.
    """

    steps: np.ndarray
    address: int
    outputs: np.ndarray
    first_slot: int
    end: int


def interpreted(
    network: SelectionNetwork, places: list[int], first_slot: int, itemsize: int
) -> Program:
    """`places` has each input's place among the keys. A slot is used again once it is free."""
    lanes = VECTOR_BYTES // itemsize
    wanted = {value for ranks in network.outputs for value in ranks}
    # An output must be in a slot, so an input that is one is copied there.
    copies = [Exchange(value, value, value, UNUSED) for value in wanted if value < len(places)]
    exchanges = network.exchanges + copies
    last_read = {value: n for n, each in enumerate(exchanges) for value in (each.a, each.b)}

    place_of = dict(enumerate(places)) | {UNUSED: first_slot}
    end = first_slot + lanes
    free: list[int] = []
    steps = []
    for n, (a, b, low, high) in enumerate(exchanges):
        operands = place_of[a], place_of[b]
        for value in {a, b} - wanted:
            if last_read[value] == n and value >= len(places):
                free.append(place_of[value])
        for value in {low, high} - {UNUSED}:
            if not free:
                free.append(end)
                end += lanes
            place_of[value] = free.pop()
        steps.append((*operands, place_of[low], place_of[high]))
    outputs = [[place_of[value] for value in ranks] for ranks in network.outputs]
    return Program(np.array(steps, np.uint32), 0, np.array(outputs, np.uint32), first_slot, end)


def compiled(
    network: SelectionNetwork, places: list[int], first_slot: int, itemsize: int
) -> Program:
    """The same program as machine code, whose values stay in registers as far as they fit."""
    lanes = VECTOR_BYTES // itemsize
    name = "network_" + hashlib.sha256(repr((network, places, itemsize)).encode()).hexdigest()[:24]
    if name not in _compiled:
        _compiled[name] = _compile(network, places, itemsize, name)
    slots = np.arange(np.size(network.outputs)).reshape(np.shape(network.outputs))
    outputs = (first_slot + slots * lanes).astype(np.uint32)
    end = first_slot + slots.size * lanes
    return Program(np.empty((0, 4), np.uint32), _compiled[name].address, outputs, first_slot, end)


@lru_cache(maxsize=4)
def _vector_type(itemsize: int) -> Any:
    return ir.VectorType(ir.IntType(8 * itemsize), VECTOR_BYTES // itemsize)


def _compile(network: SelectionNetwork, places: list[int], itemsize: int, name: str) -> Any:
    vector = _vector_type(itemsize)
    slots_of: dict[int, list[int]] = {}
    for slot, value in enumerate(np.ravel(network.outputs).tolist()):
        slots_of.setdefault(value, []).append(slot)

    @instruction(lambda keys, slots: types.int64)
    def select(e: Emitter, keys: Any, slots: Any) -> Any:
        values: dict[int, Any] = {}

        def pointer(base: Any, offset: int) -> Any:
            return e.builder.inttoptr(e.builder.add(base, I64(offset)), vector.as_pointer())

        def define(value: int, register: Any) -> None:
            values[value] = register
            for slot in slots_of.get(value, ()):
                e.builder.store(register, pointer(slots, slot * VECTOR_BYTES), align=1)

        def read(value: int) -> Any:
            if value not in values:
                define(value, e.builder.load(pointer(keys, places[value] * itemsize), align=1))
            return values[value]

        for a, b, low, high in network.exchanges:
            for value, extreme in ((low, "smin"), (high, "smax")):
                if value != UNUSED:
                    intrinsic = f"llvm.{extreme}.{suffix(vector)}"
                    define(value, e.call(intrinsic, vector, read(a), read(b)))
        for value in slots_of:
            read(value)
        return I64(0)

    def routine(keys: int, slots: int) -> Any:
        return select(keys, slots)

    return callback(routine, name, types.int64(types.int64, types.int64))


@inlined
def run_program(program: Program, memory: np.ndarray, place: int) -> None:
    """Fill the output slots for the vector of windows whose corners begin at `place`."""
    if program.address:
        start = np.int64(memory.ctypes.data)
        size = memory.itemsize
        call_at(program.address, start + place * size, start + program.first_slot * size)
    steps = program.steps
    for n in range(len(steps)):
        a = np.int64(steps[n, _A])
        b = np.int64(steps[n, _B])
        first = load_vector(memory, a + place if a < program.first_slot else a)
        second = load_vector(memory, b + place if b < program.first_slot else b)
        store(memory, np.int64(steps[n, _LOW]), least(first, second))
        store(memory, np.int64(steps[n, _HIGH]), greatest(first, second))
