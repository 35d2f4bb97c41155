"""The kernel for large windows: one histogram, which winds through a tile.

The tile's keys are first replaced by *levels*, which number the distinct ones in order. So the
histogram is no larger than the tile, whatever the dtype. A step changes only the bins of the cells
on the window's edges, and the search for the wanted rank starts from where the last one ended.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, vectorised
from gpumorph.engines.cpu.jit.keys import Codec, decode, encode
from gpumorph.engines.cpu.jit.lanes import (
    add,
    add_at,
    first_lane,
    full_like,
    greatest_lane,
    if_below,
    multiply,
    sum_of_lanes,
    take,
)
from gpumorph.engines.cpu.jit.simd import load_64_bytes, load_one, store
from gpumorph.engines.cpu.rank.tiles import Borders, Tile, Tiling, load_tile, locate

# The bins that a search passes at once, which fill 64 bytes.
BLOCK = 16
DIGITS = 256
# The rows of a list of changes, which is filled up to whole blocks with amounts of 0.
_PLACE, _AMOUNT = range(2)


class Path(NamedTuple):
    """A window's `cells`, and the changes that a step `along` the path, or `across`, makes.

    Each is a list of places with amounts. The path runs `is_downward` or along the rows.
    """

    cells: np.ndarray
    along: np.ndarray
    across: np.ndarray
    is_downward: bool
    total: int
    indices: np.ndarray
    is_majority: bool


class Levels(NamedTuple):
    """Each key's level, each level's key, and the histogram, whose last bin is for absent cells.

    The others are scratch for the sort.
    """

    of_keys: np.ndarray
    keys: np.ndarray
    histogram: np.ndarray
    order: np.ndarray
    spare: np.ndarray
    digits: np.ndarray


@vectorised
def filter_by_sliding(
    pixels: np.ndarray,
    missing: np.ndarray,
    result: np.ndarray,
    borders: Borders,
    tiling: Tiling,
    codec: Codec,
    highest: Any,
    path: Path,
    tile: Tile,
    levels: Levels,
    first: int,
    end: int,
) -> int:
    """Fill some tiles, and return the least key that was met. The histogram begins empty."""
    padded = tiling.rows + tiling.more_rows, tiling.pitch
    lowest: Any = np.int64(highest)
    for number in range(first, end):
        corner = locate(tiling, number)
        met, is_lacking = load_tile(
            pixels, missing, borders, tiling, codec, highest, tile, corner, *padded
        )
        lowest = min(lowest, met)
        count = _find_levels(tile, is_lacking, levels)
        _wind(pixels, result, tiling, codec, path, levels, count, corner)
    return int(lowest)


@inlined
def _find_levels(tile: Tile, is_lacking: bool, levels: Levels) -> int:
    """Fill in the levels of the keys, and return how many there are."""
    keys = tile.keys
    size = len(levels.of_keys)
    nothing = len(levels.histogram) - 1

    # List the keys that are present.
    order = levels.order
    spare = levels.spare
    present = 0
    differing = 0
    for i in range(size):
        levels.of_keys[i] = nothing
        order[present] = i
        present += not (is_lacking and tile.absent[i])
        differing |= keys[i] ^ keys[0]

    # Sort them by each byte in which any differ, from the lowest byte up.
    for byte in range(keys.itemsize):
        if differing >> 8 * byte & 255:
            _sort_by_byte(keys, byte, order[:present], spare, levels.digits)
            order, spare = spare, order

    # Number the distinct ones.
    count = 0
    previous = keys[0]
    for i in range(present):
        key = keys[order[i]]
        count += (key != previous) | (i == 0)
        levels.keys[np.uintp(count - 1)] = key
        levels.of_keys[order[i]] = count - 1
        previous = key
    return count


@inlined
def _sort_by_byte(
    keys: np.ndarray, byte: int, order: np.ndarray, sorted_order: np.ndarray, starts: np.ndarray
) -> None:
    shift = 8 * byte
    sign = 128 if byte == keys.itemsize - 1 else 0
    for digit in range(DIGITS):
        starts[digit] = 0
    for place in order:
        starts[(keys[place] >> shift ^ sign) & 255] += 1
    start = 0
    for digit in range(DIGITS):
        count = starts[digit]
        starts[digit] = start
        start += count
    for place in order:
        digit = (keys[place] >> shift ^ sign) & 255
        sorted_order[starts[digit]] = place
        starts[digit] += 1


@inlined
def _wind(
    pixels: np.ndarray,
    result: np.ndarray,
    tiling: Tiling,
    codec: Codec,
    path: Path,
    levels: Levels,
    count: int,
    corner: tuple[int, int, int],
) -> None:
    """Go to and fro through the tile. The bins before `pivot` hold so many values `below`."""
    plane, top, left = corner
    rows = min(tiling.rows, tiling.bottom - top)
    columns = min(tiling.columns, tiling.width - left)
    length, lines = (rows, columns) if path.is_downward else (columns, rows)
    step, side_step = (tiling.pitch, 1) if path.is_downward else (1, tiling.pitch)
    move, side_move = (tiling.width, 1) if path.is_downward else (1, tiling.width)
    histogram = levels.histogram

    place: Any = np.int64(0)
    target = (plane * tiling.height + top) * tiling.width + left
    pivot: Any = np.int64(0)
    below: Any = np.int64(0)
    for number in range(lines * length + 1):
        # Enter the window, take a step, or leave it. A step back undoes the one that led here.
        changes = path.cells
        sign = 1 if number == 0 else -1
        start = place
        if 0 < number < lines * length:
            is_turn = number % length == 0
            changes = path.across if is_turn else path.along
            sign = 1 if is_turn or number // length % 2 == 0 else -1
            place += side_step if is_turn else sign * step
            target += side_move if is_turn else sign * move
            start = min(start, place)
        below += _change(levels, changes, start, sign, pivot)

        # Choose the pixel's result.
        absent = histogram[-1]
        chosen = encode(load_one(pixels, target), codec)
        if absent < path.total and number < lines * length:
            if path.is_majority:
                level = _most_frequent(levels, count, path, place, first_lane(chosen))
            else:
                level, pivot, below = _search(histogram, path.indices[absent], pivot, below)
            chosen = load_one(levels.keys, level)
        if number < lines * length:
            store(result, target, decode(chosen, codec))


@inlined
def _change(levels: Levels, changes: np.ndarray, place: int, sign: int, pivot: int) -> int:
    """Apply `changes` to the histogram, and return what that adds to the bins before `pivot`.

    A processor may hold each load back until it knows where the stores before it go. So the levels
    of a whole block are read before any bin is written.
    """
    of_keys = levels.of_keys[place:]
    places = changes[_PLACE]
    amounts = changes[_AMOUNT]
    zero = full_like(load_64_bytes(amounts, 0), 0)
    below = zero
    for n in range(0, len(places), BLOCK):
        found = take(of_keys, load_64_bytes(places, n))
        added = multiply(load_64_bytes(amounts, n), full_like(zero, sign))
        add_at(levels.histogram, found, added)
        below = add(below, if_below(found, full_like(zero, pivot), added, zero))
    return int(sum_of_lanes(below))


@inlined
def _search(histogram: np.ndarray, index: int, pivot: int, below: int) -> tuple[int, int, int]:
    """The level of the value at `index`, then the start of its block, and the count below that."""
    while below > index:
        pivot -= BLOCK
        below -= sum_of_lanes(load_64_bytes(histogram, pivot))
    while True:
        held = sum_of_lanes(load_64_bytes(histogram, pivot))
        if below + held > index:
            break
        below += held
        pivot += BLOCK
    level = pivot
    passed = below
    for k in range(BLOCK):
        passed += histogram[np.uintp(pivot + k)]
        level += passed <= index
    return level, pivot, below


@inlined
def _most_frequent(levels: Levels, count: int, path: Path, place: int, own: Any) -> int:
    """The fullest bin. It is looked for among all bins, or the window's own if those are fewer."""
    histogram = levels.histogram
    own_level = _level_of(levels.keys, count, own)
    best = own_level
    most = histogram[own_level] if levels.keys[own_level] == own else 0
    if 2 * most >= path.total - histogram[-1]:
        return best

    if count <= BLOCK * path.cells.shape[1]:
        fullest = 0
        for block in range(0, count, BLOCK):
            highest = greatest_lane(load_64_bytes(histogram, block))
            fullest = block if highest > most else fullest
            best = -1 if highest > most else best
            most = max(most, highest)
        if best < 0:
            best = fullest
            while histogram[best] != most:
                best += 1
        return best

    has_lost = False
    for cell in path.cells[_PLACE]:
        level: Any = np.int64(levels.of_keys[place + cell])
        votes = histogram[level] if level < count else 0
        if votes > most or (has_lost and votes == most and level < best):
            best = level
            most = votes
            has_lost = True
    return best


@inlined
def _level_of(keys: np.ndarray, count: int, key: Any) -> int:
    """The last level whose key is not above `key`, or else the first."""
    level = 0
    while count > 1:
        half = count // 2
        level += half if keys[np.uintp(level + half)] <= key else 0
        count -= half
    return level
