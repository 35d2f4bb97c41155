"""Any footprint, flat or weighted: cutting it into the parts that `minmax/chords.cu` takes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gpumorph.engines.cuda.device_tables import DeviceTable
from gpumorph.engines.cuda.keys import make_keys, weight_bits
from gpumorph.engines.cuda.launch import SHARED_BYTES, WARP, Launch, divisor, divisor_row, struct
from gpumorph.engines.cuda.layout import lay_out
from gpumorph.engines.cuda.minmax.passes import Pass
from gpumorph.engines.cuda.sources import index_macros
from gpumorph.plans.minmax import MinMax
from gpumorph.plans.sizes import ceil_div, even_step, round_up

# OWN in chords.cu, and the keys in a tile of the most threads that it takes.
OWN = 8
TILE_KEYS = 2048
# A tile is this wide, unless the planes are narrower, or too short to fill it.
TILE_WIDTH = 64
# A part is narrow enough to span at least this many rows, or it would be loaded row by row.
MIN_PART_ROWS = 16


def chord_pass(plan: MinMax, shape: tuple[int, ...]) -> Pass:
    """The pass that takes `plan` as data."""
    keys = make_keys(plan)
    stack, all_chords = lay_out(plan.window, shape)
    key_rows = ceil_div(stack.height, keys.packed)
    channels = stack.channels
    wanted = min(stack.width, max(TILE_WIDTH, TILE_KEYS // key_rows // 2))
    shift = max((wanted - 1).bit_length(), 1)
    tile = rows, width = even_step(key_rows, TILE_KEYS >> shift), 1 << shift

    parts = []
    tables = []
    largest = 0
    count = 0
    for chords in _parts(all_chords, tile, channels, SHARED_BYTES // keys.word.itemsize):
        *planes, y, x, lengths, group = chords.T
        top = int(y.min())
        left = int(x.min())
        pitch = width + (int((x + lengths).max()) - 1 - left) * channels
        size = (rows + int(y.max()) - top) * pitch
        parts += [top, left * channels, size, pitch, ceil_div(2**32, pitch), count, count + len(x)]
        for offsets, length in reversed(list(zip(planes, stack.depths, strict=True))):
            parts += [offsets[0], *divisor_row(length)]
        places = (y - top) * pitch + (x - left) * channels
        closes = np.append(group[1:] != group[:-1], True)
        tables.append(np.column_stack([places, lengths, closes, group]))
        largest = max(largest, size)
        count = count + len(x)

    tiles = struct(
        height=np.int64(stack.height),
        width=np.int64(stack.width),
        rows=np.int32(rows),
        shift=np.int32(shift),
        channels=np.int32(channels),
        parts=np.int32(len(tables)),
        depth=np.int32(len(stack.depths)),
    )
    across = ceil_div(stack.width, width)
    down = ceil_div(key_rows, rows)
    launch = Launch(
        "minmax/chords.cu",
        "minmax_chords",
        keys.macros + index_macros(stack.height, stack.width, *stack.depths),
        blocks=stack.planes * down * across,
        threads=round_up(ceil_div(rows * width, OWN), WARP),
        shared_bytes=largest * keys.word.itemsize,
    )
    data = (
        DeviceTable.of(parts, np.int64),
        DeviceTable.of(np.concatenate(tables), np.int32),
        DeviceTable.of(weight_bits(plan), keys.word),
    )
    return Pass(launch, keys.pixel, (tiles, divisor(across), divisor(down), keys.rules), data)


def _parts(
    chords: np.ndarray, tile: tuple[int, int], channels: int, room: int
) -> Iterator[np.ndarray]:
    """Chords of one plane whose table fits in `room` keys, in the order that the kernel takes."""
    top, left = chords[:, -4:-2].min(axis=0)
    rows, width = tile
    height = chords[:, -4].max() + 1 - top
    span = (chords[:, -3] + chords[:, -2]).max() - left
    least_rows = min(rows - 1 + min(height, MIN_PART_ROWS), max(rows, room // (2 * width)))
    part_width = even_step(span, (room // least_rows - width) // channels + 1)
    part_height = even_step(height, room // (width + (part_width - 1) * channels) - rows + 1)

    chords = _cut_at_columns(chords, left, part_width)
    *planes, y, x, lengths, group = chords.T
    cells = [*planes, (y - top) // part_height, (x - left) // part_width]
    doublings = np.log2(lengths).astype(np.int64)
    order = np.lexsort([group, doublings, *reversed(cells)])
    changes = np.flatnonzero(np.diff(np.column_stack(cells)[order], axis=0).any(axis=1)) + 1
    yield from np.split(chords[order], changes)


def _cut_at_columns(chords: np.ndarray, left: int, width: int) -> np.ndarray:
    """Cut each chord wherever it crosses a multiple of `width` columns from `left`."""
    begins = chords[:, -3] - left
    ends = begins + chords[:, -2]
    counts = (ends - 1) // width - begins // width + 1
    owners = np.repeat(np.arange(len(chords)), counts)
    cells = np.arange(len(owners)) - (np.cumsum(counts) - counts - begins // width)[owners]
    cut = chords[owners]
    first = np.maximum(begins[owners], cells * width)
    cut[:, -3] = first + left
    cut[:, -2] = np.minimum(ends[owners], (cells + 1) * width) - first
    return cut
