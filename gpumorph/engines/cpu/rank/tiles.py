"""Loading a tile with its halo as keys, which every method does first.

A tile's results lie in one plane. Its keys have a layer for each plane that the window reaches.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined
from gpumorph.engines.cpu.jit.keys import Codec, encode, greatest, least
from gpumorph.engines.cpu.jit.lanes import (
    first_lane,
    full_like,
    greatest_lane,
    if_equal,
    least_lane,
)
from gpumorph.engines.cpu.jit.simd import (
    VECTOR_BYTES,
    elements_in,
    fill_vector,
    load_one,
    load_part,
    load_vector,
    store,
)


class Borders(NamedTuple):
    """Where windows read: for each plane, each layer's plane; and each padded row and column.

    A negative place lies outside. Padded column 0 is the image's column `first_column`. The flags
    say whether the outside is absent above and below the image, and beside it.
    """

    planes: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    first_column: int
    lacks_rows: bool
    lacks_columns: bool


class Tiling(NamedTuple):
    """Tiles of `rows` by `columns` results, which cover the rows from `top` to `bottom`.

    A plane is `height` by `width`, and has `down` by `across` tiles. A tile reads so many more rows
    and columns, and its keys have `pitch` elements in a row and `layer_size` in a layer.
    """

    height: int
    width: int
    top: int
    bottom: int
    rows: int
    columns: int
    down: int
    across: int
    more_rows: int
    more_columns: int
    pitch: int
    layer_size: int


class Tile(NamedTuple):
    """`absent` is 1 where a key is, and `lacking` is True on the rows that have any such key.

    Unless some row is `lacking`, `absent` holds anything. An absent key is the highest.
    """

    keys: np.ndarray
    absent: np.ndarray
    lacking: np.ndarray


@inlined
def locate(tiling: Tiling, number: int) -> tuple[int, int, int]:
    """A tile's plane, first row and first column."""
    band = number // tiling.across
    top = tiling.top + band % tiling.down * tiling.rows
    return band // tiling.down, top, number % tiling.across * tiling.columns


@inlined
def load_tile(
    pixels: np.ndarray,
    missing: np.ndarray,
    borders: Borders,
    tiling: Tiling,
    codec: Codec,
    highest: Any,
    tile: Tile,
    corner: tuple[int, int, int],
    rows: int,
    columns: int,
) -> tuple[int, bool]:
    """Load so many padded `rows` and `columns`.

    Returns a key that is no higher than any that is present, and whether any may be absent.
    """
    plane, top, left = corner
    lowest = _load_keys(pixels, borders, tiling, codec, tile.keys, corner, rows, columns)
    for y in range(rows):
        tile.lacking[y] = False
    begin, end = _inside(borders, tiling, left, columns)
    lacks_margins = borders.lacks_columns and end - begin < columns
    if len(missing) or lacks_margins or _lacks_a_row(borders, plane, top, rows):
        return _mark_absent(missing, borders, tiling, highest, tile, corner, rows, columns), True
    return lowest, False


@inlined
def _load_keys(
    pixels: np.ndarray,
    borders: Borders,
    tiling: Tiling,
    codec: Codec,
    keys: np.ndarray,
    corner: tuple[int, int, int],
    rows: int,
    columns: int,
) -> int:
    """Returns the least key. Each row may spill a vector's length into what follows it."""
    plane, top, left = corner
    lanes = elements_in(pixels, VECTOR_BYTES)
    begin, end = _inside(borders, tiling, left, columns)
    fill = encode(fill_vector(codec.fill), codec)
    lowest = encode(fill_vector(codec.limit), codec)
    lowest_beside = least_lane(lowest)
    for layer in range(borders.planes.shape[1]):
        for y in range(rows):
            target = layer * tiling.layer_size + y * tiling.pitch
            start = _row_start(borders, tiling, plane, layer, top + y)
            if start < 0:
                for x in range(0, columns, lanes):
                    store(keys, target + x, fill)
                lowest = least(lowest, fill)
                continue

            # The part that lies inside the image goes in vectors.
            source = start + borders.first_column + left
            for x in range(begin, end, lanes):
                if source + x + lanes <= len(pixels):
                    vector = encode(load_vector(pixels, source + x), codec)
                else:
                    vector = encode(load_part(pixels, source + x, min(end - x, lanes)), codec)
                store(keys, target + x, vector)
                lowest = least(lowest, vector)

            # The margins go pixel by pixel.
            for k in range(columns - (end - begin)):
                x = k if k < begin else k + end - begin
                column = borders.columns[left + x]
                key = first_lane(fill)
                if column >= 0:
                    key = first_lane(encode(load_one(pixels, start + column), codec))
                keys[target + x] = key
                lowest_beside = min(lowest_beside, key)
    return int(min(least_lane(lowest), lowest_beside))


