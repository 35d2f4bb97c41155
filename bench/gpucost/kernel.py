"""Compiling any CUDA kernel, and running it on NumPy arrays while its costs are counted."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bench.gpucost.listing import Instruction, read_program
from bench.gpucost.memory import SECTOR, GlobalMemory
from bench.gpucost.model import Cost
from bench.gpucost.scheduler import Scheduler, pipe_of
from bench.gpucost.threads import Shape, Threads, Values
from bench.gpucost.toolchain import disassemble
from simgpu.runners import Pointer

# Enough threads to hide Python's overhead, and few enough that registers stay in the host's cache.
BATCH_THREADS = 1 << 15
# Places in constant bank 0. The block's and the grid's shape come first.
STACK_POINTER, PARAMETERS = 0x28, 0x160


class WrongResultError(Exception):
    """Either the kernel or the interpreter is wrong."""


def check(result: Values, expected: Values) -> None:
    """Raise unless the two are the same, bit for bit."""
    if (result.shape, result.dtype) != (expected.shape, expected.dtype):
        raise WrongResultError(f"{result.dtype}{result.shape} for {expected.dtype}{expected.shape}")
    bits = f"u{result.itemsize}"
    if len(wrong := np.argwhere(result.view(bits) != expected.view(bits))):
        at = tuple(wrong[0].tolist())
        raise WrongResultError(f"{len(wrong)} differ; {at} is {result[at]}, not {expected[at]}")


def _shape(sides: Sequence[int]) -> Shape:
    x, y, z = (*sides, 1, 1)[:3]
    return x, y, z


def _is_float64(instruction: Instruction) -> bool:
    """Whether this is float64 arithmetic, or a conversion to or from a 64-bit type."""
    if instruction.opcode in ("F2F", "F2I", "I2F"):
        return any(name.endswith("64") for name in instruction.modifiers)
    return pipe_of(instruction) == "fp64"


def sample_blocks(count: int, most: int) -> Values:
    """One block, at random, from each of `most` equal stretches of the grid."""
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1) * count // most
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


class Kernel:
    """The `extern "C"` kernel called `name`, as NVRTC compiles it for sm_80."""

    def __init__(self, source: str, name: str, options: Sequence[str] = ()) -> None:
        self.program = read_program(disassemble(source, options), name)
        self._lines = ["", *source.splitlines()]

    def launch(
        self,
        grid: Sequence[int],
        block: Sequence[int],
        arguments: Sequence[Any],
        shared_bytes: int = 0,
        only: Values | None = None,
    ) -> Cost:
        """Run the kernel. Arguments are `Pointer`s, or NumPy values of the parameter's size.

        With `only`, just those blocks run. Their counts are scaled to the grid, and DRAM is taken
        to carry each array once.
        """
        program, grid, block = self.program, _shape(grid), _shape(block)
        arrays = [given.array for given in arguments if isinstance(given, Pointer)]
        memory, stack_bytes = GlobalMemory(arrays), -(-program.stack_bytes // 16) * 16
        first = self._bank_zero([*block, *grid], stack_bytes, arguments, memory)
        banks = {
            number: np.frombuffer(data + bytes(-len(data) % 8), np.uint8)
            for number, data in {**program.banks, 0: first}.items()
        }
        shared_bytes += program.shared_bytes
        blocks = np.arange(math.prod(grid)) if only is None else only
        cost = Cost(program.name, math.prod(grid), len(blocks), math.prod(block), program.registers)
        cost.shared_bytes = shared_bytes

        issued, events = np.zeros(len(program.instructions), np.int64), Counter[str]()
        step = max(BATCH_THREADS // cost.threads, 1)
        for batch in np.split(blocks, range(step, len(blocks), step)):
            threads = Threads(
                batch, grid, block, banks, memory, shared_bytes, stack_bytes, program.registers
            )
            scheduler = Scheduler(program, threads)
            scheduler.run()
            issued += scheduler.issued
            events.update(threads.events)
            events["block sectors"] += memory.end_batch()
            events["active lanes"] += int(scheduler.lanes.sum())
            cost.longest_warp = max(cost.longest_warp, int(scheduler.by_warp.max()))
        memory.write_back()
        cost.busiest_address = memory.most_atomics()

        if cost.blocks_run == cost.blocks:
            cost.dram_bytes = SECTOR * int(memory.read.sum() + memory.written.sum())
        else:
            cost.dram_bytes = sum(array.nbytes for array in arrays)
        self._share_out(cost, issued, events)
        return cost

    def _bank_zero(
        self, shapes: list[int], stack_bytes: int, arguments: Sequence[Any], memory: GlobalMemory
    ) -> bytes:
        name, parameters = self.program.name, self.program.parameters
        if len(arguments) != len(parameters):
            raise ValueError(f"{name} takes {len(parameters)} arguments, got {len(arguments)}")
        bank = np.array(shapes, np.uint32).tobytes().ljust(STACK_POINTER, b"\0")
        bank += np.uint32(stack_bytes).tobytes()
        for number, (given, (offset, size)) in enumerate(zip(arguments, parameters, strict=True)):
            if isinstance(given, Pointer):
                data = np.uint64(memory.pointer(given.array)).tobytes() + given.following
            else:
                data = np.asarray(given).tobytes()
            if len(data) != size:
                raise ValueError(f"argument {number} of {name} has {len(data)} bytes, not {size}")
            bank = bank.ljust(PARAMETERS + offset, b"\0") + data
        return bank

    def _share_out(self, cost: Cost, issued: Values, events: Counter[str]) -> None:
        scale = cost.blocks / cost.blocks_run
        cost.events.update({name: round(count * scale) for name, count in events.items()})
        subroutines = {at: label for label, at in self.program.labels.items() if label[0] == "$"}
        subroutine = ""
        for at, instruction in enumerate(self.program.instructions):
            subroutine = subroutines.get(at, subroutine).rpartition("$")[2]
            if count := round(int(issued[at]) * scale):
                cost.pipes[pipe_of(instruction)] += count
                cost.float64 += count if _is_float64(instruction) else 0
                cost.opcodes[instruction.opcode] += count
                cost.lines[subroutine or self._lines[instruction.line].strip()] += count
