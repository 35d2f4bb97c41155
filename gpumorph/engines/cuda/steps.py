"""Table steps: launches of `steps.cu`, until a whole round has changed nothing."""

from __future__ import annotations

import math
from functools import partial

import cupy
import numpy as np

from gpumorph.arrays import Array
from gpumorph.engines.cuda.launch import Launch, struct
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.resident import Table, on_device
from gpumorph.planning.cuts import even_cut, pieces
from gpumorph.planning.tables import Steps

# With its margins a tile is 64 pixels square, so that at most 44% of a step is repeated work.
TILE_SIDE, STEPS_PER_LAUNCH = 48, 8
# STRIP in steps.cu, the kernel's launch bound, and a table's size.
STRIP, THREADS, TABLE_BYTES = 8, 256, 64
LAUNCHES_PER_CHECK = 8


def take_steps(image: Array, plan: Steps) -> Array:
    """Run `plan`."""
    return with_axes_last(partial(_step, plan), plan.axes, image, out=None)


def _step(plan: Steps, image: Array, out: None) -> Array:
    height, width = image.shape[-2:]
    rows, columns = even_cut(height, TILE_SIDE), even_cut(width, TILE_SIDE)
    down, across = pieces(height, rows), pieces(width, columns)
    planes = struct(
        height=np.int64(height),
        width=np.int64(width),
        down=np.int64(down),
        across=np.int64(across),
        rows=np.int32(rows),
        columns=np.int32(columns),
    )
    shared = TABLE_BYTES + 2 * (rows + 2 * STEPS_PER_LAUNCH) * (columns + 2 * STEPS_PER_LAUNCH)
    blocks, threads = math.prod(image.shape[:-2]) * down * across, pieces(rows, STRIP) * columns
    launch = Launch("steps.cu", "take_steps", "", blocks, min(threads, THREADS), shared)
    bits = np.packbits(np.frombuffer(b"".join(plan.tables), np.uint8), bitorder="little")
    (tables,) = on_device(Table.of(bits.view("<u4"), np.uint32))

    period, latest = len(plan.tables), cupy.zeros(1, np.int64)
    limit = math.inf if plan.rounds is None else plan.rounds * period
    current, spare, done = image.view(np.uint8), None, 0
    while done < limit:
        due_check = done and done % (STEPS_PER_LAUNCH * LAUNCHES_PER_CHECK) == 0
        if due_check and done - latest.get()[0] >= period:
            break
        count = int(min(STEPS_PER_LAUNCH, limit - done))
        steps = struct(
            first=np.int32(done % period), count=np.int32(count), period=np.int32(period)
        )
        result = cupy.empty(image.shape, np.uint8) if spare is None else spare
        launch(current, result, tables, latest, np.int64(done + count), planes, steps)
        current, spare, done = result, current if done else None, done + count
    return current.view(bool)