@inlined
def _mark_absent(
    missing: np.ndarray,
    borders: Borders,
    tiling: Tiling,
    highest: Any,
    tile: Tile,
    corner: tuple[int, int, int],
    rows: int,
    columns: int,
) -> int:
    """Complete a tile whose keys are loaded, and return the least that is left."""
    plane, top, left = corner
    begin, end = _inside(borders, tiling, left, columns)
    lowest: Any = np.int64(highest)
    for layer in range(borders.planes.shape[1]):
        for y in range(rows):
            target = layer * tiling.layer_size + y * tiling.pitch
            keys = tile.keys[target : target + columns]
            absent = tile.absent[target : target + columns]
            start = _row_start(borders, tiling, plane, layer, top + y)

            # Flag the part inside the image, and then the margins.
            inner = absent[begin:end]
            if start >= 0 and len(missing):
                flags = missing[start + borders.first_column + left + begin :]
                for x in range(end - begin):
                    inner[x] = flags[x] != 0
            else:
                for x in range(end - begin):
                    inner[x] = start < 0 and borders.lacks_rows
            for k in range(columns - (end - begin)):
                x = k if k < begin else k + end - begin
                column = borders.columns[left + x]
                if start < 0 or column < 0:
                    absent[x] = borders.lacks_rows if start < 0 else borders.lacks_columns
                else:
                    absent[x] = len(missing) > 0 and missing[start + column] != 0

            is_lacking, least_key = _raise_absent(keys, absent, highest)
            tile.lacking[y] |= is_lacking
            lowest = min(lowest, least_key)
    return int(lowest)


@inlined
def _raise_absent(keys: np.ndarray, absent: np.ndarray, highest: Any) -> tuple[bool, int]:
    """Returns whether a row has any absent key, and its least key afterwards."""
    lanes = elements_in(keys, VECTOR_BYTES)
    top = fill_vector(highest)
    zero = full_like(top, 0)
    flagged = zero
    lowest = top
    whole = len(keys) // lanes * lanes
    for x in range(0, whole, lanes):
        flags = load_vector(absent, x)
        raised = if_equal(flags, zero, load_vector(keys, x), top)
        store(keys, x, raised)
        flagged = greatest(flagged, flags)
        lowest = least(lowest, raised)
    is_lacking = greatest_lane(flagged) > 0
    least_key = least_lane(lowest)
    for x in range(whole, len(keys)):
        if absent[x]:
            keys[x] = highest
            is_lacking = True
        least_key = min(least_key, keys[x])
    return is_lacking, least_key


@inlined
def _inside(borders: Borders, tiling: Tiling, left: int, columns: int) -> tuple[int, int]:
    """The first of a tile's padded columns that lies inside the image, and the end of those."""
    first = borders.first_column + left
    begin = min(max(-first, 0), columns)
    return begin, max(min(tiling.width - first, columns), begin)


@inlined
def _row_start(borders: Borders, tiling: Tiling, plane: int, layer: int, padded_row: int) -> int:
    """The flat index of the row that is read, or -1 if it lies outside."""
    source = borders.planes[plane, layer]
    row = borders.rows[padded_row]
    return -1 if source < 0 or row < 0 else int((source * tiling.height + row) * tiling.width)


@inlined
def _lacks_a_row(borders: Borders, plane: int, top: int, rows: int) -> bool:
    is_outside = borders.rows[top] < 0 or borders.rows[top + rows - 1] < 0
    for layer in range(borders.planes.shape[1]):
        is_outside |= borders.planes[plane, layer] < 0
    return bool(is_outside and borders.lacks_rows)
