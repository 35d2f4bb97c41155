"""Boxes: short sides go to `box.cu`, two at a time, and long ones to `line.cu`."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import cupy
import numpy as np

from gpumorph.arrays import Array
from gpumorph.engines.cuda.keys import Keys, make_keys
from gpumorph.engines.cuda.launch import SHARED_BYTES, Launch, struct
from gpumorph.engines.cuda.layout import MAX_CHANNELS, cut_tiles
from gpumorph.planning.cuts import even_cut, pieces
from gpumorph.planning.plans import PLAN_CACHE_SIZE, Slide

# CHUNK in line.cu: the results that a thread owns, and so the shortest line that it takes.
CHUNK = 16
# The kernels' launch bounds.
BOX_THREADS, LINE_THREADS, LONG_LINE_THREADS = 256, 512, 256
# Tiles of box.cu, as rows and words. The one that loads least and fits in shared memory is taken.
BOX_TILES = ((32, 32), (64, 32), (32, 64), (48, 40), (16, 128), (8, 256), (1, 2048), (256, 8))
# Widths of a strip of line.cu, from a whole cache line down to one 32-byte memory sector.
STRIP_BYTES = (128, 64, 32)


class _Run(NamedTuple):
    """A side of the box, on an axis of `length`."""

    length: int
    start: int = 0
    extent: int = 1


class _Pass(NamedTuple):
    launch: Launch
    arguments: tuple[np.ndarray, ...]


def slide_box(image: Array, plan: Slide, out: Array | None) -> Array:
    """Run `plan`, in at most one launch an axis."""
    image = cupy.ascontiguousarray(image)
    keys, passes = _prepare(plan, image.shape)
    for number, (launch, arguments) in enumerate(passes, 1):
        early = number < len(passes)
        result = cupy.empty(image.shape, image.dtype) if out is None or early else out
        launch(image.view(keys.pixel), result.view(keys.pixel), *arguments, keys.rules)
        image = result
    return image


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _prepare(plan: Slide, shape: tuple[int, ...]) -> tuple[Keys, list[_Pass]]:
    keys, window = make_keys(plan), plan.window
    runs = {
        axis: _Run(shape[axis], start, extent)
        for axis, start, extent in zip(window.axes, window.start, window.shape, strict=True)
    }
    passes = []
    while runs:
        axis, run = runs.popitem()
        outer = math.prod(shape[:axis])
        inner = math.prod(shape[axis:]) // run.length
        if run.extent >= CHUNK:
            passes.append(_line_pass(keys, outer, run, inner))
        elif inner > MAX_CHANNELS:
            passes.append(_box_pass(keys, outer, run, _Run(inner), 1))
        else:
            fused = axis - 1 in runs and runs[axis - 1].extent < CHUNK
            down = runs.pop(axis - 1) if fused else _Run(outer)
            passes.append(_box_pass(keys, outer // down.length, down, run, inner))
    return keys, passes


def _box_pass(keys: Keys, planes: int, down: _Run, across: _Run, channels: int) -> _Pass:
    skew = across.start * channels % keys.lanes
    overhang = pieces(skew + (across.extent - 1) * channels, keys.lanes)
    choices = []
    for most in BOX_TILES:
        tiles = cut_tiles(planes, down.length, across.length * channels, channels, keys.lanes, most)
        loaded = (tiles.rows + down.extent - 1) * (tiles.words + overhang)
        columns = tiles.rows * (tiles.words + overhang) * (down.extent > 1)
        shared = (loaded + columns) * keys.word.itemsize
        if shared <= SHARED_BYTES:
            choices.append((tiles.blocks * loaded, tiles.blocks, shared, tiles))
    *_, shared, tiles = min(choices, key=lambda choice: choice[:2])
    box = struct(
        top=np.int32(down.start),
        left=np.int32(across.start * channels - skew),
        skew=np.int32(skew),
        height=np.int32(down.extent),
        width=np.int32(across.extent),
        pitch=np.int32(tiles.words + overhang),
    )
    threads = min(BOX_THREADS, pieces(tiles.rows * tiles.words, 4))
    launch = Launch("box.cu", "slide_box", keys.variant, tiles.blocks, threads, shared)
    return _Pass(launch, (tiles.argument, box))


def _line_pass(keys: Keys, outer: int, run: _Run, inner: int) -> _Pass:
    line = struct(
        outer=np.int64(outer),
        length=np.int64(run.length),
        inner=np.int64(inner),
        start=np.int32(run.start),
        extent=np.int32(run.extent),
    )
    size, row_words = keys.word.itemsize, pieces(inner, keys.lanes)
    transposed = inner * keys.pixel.itemsize < STRIP_BYTES[-1]
    widths = [inner] if transposed else [min(n // size, row_words) for n in STRIP_BYTES]
    margin, needed = pieces(run.extent - 1, CHUNK), pieces(run.length, CHUNK)
    for words in widths:
        chunk_bytes = (CHUNK + 1) * words * size
        most = min(LINE_THREADS // words, SHARED_BYTES // chunk_bytes - margin)
        # A narrower strip can be longer, which loads its margins less often.
        if most >= min(needed, margin * (1 if words == widths[-1] else 2)):
            break
    else:
        threads = outer * pieces(run.length, run.extent) * row_words
        blocks = pieces(threads, LONG_LINE_THREADS)
        launch = Launch("line.cu", "slide_long_line", keys.variant, blocks, LONG_LINE_THREADS)
        return _Pass(launch, (line,))

    chunks = even_cut(needed, most)
    along, across = pieces(needed, chunks), 1 if transposed else pieces(row_words, words)
    strips = struct(
        along=np.int64(along),
        across=np.int64(across),
        words=np.int32(words),
        chunks=np.int32(chunks),
        transposed=np.int32(transposed),
    )
    blocks = (pieces(outer, keys.lanes) if transposed else outer) * along * across
    shared = (chunks + margin) * chunk_bytes
    launch = Launch("line.cu", "slide_line", keys.variant, blocks, chunks * words, shared)
    return _Pass(launch, (line, strips))
