"""Loads, stores and atomics, with the wavefronts and sectors that each request costs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bench.gpucost.listing import RZ, Instruction, Operand, UnsupportedError
from bench.gpucost.memory import SECTOR, FaultError, distinct
from bench.gpucost.threads import Threads, Values, opcode

TYPES = {"U8": "u1", "S8": "i1", "U16": "u2", "S16": "i2", "64": "u8", "128": "V16"}
SIZES = " ".join(TYPES)
HINTS = "E CONSTANT STRONG SYS GPU SM CTA EF EL LU NA LTC64B LTC128B"
ATOMICS = {"ADD": np.add, "MIN": np.minimum, "MAX": np.maximum, "EXCH": lambda _, new: new}
ATOMICS |= {"AND": np.bitwise_and, "OR": np.bitwise_or, "XOR": np.bitwise_xor}
ATOMIC_TYPES = {"S32": "i4", "64": "u8", "S64": "i8"}
ATOMIC_MODIFIERS = " ".join([*ATOMICS, *ATOMIC_TYPES, "CAS CAST SPIN POPC INC 32"])
# A wavefront carries one word from each of 32 banks.
WAVEFRONT_BYTES = 128


def _dtype(i: Instruction, types: dict[str, str] = TYPES) -> np.dtype[Any]:
    return np.dtype(next((types[name] for name in i.modifiers if name in types), "u4"))


def _global_cells(t: Threads, address: Operand, size: int, writes: bool) -> tuple[Values, Values]:
    """Count a global request. Returns the bytes of the space, and each thread's place in them."""
    offsets = t.memory.offsets(t.spread(t.address(address)), size)
    requested = distinct(t.active >> 5 << 32 | offsets // SECTOR)
    warps = requested >> 32
    t.events["requested sectors"] += len(requested)
    t.events["global wavefronts"] += int((-(-np.bincount(warps) * SECTOR // WAVEFRONT_BYTES)).sum())
    t.memory.touch(t.block_of[warps << 5], requested & 0xFFFFFFFF, writes)
    return t.memory.data, offsets


def _shared_cells(t: Threads, address: Operand, size: int) -> tuple[Values, Values]:
    offsets = t.spread(t.address(address))
    if offsets.min() < 0 or offsets.max() + size > t.shared_bytes or (offsets & (size - 1)).any():
        raise FaultError("a shared access that is misaligned or out of range")
    # Threads that want the same cell share a wavefront; different cells of a bank take turns.
    cell = max(size, 4)
    banks = WAVEFRONT_BYTES // cell
    wanted = distinct((t.active >> 5 << 16 | offsets >> cell.bit_length() - 1).astype(np.int32))
    warps = int(wanted[-1] >> 16) + 1
    loads = np.bincount((wanted >> 16) * banks + (wanted & banks - 1), minlength=warps * banks)
    loads = loads.reshape(warps, banks)
    wavefronts = int(loads.max(axis=1).sum())
    t.events["shared wavefronts"] += wavefronts
    t.events["bank conflicts"] += wavefronts - int((-(-loads.sum(axis=1) // banks)).sum())
    return t.shared.reshape(-1), t.block_of[t.columns] * t.shared.shape[1] + offsets


def _local_cells(t: Threads, address: Operand, size: int) -> tuple[Values, Values]:
    offsets = t.spread(t.address(address))
    if offsets.min() < 0 or offsets.max() + size > t.stack.shape[1]:
        raise FaultError("a local access outside the stack")
    t.events["local wavefronts"] += len(distinct(t.active >> 5)) * -(-size // 4)
    return t.stack.reshape(-1), t.active * t.stack.shape[1] + offsets


def _cells(
    t: Threads, space: str, address: Operand, dtype: np.dtype[Any], writes: bool
) -> tuple[Values, Values]:
    """The space, which is G, S or L, as an array of `dtype`; and each thread's index in it."""
    if space == "G":
        data, offsets = _global_cells(t, address, dtype.itemsize, writes)
    else:
        data, offsets = (_shared_cells if space == "S" else _local_cells)(
            t, address, dtype.itemsize
        )
    return data.view(dtype), offsets >> dtype.itemsize.bit_length() - 1


def _put(t: Threads, target: Operand, values: Values) -> None:
    if values.itemsize <= 4:
        return t.put(target, values)
    for step, words in enumerate(values.view(np.uint32).reshape(len(values), -1).T):
        t.put(target, words, step)


def _get(t: Threads, source: Operand, dtype: np.dtype[Any]) -> Values:
    if dtype.itemsize <= 4:
        return t.spread(t.bits(source).astype(dtype))
    numbers = [min(source.number + step, RZ) for step in range(dtype.itemsize // 4)]
    return np.stack([t.spread(t.register(n)) for n in numbers], axis=1).view(dtype)[:, 0]


@opcode("LDG LDS LDL", "memory", f"{SIZES} {HINTS}")
def _load(t: Threads, i: Instruction) -> None:
    target, address = i.operands
    cells, index = _cells(t, i.opcode[-1], address, _dtype(i), False)
    _put(t, target, cells[index])


@opcode("STG STS STL", "memory", f"{SIZES} {HINTS}")
def _store(t: Threads, i: Instruction) -> None:
    address, source = i.operands
    cells, index = _cells(t, i.opcode[-1], address, _dtype(i), True)
    cells[index] = _get(t, source, cells.dtype)


@opcode("LDC", "memory", SIZES, uniform="ULDC")
def _load_constant(t: Threads, i: Instruction) -> None:
    _put(t, i.operands[0], t.constant(i.operands[1], _dtype(i).type))


@opcode("ATOMG ATOMS RED", "memory", f"{ATOMIC_MODIFIERS} {HINTS}")
def _atomic(t: Threads, i: Instruction) -> None:
    """Threads that meet at one address take their turns in order."""
    if "POPC" in i.modifiers:  # Each thread adds 1, and nothing comes back.
        if i.operands[0].number != RZ:
            raise UnsupportedError("a count of threads whose result is used")
        cells, index = _cells(t, "S", i.operands[1], np.dtype("u4"), True)
        t.events["atomics"] += len(index)
        return np.add.at(cells, index, 1)
    space = "S" if i.opcode == "ATOMS" else "G"
    if "CAS" in i.modifiers or "CAST" in i.modifiers:
        return _compare_and_swap(t, i, space)
    *targets, address, source = i.operands
    cells, index = _cells(t, space, address, _dtype(i, ATOMIC_TYPES), True)
    combine: Any = next(ATOMICS[name] for name in i.modifiers if name in ATOMICS)
    values = _get(t, source, cells.dtype)
    _count_atomics(t, space, index * cells.itemsize)
    if (not targets or targets[-1].number == RZ) and isinstance(combine, np.ufunc):
        return combine.at(cells, index, values)
    old = np.empty(len(index), cells.dtype)
    for turn in _turns(index):
        old[turn] = cells[index[turn]]
        cells[index[turn]] = combine(old[turn], values[turn])
    return _put(t, targets[-1], old)


def _compare_and_swap(t: Threads, i: Instruction, space: str) -> None:
    *_, target, address, expected, source = i.operands
    if space == "G":  # The listing does not say here that the address is a pair of registers.
        address = replace(address, terms=tuple(replace(x, suffix="64") for x in address.terms))
    cells, index = _cells(t, space, address, _dtype(i, ATOMIC_TYPES), True)
    wanted, values = _get(t, expected, cells.dtype), _get(t, source, cells.dtype)
    _count_atomics(t, space, index * cells.itemsize)
    old = np.empty(len(index), cells.dtype)
    for turn in _turns(index):
        old[turn] = cells[index[turn]]
        cells[index[turn]] = np.where(old[turn] == wanted[turn], values[turn], old[turn])
    if "CAST" in i.modifiers:  # This form gives only whether it has stored.
        old = (old == wanted).astype(old.dtype)
    _put(t, target, old)


def _turns(index: Values) -> list[Values]:
    """The threads in groups, of which the n-th has the n-th thread at each address."""
    order = np.argsort(index, kind="stable")
    places = np.arange(len(index)) - np.searchsorted(index[order], index[order])
    by_place = order[np.argsort(places, kind="stable")]
    return np.split(by_place, np.cumsum(np.bincount(places))[:-1])


def _count_atomics(t: Threads, space: str, offsets: Values) -> None:
    """In shared memory, each further thread of a warp at one address takes another wavefront."""
    t.events["atomics"] += len(offsets)
    if space == "G":
        return t.memory.count_atomics(offsets)
    meetings, threads = np.unique(t.active >> 5 << 32 | offsets, return_counts=True)
    firsts = np.flatnonzero(np.diff(meetings >> 32, prepend=-1))
    t.events["shared wavefronts"] += int((np.maximum.reduceat(threads, firsts) - 1).sum())
    return None


@opcode("B2R", "special", "RESULT")
def _barrier_result(t: Threads, i: Instruction) -> None:
    t.put_flag(i.operands[1], t.barrier_result[t.columns])
