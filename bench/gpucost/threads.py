"""The state of a batch of blocks, and the table of opcodes that act on it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.gpucost.listing import PT, RZ, UPT, URZ, Instruction, Kind, Operand, UnsupportedError
from bench.gpucost.memory import GlobalMemory

Values = NDArray[Any]
Shape = tuple[int, int, int]
WARP = 32
# What a register or a byte of shared memory holds before it is written.
POISON = 0xA5


class Threads:
    """Registers are rows, with a column for each thread. Operands mean the `active` columns.

    Each block is padded to whole warps. Every thread has its own copy of the uniform registers.
    """

    def __init__(
        self,
        blocks: Values,
        grid: Shape,
        block: Shape,
        banks: dict[int, Values],
        memory: GlobalMemory,
        shared_bytes: int,
        stack_bytes: int,
        registers: int,
    ) -> None:
        self.blocks, self.grid, self.block = blocks, grid, block
        self.banks, self.memory = banks, memory
        self.per_block = -(-int(np.prod(block)) // WARP) * WARP
        self.size = len(blocks) * self.per_block
        self.everyone = np.arange(self.size)
        self.block_of = self.everyone // self.per_block
        self.registers = np.zeros((URZ + 1, self.size), np.uint32)
        self.registers[:registers] = POISON * 0x01010101
        self.predicates = np.zeros((UPT + 1, self.size), bool)
        self.shared_bytes = shared_bytes
        self.shared = np.full((len(blocks), -(-shared_bytes // 16) * 16), POISON, np.uint8)
        self.stack = np.full((self.size, -(-stack_bytes // 16) * 16), POISON, np.uint8)
        self.barrier_result = np.zeros(self.size, bool)
        self.events: Counter[str] = Counter()
        self.select(self.everyone)

    def select(self, active: Values) -> None:
        """`active` is sorted, and not empty."""
        first, last = int(active[0]), int(active[-1])
        self.active = active
        self.columns = slice(first, last + 1) if last - first < len(active) else active

    def spread(self, values: Values) -> Values:
        """One value for each active thread. A constant comes as an array of one."""
        return np.broadcast_to(values, self.active.shape)

    def register(self, number: int) -> Values:
        return (
            np.zeros(1, np.uint32) if number in (RZ, URZ) else self.registers[number][self.columns]
        )

    def address(self, operand: Operand) -> Values:
        total = np.array([operand.offset], np.int64)
        for term in operand.terms:
            if term.suffix == "64":
                total = total + self.pair(term).view(np.int64)
            elif term.suffix in ("", "X4", "X8", "X16"):
                scaled = self.register(term.number) * np.uint32(term.suffix[1:] or 1)
                total = total + scaled.view(np.int32)
            else:
                raise UnsupportedError(f"the address {operand.text}")
        return total

    def constant(self, operand: Operand, dtype: type[np.generic]) -> Values:
        if operand.number not in self.banks:
            raise UnsupportedError(f"constant bank {operand.number}")
        bank = self.banks[operand.number].view(dtype)
        return bank[self.address(operand) // bank.itemsize]

    def bits(self, operand: Operand) -> Values:
        """The 32 bits of an operand, before its sign or complement."""
        if operand.kind is Kind.REGISTER:
            return self.register(operand.number)
        if operand.kind is Kind.CONSTANT:
            return self.constant(operand, np.uint32)
        if operand.kind is Kind.IMMEDIATE:
            return np.array([int(operand.text, 16) & 0xFFFFFFFF], np.uint32)
        raise UnsupportedError(f"the operand {operand.text}")

    def word(self, operand: Operand) -> Values:
        if operand.suffix or operand.absolute:
            raise UnsupportedError(f"the integer operand {operand.text}")
        bits = self.bits(operand)
        return -bits if operand.negated else ~bits if operand.inverted else bits

    def pair(self, operand: Operand) -> Values:
        """The 64 bits that begin at an operand, before its sign or complement."""
        if operand.kind is Kind.CONSTANT:
            return self.constant(operand, np.uint64)
        if operand.kind is not Kind.REGISTER:
            raise UnsupportedError(f"the 64-bit operand {operand.text}")
        if operand.number in (RZ, URZ):
            return np.zeros(1, np.uint64)
        return join(self.register(operand.number), self.register(operand.number + 1))

    def flag(self, operand: Operand) -> Values:
        if operand.kind is not Kind.PREDICATE:
            raise UnsupportedError(f"the predicate {operand.text}")
        if operand.number in (PT, UPT):
            return np.array([not operand.inverted])
        flags = self.predicates[operand.number][self.columns]
        return ~flags if operand.inverted else flags.copy()

    def put(self, target: Operand, values: Values, step: int = 0) -> None:
        """Write the low 32 bits of `values`, `step` registers after `target`."""
        if target.kind is not Kind.REGISTER:
            raise UnsupportedError(f"the destination {target.text}")
        if target.number not in (RZ, URZ):
            self.registers[target.number + step][self.columns] = values.astype(
                np.uint32, copy=False
            )

    def put_pair(self, target: Operand, values: Values) -> None:
        self.put(target, values)
        self.put(target, values >> 32, 1)

    def put_flag(self, target: Operand, values: Values) -> None:
        if target.kind is not Kind.PREDICATE:
            raise UnsupportedError(f"the destination {target.text}")
        if target.number not in (PT, UPT):
            self.predicates[target.number][self.columns] = values


def join(low: Values, high: Values) -> Values:
    return high.astype(np.uint64) << 32 | low


Action = Callable[[Threads, Instruction], None]


class Opcode(NamedTuple):
    action: Action
    pipe: str
    modifiers: frozenset[str]


OPCODES: dict[str, Opcode] = {}


def opcode(
    names: str, pipe: str, modifiers: str = "", uniform: str = ""
) -> Callable[[Action], Action]:
    """Teach opcodes, with every modifier that the action honours, and their `uniform` twins."""

    def teach(action: Action) -> Action:
        for group, unit in ((names, pipe), (uniform, "uniform")):
            for name in group.split():
                OPCODES[name] = Opcode(action, unit, frozenset(modifiers.split()))
        return action

    return teach
