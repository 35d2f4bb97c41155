"""Geodesic reconstruction: rounds of `reconstruct.cu`, until no tile is due."""

from __future__ import annotations

import itertools
import math
from functools import lru_cache, partial

import cupy
import numpy as np

from gpumorph.engines.cuda.keys import Keys, make_keys
from gpumorph.engines.cuda.launch import Launch, divisor, struct
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.sources import define, index_macros
from gpumorph.planning.cuts import pieces
from gpumorph.planning.plans import PLAN_CACHE_SIZE, Reconstruct
from gpumorph.public.types import Array

# The tiles of reconstruct.cu, and its threads.
PLANE_TILE, VOLUME_TILE, THREADS = (1, 32, 32), (8, 8, 16), 128
# Reading the flag stalls the GPU, while a round in which no tile is due costs only its launch.
ROUNDS_PER_CHECK = 16


def fits_tiles(plan: Reconstruct) -> bool:
    """Whether every neighbour lies in the margin that a tile has: within 3×3×3."""
    window = plan.step.window
    return len(window.axes) <= 3 and max(map(max, window.margins)) <= 1


def reconstruct(marker: Array, mask: Array, plan: Reconstruct, out: Array | None) -> Array:
    """Run a `plan` that `fits_tiles`."""
    return with_axes_last(partial(_converge, plan), plan.step.window.axes, marker, mask, out=out)


def _converge(plan: Reconstruct, marker: Array, mask: Array, out: Array | None) -> Array:
    keys, launch, arguments, whole = _prepare(plan, mask.shape)
    result = cupy.empty(mask.shape, mask.dtype) if out is None else out
    start, floor, values = (array.view(keys.pixel) for array in (marker, mask, result))
    flags = cupy.zeros(launch.blocks + 1, np.int64)
    due, latest = flags[:-1], flags[-1:]
    for done in itertools.count():
        if done and done % ROUNDS_PER_CHECK == 0 and latest.get()[0] < done:
            break
        launch(values if done else start, floor, values, due, latest, np.int64(done), *arguments)
        if whole:
            break
    return result


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def _prepare(
    plan: Reconstruct, shape: tuple[int, ...]
) -> tuple[Keys, Launch, tuple[object, ...], bool]:
    """The last item says that each image lies whole in one tile, so that one round finishes it."""
    keys, rank = make_keys(plan.step), len(plan.step.window.axes)
    images, lengths = math.prod(shape[:-rank]), (1,) * (3 - rank) + shape[-rank:]
    if rank == 1:  # Lines share a tile, as rows that are not neighbours.
        images, lengths = 1, (1, images, shape[-1])
    volume = rank == 3
    depth, rows, columns = tile = VOLUME_TILE if volume else PLANE_TILE
    counts = list(map(pieces, lengths, tile))
    sides = dict(zip(("depth", "height", "width"), map(np.int64, lengths), strict=True))
    neighbours = sum(1 << int(13 + step) for step in plan.offsets @ [9, 3, 1][-rank:])

    shared = (2 * (depth + 2 * volume) * (rows + 2) * (columns + 3) + 1) * keys.word.itemsize
    macros = keys.macros + define(VOLUME=volume) + index_macros(*lengths)
    blocks = images * math.prod(counts)
    launch = Launch("reconstruct.cu", "reconstruct_round", macros, blocks, THREADS, shared)
    arguments = struct(**sides), *map(divisor, counts), np.uint32(neighbours), keys.rules
    return keys, launch, arguments, max(counts[-rank:]) == 1
