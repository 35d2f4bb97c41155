"""Long lines: sizing the kernels of `minmax/line_along.cu` and `minmax/line_down.cu`."""

from __future__ import annotations

import math

import numpy as np

from gpumorph.engines.cuda.keys import Keys, make_keys
from gpumorph.engines.cuda.launch import SHARED_BYTES, WARP, Launch, divisor, struct
from gpumorph.engines.cuda.layout import MAX_CHANNELS, MAX_GRAIN, inner_size
from gpumorph.engines.cuda.minmax.passes import Pass
from gpumorph.engines.cuda.sources import Macros, define, index_macros
from gpumorph.plans.minmax import MinMax
from gpumorph.plans.sizes import ceil_div, even_step, round_up

# CHUNK in line_down.cu, and for bytes in line_along.cu. A long line is one that is longer.
CHUNK = 16
LONG = CHUNK + 1
# The kernels' launch bounds.
ALONG_THREADS = 512
DOWN_THREADS = 256
# Going down, each block reads a whole line's worth of rows. Beyond this, `minmax_far` reads less.
FAR = 2048


def line_pass(plan: MinMax, shape: tuple[int, ...], aligned: int) -> Pass:
    """The pass for a box on one axis, in arrays that begin at multiples of `aligned` elements."""
    (axis,) = plan.window.axes
    (start,) = plan.window.start
    (extent,) = plan.window.shape
    keys = make_keys(plan)
    inner = inner_size(plan.window, shape)
    line = struct(
        outer=np.int64(math.prod(shape[:axis])),
        length=np.int64(shape[axis]),
        inner=np.int64(inner),
        start=np.int32(start),
        extent=np.int32(extent),
    )
    macros = keys.macros + index_macros(shape[axis] * min(inner, MAX_CHANNELS), inner)
    macros += define(HAS_EPILOGUE=bool(plan.epilogue), FILLS=plan.mode == "constant")
    along = _along(line, keys, macros, aligned) if inner <= MAX_CHANNELS else None
    return along or _down(line, keys, macros, aligned)


def _along(line: np.void, keys: Keys, macros: Macros, aligned: int) -> Pass | None:
    outer, length, channels, _, extent = line.item()
    size = keys.pixel.itemsize
    chunk = CHUNK if size == 1 else CHUNK // 2
    margin = (extent - 1) // chunk + 1
    # The margin's threads store nothing, so a block should have many more than those.
    threads = min(round_up(max(12 * margin * channels, 128), WARP), ALONG_THREADS)
    storing = threads - margin * channels
    if storing < threads // 4:
        return None
    chunks = ceil_div(length, chunk) + margin
    blocks = ceil_div((ceil_div(outer, keys.packed) * chunks - margin) * channels, storing)
    whole = math.gcd(aligned, length) * size == MAX_GRAIN
    macros += define(GRAIN=MAX_GRAIN if whole else size)
    shared = threads * (chunk + 1) * keys.word.itemsize
    launch = Launch("minmax/line_along.cu", "minmax_along", macros, blocks, threads, shared)
    arguments = line, np.int32(storing), divisor(channels), divisor(chunks), keys.rules
    return Pass(launch, keys.pixel, arguments)


def _down(line: np.void, keys: Keys, macros: Macros, aligned: int) -> Pass:
    outer, length, inner, _, extent = line.item()
    whole = math.gcd(aligned, inner) % keys.lanes == 0
    macros += define(GRAIN=(keys.word if whole else keys.pixel).itemsize)
    across = ceil_div(inner, keys.lanes)
    warps = even_step(ceil_div(length, CHUNK), DOWN_THREADS // WARP)
    column_bytes = keys.lanes // keys.packed * keys.word.itemsize
    shared = (warps + extent // CHUNK - 1) * WARP * column_bytes
    far = extent > FAR or shared > SHARED_BYTES
    down = ceil_div(length, extent if far else warps * CHUNK)
    if far:
        blocks = ceil_div(outer * down * across, DOWN_THREADS)
        launch = Launch("minmax/line_down.cu", "minmax_far", macros, blocks, DOWN_THREADS)
    else:
        blocks = ceil_div(outer * down * across, WARP)
        launch = Launch("minmax/line_down.cu", "minmax_down", macros, blocks, warps * WARP, shared)
    return Pass(launch, keys.pixel, (line, divisor(across), divisor(down), keys.rules), spare=far)
