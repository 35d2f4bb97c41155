"""Writing the row program of a filter sequence, for `column_kernel` to run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpumorph.core.dtypes import Number
from gpumorph.core.nodata import MissingPixels
from gpumorph.engines.cpu.jit import row_routines
from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES, VECTOR_BYTES
from gpumorph.engines.cpu.minmax.column_passes import Columns, Planes
from gpumorph.engines.cpu.minmax.records import (
    DIRECT,
    IMAGE,
    MASK,
    OTHER,
    POINTWISE,
    RESULT,
    VAN_HERK,
    Buffer,
    Header,
    Step,
)
from gpumorph.engines.cpu.minmax.tiling import spread_pitch
from gpumorph.plans.borders import source_indices
from gpumorph.plans.minmax import Epilogue, FilterSequence, MinMax
from gpumorph.plans.sizes import ceil_div, round_up

# Rows this long repay the extra block that it takes to align the others.
SKEWED_ROW_BYTES = 16 * BLOCK_BYTES
# Fetching rows ahead only slows an image that is small enough to be in the cache already.
CACHED_BYTES = 1 << 20
# The cost of a pointwise step, in loads.
POINTWISE_COST = 4
# The most buffers that one filter adds, and the most that a program has beside those.
BUFFERS_PER_FILTER = 4
OTHER_BUFFERS = 8

Strides = tuple[int, int]
"""The bytes from one plane to the next, and from one row to the next."""


class RowProgram:
    """The `buffers` and `steps` of a sequence, for caller's arrays that have these `strides`.

    Nothing is compiled until the program is loaded. Its `cost` is the loads for each byte of the
    result. Each band repeats about `overlap` rows of work, so it should be several times as tall.
    """

    def __init__(
        self,
        sequence: FilterSequence,
        planes: Planes,
        columns: Mapping[MinMax, Columns],
        strides: Sequence[Strides],
        nodata: MissingPixels | None,
    ) -> None:
        self.planes = planes
        self._columns = columns
        self._nodata = nodata
        self._dtype = sequence.steps[0].dtype
        self.row_bytes = planes.width * planes.channels * self._dtype.itemsize
        self.buffers = [self._callers_array(*pair) for pair in strides]
        self.steps: list[Step] = []
        self.routines: list[str] = []
        self.cost = self.overlap = 0
        # The records hold the addresses of these arrays, which must therefore stay alive.
        self._arrays: list[np.ndarray] = []
        self._loaded: dict[tuple[int, bool], int] = {}

        # Scratch memory begins with the address of each buffer, and the operands of a routine.
        operands = max(max(len(each.rows), len(each.taps)) for each in columns.values()) + 8
        most_buffers = BUFFERS_PER_FILTER * len(sequence.filters) + OTHER_BUFFERS
        self.scratch_bytes = round_up(8 * (most_buffers + operands), BLOCK_BYTES)
        self._write(sequence)
        assert len(self.buffers) <= most_buffers

    def load(self, band_rows: int, carries_nan: bool) -> int:
        """Compile the routines, and return the address of a header for bands of this height."""
        if (address := self._loaded.get((band_rows, carries_nan))) is not None:
            return address
        steps = [
            step._replace(routine=self._compile(step, name, carries_nan))
            for step, name in zip(self.steps, self.routines, strict=True)
        ]
        height = self.planes.height
        images = self.buffers[: RESULT + 1]
        is_even = not any((each.plane_stride | each.row_stride) % VECTOR_BYTES for each in images)
        is_large = self.planes.planes * height * self.row_bytes > CACHED_BYTES
        header = Header(
            height=height,
            row_bytes=self.row_bytes,
            band_rows=band_rows,
            bands=ceil_div(height, band_rows),
            skew_mask=VECTOR_BYTES - 1 if is_even and self.row_bytes >= SKEWED_ROW_BYTES else 0,
            fetch_mask=-1 if is_large else 0,
            furthest=max(step.ahead for step in steps),
            buffers=self._address_of(self.buffers),
            buffer_count=len(self.buffers),
            steps=self._address_of(steps),
            step_count=len(steps),
        )
        return self._loaded.setdefault((band_rows, carries_nan), self._address_of(header))

    def _compile(self, step: Step, name: str, carries_nan: bool) -> int:
        if step.method == POINTWISE:
            return row_routines.pointwise(name, self._dtype).address
        # Only the other methods look at each row as it enters, and so can notice a NaN in time.
        carries_nan = self._dtype.kind == "f" and (carries_nan or step.method == DIRECT)
        is_short = self.row_bytes < BLOCK_BYTES
        return row_routines.reduction(name, self._dtype, is_short, carries_nan).address

    def _write(self, sequence: FilterSequence) -> None:
        *earlier, last = sequence.steps
        halos = [max(self._halo(plan), self._halo(plan.second or plan)) for plan in sequence.steps]
        self.overlap += 2 * sum(halos[1:])
        source = IMAGE
        for number, plan in enumerate(earlier):
            visible = self._hide_nodata(source, plan, sum(halos[number:]), halos[number])
            source = self._ring(halos[number + 1])
            self._filter(plan, sum(halos[number + 1 :]), visible, source)

        visible = self._hide_nodata(source, last, halos[-1], halos[-1])
        result = RESULT if self._nodata is None else self._ring(0)
        filtered = self._ring(0) if last.epilogue else result
        self._filter(last, 0, visible, filtered)
        other = OTHER
        if last.second is not None:
            other = self._ring(0)
            visible = self._hide_nodata(source, last.second, halos[-1], halos[-1])
            self._filter(last.second, 0, visible, other)
        if last.epilogue:
            self._epilogue(last, result, filtered, other)
        if self._nodata is not None:
            self._where_missing(0, RESULT, IMAGE, result)

    def _halo(self, plan: MinMax) -> int:
        return max(self._columns[plan].above, self._columns[plan].below)

    def _hide_nodata(self, source: int, plan: MinMax, ahead: int, halo: int) -> int:
        """A buffer like `source`, in which any missing pixels take no part in `plan`."""
        if self._nodata is None:
            return source
        target = self._ring(halo) if source == IMAGE else source
        self._where_missing(ahead, target, self._constant(plan.limit), source)
        return target

    def _where_missing(self, ahead: int, target: int, chosen: int, otherwise: int) -> None:
        assert self._nodata is not None
        value = self._nodata.value
        if value is None:
            self._pointwise("if_masked", ahead, target, chosen, otherwise, MASK)
        else:
            name = "if_equal" if value == value else "if_nan"
            self._pointwise(name, ahead, target, chosen, otherwise, IMAGE, self._constant(value))

    def _epilogue(self, plan: MinMax, target: int, filtered: int, other: int) -> None:
        if plan.epilogue is Epilogue.CLIP:
            name = "least" if plan.maximum else "greatest"
        elif plan.epilogue is Epilogue.DIFFERS:
            name = "differs"
        else:
            name = "subtract_memberships" if plan.memberships else "subtract"
        a, b = (other, filtered) if plan.epilogue is Epilogue.SUBTRACT_FROM else (filtered, other)
        self._pointwise(name, 0, target, a, b)

    def _pointwise(
        self, name: str, ahead: int, target: int, a: int, b: int, c: int = IMAGE, d: int = IMAGE
    ) -> None:
        self.steps.append(
            Step(POINTWISE, routine=0, ahead=ahead, target=target, a=a, b=b, c=c, d=d)
        )
        self.routines.append(name)
        self.cost += POINTWISE_COST

    def _filter(self, plan: MinMax, ahead: int, source: int, target: int) -> None:
        columns = self._columns[plan]
        height = self.planes.height
        outside = np.r_[-columns.above : 0, height : height + columns.below]
        edge_rows = self._address_of(source_indices(outside, height, plan.mode))
        step = Step(
            columns.method,
            routine=0,
            ahead=ahead,
            target=target,
            a=source,
            b=self._constant(plan.fill),
            top=columns.top,
            window_height=columns.window_height,
            before=columns.before,
            after=columns.after,
            lines=self._reserve(columns.scratch_bytes) + columns.lead,
            line_count=columns.line_count,
            pitch=columns.pitch,
            rows=self._address_of(columns.rows),
            taps=self._address_of(columns.taps),
            edge_rows=edge_rows + 8 * columns.above,
            edge_bytes=0 if plan.mode == "constant" else self._edge_bytes(columns, plan.mode),
        )
        self.steps.append(step)
        self.routines.append("maximum" if plan.maximum else "minimum")
        self.cost += columns.cost
        # A band starts by reading a whole window, which for van Herk is as much work as its rows.
        self.overlap += columns.window_height if columns.method == VAN_HERK else 0

    def _edge_bytes(self, columns: Columns, mode: str) -> int:
        width = self.planes.width
        size = self.row_bytes
        outside = np.r_[-columns.before : 0, size : size + columns.after]
        pixels, within = np.divmod(outside, size // width)
        sources = source_indices(pixels, width, mode) * (size // width) + within
        return self._address_of(sources) + 8 * columns.before

    def _callers_array(self, plane_stride: int, row_stride: int) -> Buffer:
        reaches = plane_stride * (self.planes.planes - 1), row_stride * (self.planes.height - 1)
        lowest = sum(min(reach, 0) for reach in reaches)
        end = lowest + sum(map(abs, reaches)) + self.row_bytes
        return Buffer(0, plane_stride, row_stride, row_mask=-1, lowest=lowest, end=end)

    def _ring(self, halo: int) -> int:
        """A new buffer that keeps the latest rows, enough for a filter with this `halo`."""
        rows = 1 << (2 * halo).bit_length()
        pitch = spread_pitch(self.row_bytes)
        self.buffers.append(
            Buffer(self._reserve(rows * pitch), row_stride=pitch, row_mask=rows - 1)
        )
        return len(self.buffers) - 1

    def _constant(self, value: Number) -> int:
        """The buffer whose every pixel is `value`."""
        pattern = int(np.full(8 // self._dtype.itemsize, value, self._dtype).view(np.int64)[0])
        for number, buffer in enumerate(self.buffers):
            if buffer.is_constant and buffer.pattern == pattern:
                return number
        start = self._reserve(self.row_bytes + VECTOR_BYTES)
        self.buffers.append(Buffer(start, is_constant=1, pattern=pattern))
        return len(self.buffers) - 1

    def _reserve(self, size: int) -> int:
        """The offset of `size` new bytes of scratch memory."""
        start = self.scratch_bytes
        self.scratch_bytes += round_up(size, BLOCK_BYTES)
        return start

    def _address_of(self, numbers: Any) -> int:
        """Keep `numbers`, or records of them, as 64-bit integers, and return their address."""
        self._arrays.append(array := np.array(numbers, np.int64))
        return array.ctypes.data
