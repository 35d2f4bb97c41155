"""3×3 look-up tables: launches of `lut/lut.cu`, until a whole round has changed nothing."""

from __future__ import annotations

import itertools
import math
from functools import partial

import cupy
import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.tracing import refuse_traced
from gpumorph.engines.base import Engine, pick_kernel
from gpumorph.engines.cuda import compiling
from gpumorph.engines.cuda.bits import WORD_BITS, pack, unpack
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import NULL, WARP, Launch, divisor, struct
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.sources import Macros, define
from gpumorph.plans.decision_diagrams import diagram_of
from gpumorph.plans.lut import Lut
from gpumorph.plans.sizes import ceil_div, round_up

# OWN and STEPS in lut.cu, its launch bound, and the words across its widest tile.
OWN = 4
STEPS_PER_LAUNCH = 8
THREADS = 256
TILE_WORDS = 16
# Reading whether anything still changes stalls the GPU, so it is done after this many steps.
STEPS_PER_CHECK = 8 * STEPS_PER_LAUNCH
# Diagrams beyond either limit take too long to compile.
MAX_NUMBERS = 1500
MAX_TABLES = 32


def choose_kernel(engine: Engine, plan: Lut, pixels: int, in_series: bool) -> str:
    """Whether the tables are "compiled" in, or "interpreted"."""
    steps = len(plan.tables) * (plan.rounds or STEPS_PER_CHECK)
    if not _diagrams(plan.tables)[1]:
        return pick_kernel(engine, Lut, ["interpreted"])
    if compiling.pays(pixels * min(steps, STEPS_PER_CHECK), in_series):
        return pick_kernel(engine, Lut, ["compiled", "interpreted"])
    return pick_kernel(engine, Lut, ["interpreted", "compiled"])


def apply_lut(image: cupy.ndarray, plan: Lut, kernel: str) -> cupy.ndarray:
    """Run `plan` by the `kernel` that `choose_kernel` has named."""
    return with_axes_last(partial(_apply, plan, kernel), plan.axes, image, out=None)


def _apply(plan: Lut, kernel: str, image: cupy.ndarray, out: None) -> cupy.ndarray:
    period = len(plan.tables)
    limit = math.inf if plan.rounds is None else plan.rounds * period
    if limit > STEPS_PER_CHECK:
        refuse_traced(image)
    table, macros = _diagrams(plan.tables)
    if kernel == "compiled":
        diagrams = NULL
    else:
        (diagrams,) = on_device(table)
        macros = ()
    launch, planes, cuts = _cut_tiles(image.shape, macros)

    current = pack(image)
    latest = cupy.zeros(1, np.int64)
    spare = cupy.empty(current.shape, np.uint32)
    done = 0
    for _ in numbered_rounds(period * (plan.rounds or image.size)):
        if done >= limit:
            break
        if done and done % STEPS_PER_CHECK == 0 and done - latest.get()[0] >= period:
            break
        count = int(min(STEPS_PER_LAUNCH, limit - done))
        steps = struct(
            done=np.int64(done),
            first=np.int32(done % period),
            count=np.int32(count),
            period=np.int32(period),
        )
        launch(current, spare, diagrams, latest, planes, steps, *cuts)
        current, spare = spare, current
        done += count
    return unpack(current, image.shape[-1])


@cached
def _diagrams(tables: tuple[bytes, ...]) -> tuple[DeviceTable, Macros]:
    """The kernel's numbers as data, and as macros if they are few enough."""
    diagrams = [diagram_of(table) for table in tables]
    ends = itertools.accumulate(len(diagram.nodes) for diagram in diagrams)
    heads = [(end - len(d.nodes), end, d.answer) for d, end in zip(diagrams, ends, strict=True)]
    numbers = list(itertools.chain(*heads, *(node for d in diagrams for node in d.nodes)))
    few = len(numbers) <= MAX_NUMBERS and len(tables) <= MAX_TABLES
    macros = define(DIAGRAMS=numbers, PERIOD=len(tables)) if few else ()
    return DeviceTable.of(numbers, np.int32), macros


def _cut_tiles(
    shape: tuple[int, ...], macros: Macros
) -> tuple[Launch, np.void, tuple[np.void, np.void]]:
    *batch, height, width = shape
    pitch = ceil_div(width, WORD_BITS)
    stacked = math.prod(batch) * (height + 1) - 1
    shift = (min(pitch, TILE_WORDS) - 1).bit_length()
    margin = int(pitch > TILE_WORDS)
    overlap = 2 * STEPS_PER_LAUNCH
    threads = min(round_up(ceil_div(stacked + overlap, OWN) << shift, WARP), THREADS)
    rows = (threads >> shift) * OWN
    columns = 1 << shift
    across = ceil_div(pitch, columns - 2 * margin)
    down = ceil_div(stacked, rows - overlap)
    planes = struct(
        planes=np.int64(math.prod(batch)),
        height=np.int64(height),
        pitch=np.int64(pitch),
        last_bits=np.uint32(2 ** (width - (pitch - 1) * WORD_BITS) - 1),
        shift=np.int32(shift),
        margin=np.int32(margin),
    )
    shared = 2 * (rows + 2) * (columns + 2) * 4
    launch = Launch("lut/lut.cu", "apply_lut", macros, across * down, threads, shared)
    return launch, planes, (divisor(across), divisor(height + 1))
