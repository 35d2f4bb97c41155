"""Running a batch of blocks: who executes what next, with divergence and barriers.

The threads at the lowest address run first, in all warps at once. Subroutines count as lower than
their callers, and BSYNC holds a warp's threads until the rest of them have left the region.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict

import numpy as np

from bench.gpucost import float_ops, integer_ops, memory_ops  # noqa: F401  (They fill OPCODES.)
from bench.gpucost.listing import INSTRUCTION_BYTES, Instruction, Kind, Program, UnsupportedError
from bench.gpucost.memory import FaultError, without_repeats
from bench.gpucost.threads import OPCODES, WARP, Threads, Values

# Each control instruction, with the modifiers that it may have.
CONTROL = {
    **dict.fromkeys(["BRA", "BRX", "BRXU", "BSSY", "BSYNC", "BREAK", "EXIT"], frozenset[str]()),
    **dict.fromkeys(["NOP", "YIELD", "WARPSYNC"], frozenset[str]()),
    "CALL": frozenset({"REL", "NOINC"}),
    "RET": frozenset({"REL", "NODEC"}),
    "BAR": frozenset({"SYNC", "RED", "OR", "AND", "DEFER_BLOCKING"}),
}
# A warp that issues more than this is taken never to end.
MAX_INSTRUCTIONS = 20_000_000


def pipe_of(instruction: Instruction) -> str:
    return "control" if instruction.opcode in CONTROL else OPCODES[instruction.opcode].pipe


def _merged(groups: list[Values]) -> Values:
    return groups[0] if len(groups) == 1 else np.sort(np.concatenate(groups), kind="stable")


class Scheduler:
    """After `run`: for each instruction the warps that `issued` it, and their active `lanes`."""

    def __init__(self, program: Program, threads: Threads) -> None:
        self._program, self._t = program, threads
        self._entries = set(program.labels.values())
        self._ready: dict[int, list[Values]] = defaultdict(list)
        self._at_bsync: dict[int, list[Values]] = defaultdict(list)
        self._at_barrier: dict[int, list[Values]] = defaultdict(list)
        self._inside: dict[str, Values] = defaultdict(lambda: np.zeros(threads.size, bool))
        self.issued, self.lanes = np.zeros((2, len(program.instructions)), np.int64)
        self.by_warp = np.zeros(threads.size // WARP, np.int64)

    def run(self) -> None:
        t, subroutines = self._t, self._program.subroutines
        self._ready[0].append(t.everyone[t.everyone % t.per_block < np.prod(t.block)])
        with np.errstate(all="ignore"):
            while self._ready or self._release():
                first = min(self._ready, key=lambda at: (-bisect_right(subroutines, at), at))
                self._run_straight(first, _merged(self._ready.pop(first)))

    def _run_straight(self, first: int, group: Values) -> None:
        """Run `group` to the next label or change of course."""
        at, goes_on = first, True
        while goes_on:
            instruction = self._program.instructions[at]
            try:
                goes_on = self._execute(instruction, at, group)
            except Exception as error:
                place = f"{at * INSTRUCTION_BYTES:#06x} of {self._program.name}"
                error.add_note(f"at {place}: {instruction.text}")
                raise
            at += 1
            if goes_on and (at in self._entries or at in self._ready):
                self._send(at, group)
                break
        warps = without_repeats(group >> 5)
        self.issued[first:at] += len(warps)
        self.lanes[first:at] += len(group)
        self.by_warp[warps] += at - first
        if self.by_warp[warps[0]] > MAX_INSTRUCTIONS:
            raise FaultError(f"{self._program.name} does not end")

    def _execute(self, i: Instruction, at: int, group: Values) -> bool:
        """Returns whether the whole group goes on to the next instruction."""
        t, known = self._t, OPCODES.get(i.opcode)
        allowed = known.modifiers if known else CONTROL.get(i.opcode)
        if allowed is None or not allowed.issuperset(i.modifiers):
            raise UnsupportedError(f"the instruction {'.'.join([i.opcode, *i.modifiers])}")
        t.select(group)
        conditions = [i.guard] if i.guard else []
        if not known and i.operands and i.operands[0].kind is Kind.PREDICATE:
            conditions.append(i.operands[0])
        others = None
        if conditions:
            taken = t.flag(conditions[0]) & t.flag(conditions[-1])
            if not taken.any():
                return True
            if not taken.all():
                t.select(group[taken])
                others = None if known else group[~taken]
        if known:
            known.action(t, i)
            return True
        if self._steer(i, at):
            return True
        if others is not None:
            self._send(at + 1, others)
        return False

    def _steer(self, i: Instruction, at: int) -> bool:
        """Execute a control instruction. Returns whether the active threads simply go on."""
        t = self._t
        if i.opcode in ("BRA", "CALL"):
            self._send(self._program.labels[i.operands[-1].text], t.active)
        elif i.opcode == "RET":
            self._jump(t.bits(i.operands[-2]))
        elif i.opcode in ("BRX", "BRXU"):
            base = (at + 1) * INSTRUCTION_BYTES + int(i.operands[-1].text, 16)
            self._jump(t.bits(i.operands[-2]).astype(np.int32) + base)
        elif i.opcode == "EXIT":
            for inside in self._inside.values():
                inside[t.columns] = False
        elif i.opcode == "BSYNC":
            self._converge(at, self._inside[i.operands[0].text])
        elif i.opcode == "BAR":
            if len(i.operands) != 1 + ("RED" in i.modifiers):
                raise UnsupportedError("a barrier for part of a block")
            self._at_barrier[at].append(t.active)
        else:
            if i.opcode in ("BSSY", "BREAK"):
                name = i.operands[-2 if i.opcode == "BSSY" else -1].text
                self._inside[name][t.columns] = i.opcode == "BSSY"
            return True
        return False

    def _send(self, at: int, group: Values) -> None:
        if len(group):
            self._ready[at].append(group)

    def _jump(self, addresses: Values) -> None:
        targets = self._t.spread(addresses) // INSTRUCTION_BYTES
        for target in np.unique(without_repeats(targets)).tolist():
            self._send(target, self._t.active[targets == target])

    def _converge(self, at: int, inside: Values) -> None:
        inside[self._t.columns] = False
        group = _merged([self._t.active, *self._at_bsync.pop(at, [])])
        if inside.any():
            waits = np.logical_or.reduce(inside.reshape(-1, WARP), axis=1)[group >> 5]
            if waits.any():
                self._at_bsync[at].append(group[waits])
                group = group[~waits]
        self._send(at + 1, group)

    def _release(self) -> bool:
        """Nobody can run, so free the first waiting threads. Returns whether there were any."""
        t = self._t
        if self._at_bsync:  # Those for whom they waited have left the region another way.
            at = min(self._at_bsync)
            self._send(at + 1, _merged(self._at_bsync.pop(at)))
            return True
        if not self._at_barrier:
            return False
        at = min(self._at_barrier)
        group, i = _merged(self._at_barrier.pop(at)), self._program.instructions[at]
        blocks = t.block_of[group]
        present = np.bincount(blocks, minlength=len(t.blocks)) > 0
        if any(present[t.block_of[g]].any() for rest in self._at_barrier.values() for g in rest):
            raise FaultError(f"a block of {self._program.name} waits at two barriers")
        t.events["barriers"] += int(present.sum())
        if "RED" in i.modifiers:
            t.select(group)
            every = "AND" in i.modifiers
            deciding = np.bincount(blocks, t.spread(t.flag(i.operands[1])) != every) > 0
            t.barrier_result[group] = deciding[blocks] != every
        self._send(at + 1, group)
        return True
