"""Any footprint, flat or weighted: cutting it into the parts that `chords.cu` takes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import cupy
import numpy as np

from gpumorph.arrays import Array
from gpumorph.engines.cuda.keys import Keys, make_keys
from gpumorph.engines.cuda.launch import SHARED_BYTES, Launch, struct
from gpumorph.engines.cuda.layout import MAX_CHANNELS, cut_tiles, with_axes_last
from gpumorph.engines.cuda.resident import Table, on_device
from gpumorph.planning.cuts import even_cut, pieces
from gpumorph.planning.plans import PLAN_CACHE_SIZE, Slide
from gpumorph.planning.window import Window

# OWN in chords.cu: the words that a thread keeps in registers. A tile then takes 256 threads.
OWN = 4
TILE_SIDE = 32
MAX_CHORDS = 128
# sizeof(Part), and the largest sizeof(Chord).
PART_BYTES, CHORD_BYTES = 32, 16
# A part is narrow enough to span at least this many rows, or it would be loaded row by row.
MIN_PART_ROWS = 16


class _Prepared(NamedTuple):
    keys: Keys
    launch: Launch
    tables: tuple[Table, ...]
    arguments: tuple[np.ndarray, ...]


def slide_chords(image: Array, plan: Slide, out: Array | None) -> Array:
    """Run `plan`: in one launch, if its axes are the last ones or only channels follow them."""
    axes = plan.window.axes
    channels = math.prod(image.shape[axes[-1] :]) // image.shape[axes[-1]]
    in_place = axes[-1] - axes[0] == len(axes) - 1 and channels <= MAX_CHANNELS
    lengths = tuple(image.shape[axis] for axis in axes)

    def compute(image: Array, out: Array | None) -> Array:
        keys, launch, tables, arguments = _prepare(
            plan, image.size, lengths, channels if in_place else 1
        )
        result = cupy.empty(image.shape, image.dtype) if out is None else out
        pixels = image.view(keys.pixel), result.view(keys.pixel)
        launch(*pixels, *on_device(*tables), *arguments, keys.rules)
        return result

    if in_place:
        return compute(cupy.ascontiguousarray(image), out)
    return with_axes_last(compute, axes, image, out=out)


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _prepare(plan: Slide, size: int, lengths: tuple[int, ...], channels: int) -> _Prepared:
    keys, width = make_keys(plan), lengths[-1] * channels
    # A footprint of one axis takes the batch as its rows.
    height = lengths[-2] if len(lengths) > 1 else size // width
    most = TILE_SIDE, TILE_SIDE
    tiles = cut_tiles(size // (height * width), height, width, channels, keys.lanes, most)

    part_rows, chord_rows, groups, count = [], [], [], 0
    for chords in _parts(plan.window, keys, channels):
        *planes, rows, columns, runs, group = chords.T
        top, left = rows.min(), columns.min() * channels // keys.lanes * keys.lanes
        reach = (columns + runs - 1).max() * channels - left
        # Packed keys need a spare word, for the doubling to read past the last one in use.
        overhang = pieces(reach, keys.lanes) + (keys.lanes > 1)
        further = [(p[0], n) for p, n in zip(planes, lengths, strict=False)][::-1]
        part_rows.append([top, left, rows.max() - top, overhang, count, len(chords)])
        part_rows[-1] += [number for pair in further for number in pair]
        closes = np.append(group[1:] != group[:-1], True)
        chord_rows.append(np.column_stack([rows - top, columns * channels - left, runs, closes]))
        groups.append(group)
        count += len(chords)

    parts, all_chords = np.array(part_rows), np.concatenate(chord_rows)
    weights = np.array([g.weight for g in plan.window.groups], keys.word)[np.concatenate(groups)]
    table_words = int(((tiles.rows + parts[:, 2]) * (tiles.words + parts[:, 3])).max())
    most_chords, table_count = int(parts[:, 5].max()), 1 + int(all_chords[:, 2].max() > 1)
    shared = PART_BYTES + most_chords * CHORD_BYTES + table_count * table_words * keys.word.itemsize
    program = struct(
        parts=np.int32(len(parts)),
        depth=np.int32(max(len(lengths) - 2, 0)),
        most_chords=np.int32(most_chords),
        table_words=np.int32(table_words),
    )
    threads = pieces(tiles.rows * tiles.words, OWN)
    return _Prepared(
        keys,
        Launch("chords.cu", "slide_chords", keys.variant, tiles.blocks, threads, shared),
        (Table.of(parts, np.int64), Table.of(all_chords, np.int16), Table.of(weights, keys.word)),
        (tiles.argument, program),
    )


def _parts(window: Window, keys: Keys, channels: int) -> Iterator[np.ndarray]:
    """Chords whose tables fit in shared memory, as (planes..., row, column, length, group)."""
    chords = np.concatenate(
        [np.insert(g.chords, g.chords.shape[1], n, axis=1) for n, g in enumerate(window.groups)]
    )
    top, height = (window.start[-2], window.shape[-2]) if len(window.axes) > 1 else (0, 1)
    if len(window.axes) == 1:
        chords = np.insert(chords, 0, 0, axis=1)

    room = (SHARED_BYTES - PART_BYTES - MAX_CHORDS * CHORD_BYTES) // (2 * keys.word.itemsize)
    bare_pitch = TILE_SIDE + 2 * (keys.lanes > 1)
    widest = room // (TILE_SIDE - 1 + min(height, MIN_PART_ROWS)) - bare_pitch
    part_width = even_cut(window.shape[-1], widest * keys.lanes // channels + 1)
    pitch = bare_pitch + pieces((part_width - 1) * channels, keys.lanes)
    part_height = even_cut(height, room // pitch - TILE_SIDE + 1)

    chords = _cut_at_columns(chords, window.start[-1], part_width)
    *planes, rows, columns, lengths, group = chords.T
    cells = [*planes, (rows - top) // part_height, (columns - window.start[-1]) // part_width]
    doublings = np.log2(lengths).astype(np.int64)
    order = np.lexsort([group, doublings, *reversed(cells)])
    changes = np.flatnonzero(np.diff(np.column_stack(cells)[order], axis=0).any(axis=1)) + 1
    for cell in np.split(chords[order], changes):
        yield from np.array_split(cell, pieces(len(cell), MAX_CHORDS))


def _cut_at_columns(chords: np.ndarray, left: int, width: int) -> np.ndarray:
    """Cut each chord wherever it crosses a multiple of `width` columns from `left`."""
    begins = chords[:, -3] - left
    ends = begins + chords[:, -2]
    counts = (ends - 1) // width - begins // width + 1
    owners = np.repeat(np.arange(len(chords)), counts)
    cells = np.arange(len(owners)) - (np.cumsum(counts) - counts - begins // width)[owners]
    cut = chords[owners]
    first = np.maximum(begins[owners], cells * width)
    cut[:, -3], cut[:, -2] = first + left, np.minimum(ends[owners], (cells + 1) * width) - first
    return cut
