"""Rank and majority filters, by the kernels in `rank/`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.layout import permuted, unpermuted
from gpumorph.engines.base import Engine, pick_kernel
from gpumorph.engines.cuda import compiling
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.keys import KINDS, MODES
from gpumorph.engines.cuda.launch import NULL, Launch, divisor, launch_threads, struct
from gpumorph.engines.cuda.layout import alignment
from gpumorph.engines.cuda.sources import Macros, define, index_macros
from gpumorph.plans.rank import CountedWindow, Rank, merge_axes, source_planes, with_long_rows
from gpumorph.plans.selection_networks import UNUSED, SelectionNetwork, selection_network
from gpumorph.plans.sizes import ceil_div, round_up

KERNELS = ("network", "bit planes", "counting")
_NETWORK, _BIT_PLANES, _COUNTING = KERNELS
THREADS = 128
# What fits in a thread's registers: the 32-bit words of a network's window, and those of a window's
# bits.
MAX_WORDS = 81
MAX_SEGMENTS = 96
# The rows and the columns of the tile of a network, for windows of up to so many 32-bit words.
_TILES = ((27, (4, 4)), (49, (2, 4)), (MAX_WORDS, (2, 2)))

# Takes an image, its mask or NULL, and the result, all contiguous.
_Run = Callable[[cupy.ndarray, Any, cupy.ndarray], None]


class _Laid(NamedTuple):
    """A plan on a stack of planes. `tables` are each plane's layers, and the plan's indices."""

    plan: Rank
    planes: int
    height: int
    width: int
    window: CountedWindow
    layers: np.ndarray
    macros: Macros
    geometry: np.void
    tables: tuple[DeviceTable, DeviceTable]


def choose_kernel(engine: Engine, plan: Rank, shape: tuple[int, ...]) -> str:
    """The first two are compiled for each footprint, so small jobs go without."""
    own = []
    if not plan.is_folded and _words(plan) <= MAX_WORDS:
        own.append(_NETWORK)
    if not plan.is_folded and plan.percentile is not None:
        order = _order(shape)
        rows = plan.over(len(shape)).transposed(order).counts
        if len(_segments(rows.reshape(1, -1, rows.shape[-1]))) <= MAX_SEGMENTS:
            own.append(_BIT_PLANES)
    pays = compiling.pays(plan.pixels, in_series=False)
    return pick_kernel(engine, Rank, [*own, _COUNTING] if pays else [_COUNTING, *own])


def rank_filter(
    engine: Engine, image: cupy.ndarray, missing: Any, plan: Rank, out: Any = None
) -> cupy.ndarray:
    """Run `plan`. Only a short last axis is moved."""
    order = _order(image.shape)
    is_moved = order != tuple(sorted(order))
    pixels = cupy.ascontiguousarray(permuted(image, order))
    mask = NULL if missing is None else cupy.ascontiguousarray(permuted(missing, order)).view("u1")
    result = cupy.empty(pixels.shape, plan.dtype) if out is None or is_moved else out
    unsigned = f"u{image.itemsize}"
    run = _prepare(engine, plan, image.shape, alignment(pixels, result))
    run(pixels.view(unsigned), mask, result.view(unsigned))
    return cupy.ascontiguousarray(unpermuted(result, order)) if is_moved else result


def _words(plan: Rank) -> int:
    return plan.total * ceil_div(plan.dtype.itemsize, 4)


def _order(shape: tuple[int, ...]) -> tuple[int, ...]:
    return with_long_rows(tuple(range(-len(shape), 0)), shape)


@cached
def _prepare(engine: Engine, plan: Rank, shape: tuple[int, ...], aligned: int) -> _Run:
    kernel = choose_kernel(engine, plan, shape)
    laid = _lay(plan, shape)
    if kernel == _NETWORK:
        return _by_network(laid, aligned)
    return _by_bit_planes(laid) if kernel == _BIT_PLANES else _by_counting(laid)


def _lay(plan: Rank, shape: tuple[int, ...]) -> _Laid:
    order = _order(shape)
    moved = tuple(shape[axis] for axis in order)
    merged, window = merge_axes(moved, plan.over(len(shape)).transposed(order))
    height, width = merged[-2:]
    layers, planes = source_planes(merged, window, plan.mode)
    dtype = plan.dtype
    ignores = plan.mode == "ignore"
    geometry = struct(
        width=divisor(width),
        height=divisor(height),
        planes=np.int64(len(planes)),
        fill=np.uint64(np.array(plan.fill, dtype).view(f"u{dtype.itemsize}")),
        top=np.int32(window.start[-2]),
        left=np.int32(window.start[-1]),
        layers=np.int32(len(layers)),
        total=np.int32(plan.total),
        mode=np.int32(MODES.index("constant" if ignores else plan.mode)),
        ignores=np.int32(ignores),
    )
    macros = define(
        BYTES=dtype.itemsize, KIND=KINDS.index(dtype.kind), MAJORITY=plan.percentile is None
    )
    macros += index_macros(height, width)
    tables = DeviceTable.of(planes, np.int64), DeviceTable.of(plan.indices, np.int32)
    return _Laid(plan, len(planes), height, width, window, layers, macros, geometry, tables)


def _by_counting(laid: _Laid) -> _Run:
    cells = np.column_stack([np.argwhere(laid.layers), laid.layers[laid.layers != 0]])
    table = DeviceTable.of(cells, np.int32)
    count = np.int32(len(cells))

    def run(pixels: cupy.ndarray, mask: Any, result: cupy.ndarray) -> None:
        arguments = pixels, mask, result, *on_device(*laid.tables, table), count, laid.geometry
        launch_threads("rank/counting.cu", "rank_by_counting", laid.macros, pixels.size, *arguments)

    return run


def _by_network(laid: _Laid, aligned: int) -> _Run:
    plan = laid.plan
    size = plan.dtype.itemsize
    index = int(plan.indices[0])
    ranks = range(plan.total) if plan.percentile is None else range(index, index + 1)
    single = selection_network(laid.layers, (1, 1, 1), ranks)
    shared_tile = next(tile for most, tile in _TILES if _words(plan) <= most)
    tile = shared_tile[0] * (2 if size == 1 else 1), shared_tile[1]  # A key holds two bytes.
    grain = min(tile[1], 16 // size)
    if math.gcd(aligned, laid.width) % grain or grain * size < 4:
        grain = 1
    macros = laid.macros + define(
        CELLS=plan.total,
        INDEX=index,
        LAYERS=len(laid.layers),
        LEFT=f"({laid.window.start[-1]})",
        TILE_ROWS=tile[0],
        TILE_COLUMNS=tile[1],
        GRAIN=grain,
        PIXEL_INPUTS=_spell_inputs(single),
        PIXEL_NETWORK=_spell_steps(single),
    )

    # Tiles cover as much as they can of the pixels whose windows lie inside the plane.
    (above, below), (before, after) = laid.window.margins[-2:]
    left = round_up(before, tile[1])
    down = (laid.height - above - below) // tile[0]
    across = (laid.width - left - after) // tile[1]
    if min(down, across) > 0 and plan.percentile is not None and not plan.has_missing:
        shared = selection_network(laid.layers, (1, *shared_tile), ranks)
        macros += define(TILE_NETWORK=_spell_inputs(shared) + _spell_steps(shared))
    else:
        down = across = 0
    rows = down * tile[0]
    columns = across * tile[1]
    outer = laid.height * laid.width - rows * columns
    inner = struct(
        tiles_across=divisor(max(across, 1)),
        tiles_down=divisor(max(down, 1)),
        outer_pixels=divisor(max(outer, 1)),
        sides=divisor(max(laid.width - columns, 1)),
        tiles=np.int64(laid.planes * down * across),
        top=np.int64(above),
        left=np.int64(left),
        rows=np.int64(rows),
        columns=np.int64(columns),
        outer=np.int64(laid.planes * outer),
    )
    blocks = ceil_div(laid.planes * (down * across + outer), THREADS)
    launch = Launch("rank/network.cu", "rank_by_network", macros, blocks, THREADS)
    return lambda *arrays: launch(*arrays, *on_device(*laid.tables), inner, laid.geometry)


def _spell_inputs(network: SelectionNetwork) -> str:
    return "".join(f"I({n},{z},{y},{x})" for n, (z, y, x) in enumerate(network.inputs))


def _spell_steps(network: SelectionNetwork) -> str:
    steps = [
        f"{name}({value},{a},{b})"
        for a, b, low, high in network.exchanges
        for name, value in (("L", low), ("H", high))
        if value != UNUSED
    ]
    outputs = itertools.chain(*network.outputs)
    return "".join([*steps, *(f"O({place},{value})" for place, value in enumerate(outputs))])


def _segments(layers: np.ndarray) -> np.ndarray:
    """The layer, the row, the number and the mask of each word of 32 cells that holds any."""
    padded = np.pad(layers != 0, [(0, 0), (0, 0), (0, -layers.shape[2] % 32)])
    masks = np.ascontiguousarray(np.packbits(padded, axis=2, bitorder="little")).view("<u4")
    return np.column_stack([np.argwhere(masks), masks[masks != 0]])


def _by_bit_planes(laid: _Laid) -> _Run:
    size = laid.plan.dtype.itemsize
    segments = _segments(laid.layers).tolist()
    spelled = "".join(f"S({n},{z},{y},{x},{mask}u)" for n, (z, y, x, mask) in enumerate(segments))
    macros = laid.macros + define(SEGMENTS=spelled, COUNT=len(segments), LAYERS=len(laid.layers))
    rows = laid.height + laid.layers.shape[1] - 1
    words = ceil_div(laid.width, 32) + ceil_div(laid.layers.shape[2], 32) - 1
    packing = struct(rows=divisor(rows), bytes=divisor(size + 1), words=divisor(words))
    entries = (laid.planes + 1) * words * rows
    file = "rank/bit_planes.cu"
    blocks = ceil_div(laid.planes * laid.height * laid.width, THREADS)
    select = Launch(file, "rank_by_bit_planes", macros, blocks, THREADS)

    def run(pixels: cupy.ndarray, mask: Any, result: cupy.ndarray) -> None:
        bits = cupy.empty(entries * (8 * size + 2), np.uint64)
        sizes = packing, laid.geometry
        threads = entries * (size + 1)
        launch_threads(file, "pack_bit_planes", macros, threads, pixels, mask, bits, *sizes)
        select(pixels, bits, result, *on_device(*laid.tables), *sizes)

    return run
