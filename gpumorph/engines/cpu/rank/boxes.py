"""The kernel for large boxes of bytes, whose time does not grow with the box's plane.

Each column of a tile keeps a cumulative histogram of its cells, in one long vector. A window's is
the sum of its columns', and the wanted level is the number of its bins that do not pass the index.

S. Perreault and P. Hébert, "Median filtering in constant time", IEEE Transactions on Image
Processing, 2007.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, vectorised
from gpumorph.engines.cpu.jit.keys import Codec, decode, encode
from gpumorph.engines.cpu.jit.lanes import add, count_below, full_like, last_lane, subtract
from gpumorph.engines.cpu.jit.simd import load_512_bytes, load_one, store
from gpumorph.engines.cpu.rank.tiles import Borders, Tile, Tiling, load_tile, locate

LEVELS = 256
COUNT = np.dtype(np.int16)


class Box(NamedTuple):
    """`ramp` is LEVELS zeros and as many ones, so a stretch of it is one cell's histogram."""

    ramp: np.ndarray
    total: int
    indices: np.ndarray


@vectorised
def filter_by_columns(
    pixels: np.ndarray,
    missing: np.ndarray,
    result: np.ndarray,
    borders: Borders,
    tiling: Tiling,
    codec: Codec,
    highest: Any,
    box: Box,
    tile: Tile,
    histograms: np.ndarray,
    first: int,
    end: int,
) -> int:
    """Fill some tiles. Returns the highest key, since no byte is NaN."""
    empty = load_512_bytes(box.ramp, 0)
    for number in range(first, end):
        corner = locate(tiling, number)
        plane, top, left = corner
        rows = min(tiling.rows, tiling.bottom - top) + tiling.more_rows
        columns = min(tiling.columns, tiling.width - left) + tiling.more_columns
        _, is_lacking = load_tile(
            pixels, missing, borders, tiling, codec, highest, tile, corner, rows, columns
        )

        for y in range(rows):
            window = empty
            for x in range(columns):
                # Move the column down by a row, and the window right by a column.
                column = load_512_bytes(histograms, x * LEVELS) if y else empty
                for layer in range(borders.planes.shape[1]):
                    place = layer * tiling.layer_size + y * tiling.pitch + x
                    column = add(column, _cell(box, tile, is_lacking, place))
                    if y > tiling.more_rows:
                        leaving = place - (tiling.more_rows + 1) * tiling.pitch
                        column = subtract(column, _cell(box, tile, is_lacking, leaving))
                store(histograms, x * LEVELS, column)
                window = add(window, column)
                if x < tiling.more_columns:
                    continue

                # The window is whole, so it gives a pixel.
                own_column = x - tiling.more_columns
                if y >= tiling.more_rows:
                    row = plane * tiling.height + top + y - tiling.more_rows
                    target = row * tiling.width + left + own_column
                    chosen = encode(load_one(pixels, target), codec)
                    present = last_lane(window)
                    if present:
                        index = box.indices[box.total - present]
                        chosen = full_like(chosen, count_below(window, index + 1) - LEVELS // 2)
                    store(result, target, decode(chosen, codec))
                window = subtract(window, load_512_bytes(histograms, own_column * LEVELS))
    return int(highest)


@inlined
def _cell(box: Box, tile: Tile, is_lacking: bool, place: int) -> Any:
    is_absent = is_lacking and tile.absent[np.uintp(place)]
    start = 0 if is_absent else LEVELS // 2 - tile.keys[np.uintp(place)]
    return load_512_bytes(box.ramp, start)
