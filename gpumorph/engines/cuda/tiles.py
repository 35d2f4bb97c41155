"""The tiles of `common/tiles.cuh`, in which reconstruction and the watershed's primitives work."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpumorph.core.cache import cached
from gpumorph.engines.cuda.launch import Launch, divisor, struct
from gpumorph.engines.cuda.sources import Macros, define, index_macros
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.sizes import ceil_div

# The tiles of tiles.cuh, and its threads.
PLANE_TILE, VOLUME_TILE, THREADS = (1, 32, 32), (8, 8, 16), 128
# Reading the flag stalls the GPU, while a round in which no tile is due costs only its launch.
ROUNDS_PER_CHECK = 16
# By purpose, the rounds after which a call first checks.
first_checks: dict[str, int] = {}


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
        purpose: str,
    ) -> cupy.ndarray:
        """Rounds of `launch`, until no tile is due.

        Images that follow each other tend to be alike. So the first check comes one round later
        than the last call for this `purpose` could have made it. Results do not depend on that.
        """
        result = cupy.empty(start.shape, start.dtype) if out is None else out
        first, values = (array.view(f"u{start.itemsize}") for array in (start, result))
        rounds = cupy.zeros(self.blocks + 1, np.int64)
        due, latest = rounds[:-1], rounds[-1:]
        check_at = first_checks.get(purpose, ROUNDS_PER_CHECK)
        for done in range(1) if self.whole else itertools.count():
            if done == check_at:
                needed = int(latest.get()[0]) + 1
                if needed <= done:
                    first_checks[purpose] = min(needed + 1, ROUNDS_PER_CHECK)
                    break
                check_at += ROUNDS_PER_CHECK
            launch(
                values if done else first,
                other,
                values,
                due,
                latest,
                np.int64(done),
                *self.arguments,
                last,
            )
        return result


@cached
def cut_tiles(plan: Reconstruct, shape: tuple[int, ...]) -> Tiles:
    """The tiles of a contiguous array whose last axes are those of a `plan` that `fits_tiles`."""
    rank = len(plan.step.window.axes)
    images, lengths = math.prod(shape[:-rank]), (1,) * (3 - rank) + shape[-rank:]
    if rank == 1:  # Lines share a tile, as rows that are not neighbours.
        images, lengths = 1, (1, images, shape[-1])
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
