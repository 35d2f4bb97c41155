"""Running `column_kernel`: whether it suits a filter sequence, and sharing its bands out."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from gpumorph.core.layout import Layout
from gpumorph.core.nodata import MissingPixels
from gpumorph.engines.cpu.jit.decorators import entry_point
from gpumorph.engines.cpu.minmax.column_kernel import FINISHED, NO_POSITION, run_bands
from gpumorph.engines.cpu.minmax.column_passes import Columns, Planes
from gpumorph.engines.cpu.minmax.row_program import RowProgram, Strides
from gpumorph.engines.cpu.minmax.tiling import OVERLAP_RATIO
from gpumorph.engines.cpu.rows import scratch
from gpumorph.engines.cpu.tasks import CALL_WORK, SHARED_WORK, threads_for
from gpumorph.engines.cpu.threads import for_each
from gpumorph.plans.minmax import FilterSequence
from gpumorph.plans.sizes import ceil_div

# Bands for each thread, so that one that wakes late holds nobody up.
BANDS_PER_THREAD = 8
# About 100 µs of watching for the last band, which is what going to sleep for it would cost.
PATIENCE = 20_000

# A thread that works alone never touches its `progress`.
_ALONE = np.zeros(2, np.int64)


def write_program(
    sequence: FilterSequence, layouts: Sequence[Layout], nodata: MissingPixels | None
) -> RowProgram | None:
    """The program for the image, the result, the other image and the mask, if the kernel suits."""
    filters = sequence.filters
    planes, *different = {Planes.of(plan, layouts[0].shape) for plan in filters}
    if planes is None or different:
        return None
    # A ring holds only rows that are near, and a wrap reads rows that are far.
    if filters[0].mode == "wrap" and (len(sequence.steps) > 1 or nodata is not None):
        return None
    strides = [pair for layout in layouts if (pair := _strides_of(layout, planes))]
    if len(strides) < len(layouts):
        return None
    columns = {plan: found for plan in set(filters) if (found := Columns.of(plan, planes))}
    if len(columns) < len(set(filters)):
        return None
    program = RowProgram(sequence, planes, columns, strides, nodata)
    return program if program.scratch_bytes <= scratch.KEPT_BYTES else None


def run_program(
    program: RowProgram, image: np.ndarray, out: np.ndarray, other: np.ndarray, mask: np.ndarray
) -> None:
    """Fill `out`. The arrays must have exactly the layouts that the program was written for."""
    count = program.planes.planes
    height = program.planes.height
    arrays = (image, out, other, mask)
    row_work = program.cost * program.row_bytes
    if count * height * row_work < SHARED_WORK:
        _take_bands(program, arrays, height, _ALONE, count, -1)
        return
    threads = threads_for(count * height * row_work)
    band_rows = _band_rows(program, threads)
    program.load(band_rows, False)  # Any compiling is done before the helpers start.
    bands = count * ceil_div(height, band_rows)
    step = threads * max(CALL_WORK // (band_rows * row_work), 1)
    for first in range(0, bands, step):
        _share_bands(program, arrays, band_rows, first, min(first + step, bands), threads)


def _share_bands(
    program: RowProgram, arrays: Any, band_rows: int, first: int, end: int, threads: int
) -> None:
    """A helper that wakes after the work is done still reads the arrays, so it keeps them alive."""
    progress = np.array([first, first])

    def take_bands(thread: int) -> None:
        _take_bands(program, arrays, band_rows, progress, end, 0 if thread else PATIENCE)

    for_each(take_bands, range(threads), threads, is_done=lambda: bool(progress[FINISHED] == end))


def _take_bands(
    program: RowProgram, arrays: Any, band_rows: int, progress: np.ndarray, end: int, patience: int
) -> None:
    """One thread's work. From the first NaN on, it uses the slower routines that carry NaN."""
    image, out, other, mask = arrays
    identities = id(image), id(out), id(other), id(mask)
    kernel = _kernel()
    memory = scratch.words(program.scratch_bytes)
    header = program.load(band_rows, False)
    position = kernel(header, memory, progress, identities, end, patience, NO_POSITION)
    if position != NO_POSITION:
        kernel(program.load(band_rows, True), memory, progress, identities, end, patience, position)


def _band_rows(program: RowProgram, threads: int) -> int:
    """Bands are short enough to occupy every thread and to notice Ctrl-C, but no shorter."""
    count = program.planes.planes
    height = program.planes.height
    threads_per_plane = ceil_div(threads, count)
    wanted = ceil_div(threads * BANDS_PER_THREAD, count) if threads > 1 else 1
    wanted = max(wanted, height * program.cost * program.row_bytes // CALL_WORK)
    most = height // max(OVERLAP_RATIO * program.overlap, 1)
    most -= most % threads_per_plane
    return ceil_div(height, max(min(wanted, most), threads_per_plane))


@cache
def _kernel() -> Any:
    return entry_point(run_bands, 0, _ALONE, _ALONE, (0, 0, 0, 0), 0, 0, 0)


def _strides_of(layout: Layout, planes: Planes) -> Strides | None:
    """The strides of planes and rows, if each is one number and rows are dense."""
    axes = [(n, stride) for n, stride in zip(layout.shape, layout.strides, strict=True) if n > 1]
    found = []
    for length in (planes.width * planes.channels, planes.height, planes.planes):
        covered = 1
        step = axes[-1][1] if length > 1 else 0
        while covered < length:
            n, stride = axes.pop()
            if stride != step * covered:
                return None
            covered *= n
        found.append(step)
    pixel_stride, row_stride, plane_stride = found
    is_dense = pixel_stride == layout.itemsize and layout.is_native
    return (plane_stride, row_stride) if is_dense else None
