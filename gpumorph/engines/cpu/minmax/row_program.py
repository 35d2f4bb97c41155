"""Assembling a chain of slides into a program for `column_kernel`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpumorph.core.dtypes import Number
from gpumorph.core.nodata import MissingPixels
from gpumorph.engines.cpu.jit import row_routines
from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES, VECTOR_BYTES
from gpumorph.engines.cpu.minmax import column_kernel as k
from gpumorph.engines.cpu.minmax.column_passes import Columns, Planes
from gpumorph.engines.cpu.minmax.tiling import spread_pitch
from gpumorph.plans.borders import source_indices
from gpumorph.plans.minmax import Epilogue, FilterSequence, MinMax
from gpumorph.plans.sizes import round_up

# Rows this long repay the extra block that it takes to align the others.
SKEWED_ROW_BYTES = 16 * BLOCK_BYTES
# Fetching rows ahead only slows an image that is small enough to be in the cache already.
CACHED_BYTES = 1 << 20
# The cost of a pointwise step, in taps.
POINTWISE_COST = 4

Strides = tuple[int, int]
"""The bytes from one plane to the next, and from one row to the next."""


class Program:
    """The steps of `chain`, for the caller's arrays with these `strides`.

    `words` is None if it is unsuited. `cost` is in taps for each byte, and a band should be several
    times `overlap` rows.
    """

    def __init__(
        self,
        chain: FilterSequence,
        planes: Planes,
        strides: Sequence[Strides],
        missing: MissingPixels | None,
    ) -> None:
        self._planes, self._dtype, self._missing = planes, chain.steps[0].dtype, missing
        self.row_bytes = planes.width * planes.channels * self._dtype.itemsize
        self._buffers = [self._callers(*stride) for stride in strides]
        self._steps: list[list[int]] = []
        self._lists: list[int] = []
        self.cost = self.overlap = self.scratch_bytes = 0
        self.words: np.ndarray | None = None
        filters = chain.filters
        laid = {s: columns for s in filters if (columns := Columns.of(s, planes))}
        # Rings hold only rows that are near, and a wrap reads far ones.
        wraps = filters[0].mode == "wrap" and (len(chain.steps) > 1 or missing is not None)
        if len(laid) == len(set(filters)) and not wraps:
            self._columns = laid
            self._follow(chain)
            self.words = self._assemble(strides)

    def _follow(self, chain: FilterSequence) -> None:
        last = chain.steps[-1]
        halos = [max(self._halo(step), self._halo(step.second or step)) for step in chain.steps]
        self.overlap += 2 * sum(halos[1:])
        source = k.IMAGE
        for number, step in enumerate(chain.steps[:-1]):
            visible = self._hidden(source, step, sum(halos[number:]), halos[number])
            self._search(visible, step, number)
            source = self._ring(halos[number + 1])
            self._slide(step, sum(halos[number + 1 :]), visible, source)

        visible = self._hidden(source, last, halos[-1], halos[-1])
        self._search(visible, last, len(chain.steps) - 1)
        result = k.RESULT if self._missing is None else self._ring(0)
        without_epilogue = self._ring(0) if last.epilogue else result
        self._slide(last, 0, visible, without_epilogue)
        other = k.OTHER
        if last.second is not None:
            other, visible = self._ring(0), self._hidden(source, last.second, halos[-1], halos[-1])
            self._slide(last.second, 0, visible, other)
        if last.epilogue:
            self._finish(last, result, without_epilogue, other)
        if self._missing is not None:
            self._where_missing(0, k.RESULT, k.IMAGE, result)

    def _halo(self, plan: MinMax) -> int:
        return max(self._columns[plan].above, self._columns[plan].below)

    def _hidden(self, source: int, plan: MinMax, ahead: int, halo: int) -> int:
        """A buffer like `source`, in which missing pixels take no part in `plan`."""
        if self._missing is None:
            return source
        target = self._ring(halo) if source == k.IMAGE else source
        self._where_missing(ahead, target, self._constant(plan.limit), source)
        return target

    def _search(self, source: int, plan: MinMax, number: int) -> None:
        """Look for NaN in the first slide's input, unless that does so as it copies each row."""
        value = None if self._missing is None else self._missing.value
        is_direct = any(self._columns[x].way == k.DIRECT for x in (plan, plan.second or plan))
        if self._dtype.kind == "f" and is_direct and not number and value == value:
            ahead = self._steps[-1][k.AHEAD] if self._steps else 0
            self._pointwise(row_routines.nan_search(self._dtype), ahead, source, source)

    def _where_missing(self, ahead: int, target: int, chosen: int, otherwise: int) -> None:
        assert self._missing is not None
        value = self._missing.value
        name = "if_flagged" if value is None else "if_nan" if value != value else "if_equal"
        tested = [k.FLAGS] if value is None else [k.IMAGE, self._constant(value)]
        routine = row_routines.pointwise(name, self._dtype)
        self._pointwise(routine, ahead, target, chosen, otherwise, *tested)

    def _finish(self, plan: MinMax, target: int, result: int, other: int) -> None:
        names = {
            Epilogue.CLIP: "least" if plan.maximum else "greatest",
            Epilogue.DIFFERS: "differs",
        }
        name = names.get(plan.epilogue, "subtract_memberships" if plan.memberships else "subtract")
        pair = (other, result) if plan.epilogue is Epilogue.SUBTRACT_FROM else (result, other)
        self._pointwise(row_routines.pointwise(name, self._dtype), 0, target, *pair)

    def _pointwise(self, routine: Any, ahead: int, target: int, *sources: int) -> None:
        step = [k.POINTWISE, routine.address, ahead, target, *sources]
        self._steps.append(step + [sources[0]] * (k.D + 1 - len(step)) + [0] * (k.STEP - k.D - 1))
        self.cost += POINTWISE_COST

    def _slide(self, plan: MinMax, ahead: int, source: int, target: int) -> None:
        c, planes = self._columns[plan], self._planes
        outside = np.r_[-c.above : 0, planes.height : planes.height + c.below]
        edge_rows = self._list(source_indices(outside, planes.height, plan.mode)) + c.above
        edge_bytes, pixel = 0, self.row_bytes // planes.width
        if plan.mode != "constant":
            columns, parts = np.divmod(
                np.r_[-c.before : 0, self.row_bytes : self.row_bytes + c.after], pixel
            )
            sources = source_indices(columns, planes.width, plan.mode) * pixel + parts
            edge_bytes = self._list(sources) + c.before
        routine = row_routines.reduction(
            self._dtype, plan.maximum, self.row_bytes < BLOCK_BYTES
        ).address
        step = [c.way, routine, ahead, target, source, self._constant(plan.fill), 0, 0]
        step += [c.top, c.tall, c.before, c.after, self._reserve(c.scratch_bytes) + c.lead, c.pitch]
        self._steps.append(
            [*step, c.lines, self._list(c.rows), self._list(c.taps), edge_rows, edge_bytes]
        )
        self.cost += c.cost
        # A band starts by reading a whole window, which for van Herk is as much work as its rows.
        self.overlap += c.tall if c.way == k.VAN_HERK else 0

    def _callers(self, plane: int, row: int) -> list[int]:
        reaches = plane * (self._planes.planes - 1), row * (self._planes.height - 1)
        lowest = sum(min(reach, 0) for reach in reaches)
        return [0, plane, row, -1, 0, 0, lowest, lowest + sum(map(abs, reaches)) + self.row_bytes]

    def _ring(self, halo: int) -> int:
        rows, pitch = 1 << (2 * halo).bit_length(), spread_pitch(self.row_bytes)
        self._buffers.append([self._reserve(rows * pitch), 0, pitch, rows - 1, 0, 0, 0, 0])
        return len(self._buffers) - 1

    def _constant(self, value: Number) -> int:
        pattern = int(np.full(8 // self._dtype.itemsize, value, self._dtype).view(np.int64)[0])
        for number, buffer in enumerate(self._buffers):
            if buffer[k.IS_CONSTANT] and buffer[k.PATTERN] == pattern:
                return number
        self._buffers.append(
            [self._reserve(self.row_bytes + VECTOR_BYTES), 0, 0, 0, 1, pattern, 0, 0]
        )
        return len(self._buffers) - 1

    def _reserve(self, size: int) -> int:
        start, self.scratch_bytes = (
            self.scratch_bytes,
            self.scratch_bytes + round_up(size, BLOCK_BYTES),
        )
        return start

    def _list(self, numbers: Any) -> int:
        """Where the numbers begin among the lists. That is never 0."""
        self._lists += [0, *numbers]
        return len(self._lists) - len(numbers)

    def _assemble(self, strides: Sequence[Strides]) -> np.ndarray:
        """Scratch begins with the kernel's own tables, and the program with its records."""
        operands = max(max(len(c.rows), len(c.taps)) for c in self._columns.values()) + 8
        tables = round_up(8 * (len(self._buffers) + operands), BLOCK_BYTES)
        self.scratch_bytes += tables
        buffers, steps = np.array(self._buffers), np.array(self._steps)
        first_step = k.HEAD + buffers.size
        lists = first_step + steps.size
        buffers[:, k.START] += tables
        steps[:, k.AREA] += tables
        steps[:, k.ROWS :] += lists * (steps[:, k.ROWS :] > 0)
        even = not any(stride % VECTOR_BYTES for pair in strides[: k.RESULT + 1] for stride in pair)
        skew_mask = (VECTOR_BYTES - 1) * (even and self.row_bytes >= SKEWED_ROW_BYTES)
        fetch_mask = -(self._planes.planes * self._planes.height * self.row_bytes > CACHED_BYTES)
        height, ahead = self._planes.height, steps[:, k.AHEAD].max()
        head = [height, self.row_bytes, height, 1, skew_mask, fetch_mask]
        head += [ahead, k.HEAD, first_step, lists]
        return np.concatenate([head, buffers.ravel(), steps.ravel(), self._lists], dtype=np.int64)
