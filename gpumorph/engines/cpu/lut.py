"""3×3 look-up tables on packed planes.

A table becomes a binary decision diagram, each node of which chooses between two others for a whole
block of words at once. Planes lie end to end with a blank row and column between them, so that a
neighbour is a fixed distance away. A block is visited only while something near it changes.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.engines.cpu.jit.bits import (
    BYTE,
    WORD,
    both,
    choose,
    differ,
    funnel,
    pack_rows,
    unpack_rows,
)
from gpumorph.engines.cpu.jit.decorators import inlined, kernel
from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES, elements_in, load_block, store
from gpumorph.engines.cpu.rows import aligned_bytes, as_pixels, scratch
from gpumorph.engines.cpu.tasks import share
from gpumorph.plans.decision_diagrams import FIRST_CELL, FIRST_NODE, diagram_of
from gpumorph.plans.lut import Lut
from gpumorph.plans.sizes import round_up

BLOCK = BLOCK_BYTES // 8
# The words that the kernel steps before Ctrl-C is seen.
WORDS_PER_CALL = 1 << 22
# Packing is about this many times as fast as the passes that are worth sharing at TASK_BYTES.
PACKING_SPEED = 16
# The columns of a node.
_CELL, _IF_SET, _IF_CLEAR = range(3)


class _Diagrams(NamedTuple):
    """Table t has nodes ``bounds[t]:bounds[t + 1]``, and leaves its answer at `answers[t]`.

    A node is the places of a cell, and of the answers if that is set and clear, in the registers.
    """

    nodes: np.ndarray
    bounds: np.ndarray
    answers: np.ndarray


def apply_lut(image: np.ndarray, plan: Lut, out: np.ndarray | None = None) -> np.ndarray:
    """Run `plan`."""
    if abs(image.strides[plan.axes[0]]) < abs(image.strides[plan.axes[1]]):
        turned = np.swapaxes(image, *plan.axes)
        return np.swapaxes(_apply_to_planes(turned, plan.transposed, None), *plan.axes)
    return _apply_to_planes(image, plan, out)


def _apply_to_planes(image: np.ndarray, plan: Lut, out: np.ndarray | None) -> np.ndarray:
    # Pack the planes into the first of two buffers, beside the bits that lie inside them.
    order = axes_last(plan.axes, image.ndim)
    planes = np.ascontiguousarray(permuted(image, order))
    height, width = planes.shape[-2:]
    span = range(planes.size // width)
    pitch = width // 64 + 1
    places, row_bits, guard, size = _lay_out(len(span), height, width)
    memory = scratch.take(3 * 8 * size, WORD)
    memory[:] = 0
    *buffers, inside = memory.reshape(3, size)
    spaced = inside[guard : places[-1] + 2 * pitch].reshape(-1, height + 1, pitch)
    spaced[:, :height] = row_bits
    share(
        partial(pack_rows, as_pixels(planes, BYTE), width, buffers[0], places, 0),
        span,
        image.size // PACKING_SPEED,
    )

    # Take steps, until the limit or until a whole round has changed nothing.
    diagrams = _compile(plan.tables)
    period = len(plan.tables)
    registers = aligned_bytes((FIRST_NODE + len(diagrams.nodes)) * BLOCK_BYTES).view(WORD)
    registers[:BLOCK] = 0
    registers[BLOCK : 2 * BLOCK] = -1
    due = np.full(size // BLOCK, period)
    limit = np.inf if plan.rounds is None else plan.rounds * period
    done = 0
    stable_at = period
    while done < min(limit, stable_at):
        end = int(min(done + max(WORDS_PER_CALL // size, 1), limit))
        done, stable_at = _step(
            memory, due, registers, diagrams, pitch, guard, done, end, stable_at
        )

    # Unpack the buffer that the last step wrote.
    usable = out is not None and plan.axes == (-2, -1) and out.flags.c_contiguous
    result = out if out is not None and usable else np.empty(planes.shape, bool)
    pixels = as_pixels(result, BYTE, writable=True)
    share(
        partial(unpack_rows, pixels, width, buffers[done % 2], places),
        span,
        image.size // PACKING_SPEED,
    )
    return result if usable else unpermuted(result, order)


@cached
def _lay_out(rows: int, height: int, width: int) -> tuple[np.ndarray, np.ndarray, int, int]:
    """Where each row begins, the bits of a row, the words before the first, and all the words."""
    pitch = width // 64 + 1
    guard = (pitch // BLOCK + 2) * BLOCK
    places = guard + (np.arange(rows) + np.arange(rows) // height) * pitch
    row_bits = np.packbits(np.arange(64 * pitch) < width, bitorder="little").view("<i8")
    return places, row_bits, guard, round_up(int(places[-1]) + pitch, BLOCK) + guard


@cached
def _compile(tables: tuple[bytes, ...]) -> _Diagrams:
    best = [diagram_of(table) for table in tables]
    return _Diagrams(
        BLOCK * np.array([node for nodes, _ in best for node in nodes], np.int64).reshape(-1, 3),
        np.cumsum([0, *(len(nodes) for nodes, _ in best)]),
        BLOCK * np.array([answer for _, answer in best]),
    )


@kernel
def _step(
    memory: np.ndarray,
    due: np.ndarray,
    registers: np.ndarray,
    diagrams: _Diagrams,
    pitch: int,
    guard: int,
    step: int,
    end: int,
    stable_at: int,
) -> tuple[int, int]:
    """Take steps up to `end`, or to `stable_at`, which each change puts off. Return both counts.

    `memory` is two buffers that take turns, and the bits that lie inside the planes. A block is
    skipped from step `due` on; by then both buffers hold it.
    """
    block = elements_in(memory, BLOCK_BYTES)
    size = len(memory) // 3
    period = len(diagrams.answers)
    while step < min(end, stable_at):
        old = step % 2 * size
        new = (step + 1) % 2 * size
        table = step % period
        for at in range(guard, size - guard, block):
            if due[at // block] <= step:
                continue
            _decide(memory, old + at, pitch, registers, diagrams, table)
            answer = load_block(registers, diagrams.answers[table])
            answer = both(answer, load_block(memory, 2 * size + at))
            store(memory, new + at, answer)
            # A change keeps this block and those around it due for a whole round.
            if differ(answer, load_block(memory, old + at)):
                stable_at = step + 1 + period
                for row in (at - pitch, at, at + pitch):
                    for word in (row - 1, row + block - 1, row + block):
                        due[word // block] = stable_at
        step += 1
    return step, stable_at


@inlined
def _decide(
    memory: np.ndarray, at: int, pitch: int, registers: np.ndarray, diagrams: _Diagrams, table: int
) -> None:
    block = elements_in(memory, BLOCK_BYTES)
    # Load the nine cells of each neighbourhood.
    for row in range(3):
        here = at + (row - 1) * pitch
        cell = (FIRST_CELL + 3 * row) * block
        middle = load_block(memory, here)
        store(registers, cell, funnel(load_block(memory, here - 1), middle, 63))
        store(registers, cell + block, middle)
        store(registers, cell + 2 * block, funnel(middle, load_block(memory, here + 1), 1))

    # Decide each node, from the leaves up.
    nodes = diagrams.nodes
    target = FIRST_NODE * block
    for n in range(np.uintp(diagrams.bounds[table]), np.uintp(diagrams.bounds[table + 1])):
        if_set = load_block(registers, nodes[n, _IF_SET])
        if_clear = load_block(registers, nodes[n, _IF_CLEAR])
        store(registers, target, choose(load_block(registers, nodes[n, _CELL]), if_set, if_clear))
        target += block
