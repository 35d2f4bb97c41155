"""The tiles of `common/tiles.cuh`, in which reconstruction and the watershed's operations work."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.rounds import numbered_rounds
from gpumorph.engines.cuda.launch import Launch, divisor, struct
from gpumorph.engines.cuda.sources import Macros, define, index_macros
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.sizes import ceil_div

# The tiles of tiles.cuh, and its threads.
PLANE_TILE = (1, 32, 32)
VOLUME_TILE = (8, 8, 16)
THREADS = 128
# A check stalls the GPU, while a round in which no tile is due costs only its launch. So the
# gap between checks grows by half of the rounds so far, within these limits.
FIRST_CHECK = 6
FEWEST_ROUNDS = 8
MOST_ROUNDS = 1024
# Until the next check, launches have this many blocks for each tile that is due, since a front
# may widen. The most are about twice what the largest card holds at once.
BLOCKS_FOR_A_TILE = 8
FEWEST_BLOCKS = 32
MOST_BLOCKS = 4096
# The counts at the start of the memory of `due_tiles.cuh`.
_COUNTS = 3


def fits_tiles(plan: Reconstruct) -> bool:
    """Whether every neighbour lies in the margin that a tile has: within 3×3×3."""
    window = plan.step.window
    return len(window.axes) <= 3 and max(map(max, window.margins)) <= 1


class Tiles(NamedTuple):
    """A tile has `size` pixels with its margin, and `columns` along its first axis.

    If `whole`, each image lies in one. `neighbours` has a bit for each direction that is read.
    """

    macros: Macros
    blocks: int
    size: int
    arguments: tuple[Any, ...]
    whole: bool
    columns: int
    neighbours: int

    def launch(self, file: str, kernel: str, macros: Macros, pixel_bytes: int) -> Launch:
        shared = self.size * pixel_bytes + 8
        return Launch(file, kernel, macros + self.macros, self.blocks, THREADS, shared)

    def converge(
        self,
        launch: Launch,
        start: cupy.ndarray,
        other: cupy.ndarray,
        out: cupy.ndarray | None,
        last: Any,
    ) -> cupy.ndarray:
        """Rounds of `launch`, until no tile is due."""
        result = cupy.empty(start.shape, start.dtype) if out is None else out
        values = result.view(f"u{start.itemsize}")
        lists = cupy.zeros(_COUNTS + 3 * self.blocks, np.int64)

        def run(number: int, source: cupy.ndarray, blocks: int) -> None:
            given = _round(number, self.blocks, blocks)
            launch._replace(blocks=blocks)(
                source, other, values, lists, given, *self.arguments, last
            )

        run(0, start.view(values.dtype), self.blocks)
        if self.whole:
            return result
        blocks = min(self.blocks, MOST_BLOCKS)
        next_check = FIRST_CHECK
        for number in numbered_rounds(start.size):
            if number == next_check:
                due = int(lists[number % _COUNTS])
                if not due:
                    break
                blocks = min(max(BLOCKS_FOR_A_TILE * due, FEWEST_BLOCKS), MOST_BLOCKS, self.blocks)
                next_check += min(FEWEST_ROUNDS + number // 2, MOST_ROUNDS)
            run(number, values, blocks)
        return result


@lru_cache(maxsize=1024)
def _round(number: int, tiles: int, blocks: int) -> np.void:
    """The Round of `due_tiles.cuh`."""
    return struct(number=np.int64(number), tiles=np.int64(tiles), blocks=np.int64(blocks))


@cached
def cut_tiles(plan: Reconstruct, shape: tuple[int, ...]) -> Tiles:
    """The tiles of a contiguous array whose last axes are those of a `plan` that `fits_tiles`."""
    rank = len(plan.step.window.axes)
    images = math.prod(shape[:-rank])
    lengths = (1,) * (3 - rank) + shape[-rank:]
    if rank == 1:  # Lines share a tile, as rows that are not neighbours.
        lengths = (1, images, shape[-1])
        images = 1
    volume = rank == 3
    depth, rows, columns = tile = VOLUME_TILE if volume else PLANE_TILE
    counts = list(map(ceil_div, lengths, tile))
    sides = dict(zip(("depth", "height", "width"), map(np.int64, lengths), strict=True))
    neighbours = sum(1 << int(13 + step) for step in plan.offsets @ [9, 3, 1][-rank:])
    return Tiles(
        define(VOLUME=volume) + index_macros(*lengths),
        images * math.prod(counts),
        (depth + 2 * volume) * (rows + 2) * (columns + 3),
        (struct(**sides), *map(divisor, counts)),
        max(counts[-rank:]) == 1,
        columns * (rows if volume else 1),
        neighbours,
    )
