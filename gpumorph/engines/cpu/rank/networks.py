"""The kernel for small windows: selection networks, on vectors that run along the rows.

Windows with no absent cell take a network that gives just the wanted rank. The others take one that
gives every rank up to that, with the absent cells sorted to the top. Each lane then picks its own
by how many it lacks. For a majority, both sort the whole window.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, vectorised
from gpumorph.engines.cpu.jit.keys import Codec, decode, encode, greatest
from gpumorph.engines.cpu.jit.lanes import add, full_like, if_below, if_equal
from gpumorph.engines.cpu.jit.simd import (
    VECTOR_BYTES,
    elements_in,
    load_part,
    load_vector,
    prefetch,
    store,
    store_part,
)
from gpumorph.engines.cpu.rank.programs import Program, run_program
from gpumorph.engines.cpu.rank.tiles import Borders, Tile, Tiling, load_tile, locate

# Lanes may be signed bytes, so a count in them starts from here, and has room for MAX_CELLS.
ZERO = -128
MAX_CELLS = 255


class Networks(NamedTuple):
    """The programs for `whole` windows and for `lacking` ones. `cells` are a window's places.

    Rank j can be a result if fewer than ``limits[j]`` cells are absent, counted from ZERO.
    """

    whole: Program
    lacking: Program
    cells: np.ndarray
    limits: np.ndarray
    is_majority: bool


@vectorised
def filter_by_networks(
    pixels: np.ndarray,
    missing: np.ndarray,
    result: np.ndarray,
    borders: Borders,
    tiling: Tiling,
    codec: Codec,
    highest: Any,
    networks: Networks,
    tile: Tile,
    first: int,
    end: int,
) -> int:
    """Fill some tiles, and return the least key that was met."""
    lanes = elements_in(pixels, VECTOR_BYTES)
    group = max(len(networks.whole.outputs), len(networks.lacking.outputs))
    lowest: Any = np.int64(highest)
    for number in range(first, end):
        # Load the tile. The next one, which lies so far `ahead`, is fetched during the work.
        corner = locate(tiling, number)
        plane, top, left = corner
        rows = min(tiling.rows, tiling.bottom - top)
        columns = min(tiling.columns, tiling.width - left)
        padded = rows + tiling.more_rows, columns + tiling.more_columns
        met, _ = load_tile(pixels, missing, borders, tiling, codec, highest, tile, corner, *padded)
        lowest = min(lowest, met)
        next_plane, next_top, next_left = locate(tiling, number + 1)
        ahead = (
            ((next_plane - plane) * tiling.height + next_top - top) * tiling.width
            + next_left
            - left
        )

        for group_top in range(0, rows, group):
            # Choose the program for a group of rows.
            group_end = min(group_top + group, rows)
            is_lacking = False
            for y in range(group_top, group_end + tiling.more_rows):
                is_lacking |= tile.lacking[y]
            program = networks.lacking if is_lacking else networks.whole
            is_simple = not (is_lacking or networks.is_majority)

            # Run it on each vector of columns, and store the pixels that it gives.
            for y in range(group_top, group_end, len(program.outputs)):
                given = min(len(program.outputs), group_end - y)
                start = (plane * tiling.height + top + y) * tiling.width + left
                for x in range(0, columns, lanes):
                    run_program(program, tile.keys, y * tiling.pitch + x)
                    count = min(columns - x, lanes)
                    if is_simple and count == lanes:
                        for k in range(given):
                            target = start + k * tiling.width + x
                            prefetch(pixels, target + ahead)
                            chosen = load_vector(tile.keys, np.int64(program.outputs[k, 0]))
                            store(result, target, decode(chosen, codec))
                        continue
                    for k in range(given):
                        target = start + k * tiling.width + x
                        chosen = load_vector(tile.keys, np.int64(program.outputs[k, 0]))
                        if not is_simple:
                            own = encode(_load_some(pixels, target, count), codec)
                            place = (y + k) * tiling.pitch + x
                            chosen = _choose(
                                networks, tile, program.outputs[k], own, place, is_lacking
                            )
                        if count == lanes:
                            store(result, target, decode(chosen, codec))
                        else:
                            store_part(result, target, decode(chosen, codec), count)
    return int(lowest)


@inlined
def _load_some(pixels: np.ndarray, start: int, count: int) -> Any:
    if start + elements_in(pixels, VECTOR_BYTES) <= len(pixels):
        return load_vector(pixels, start)
    return load_part(pixels, start, count)


@inlined
def _choose(
    networks: Networks, tile: Tile, ranks: np.ndarray, own: Any, place: int, is_lacking: bool
) -> Any:
    """Each lane's result, from its sorted keys at the places `ranks`, or else its `own` key."""
    absent = full_like(own, ZERO)
    if is_lacking:
        for cell in networks.cells:
            absent = add(absent, load_vector(tile.absent, place + cell))
    if networks.is_majority:
        return _most_frequent(tile.keys, ranks, networks.limits, absent, own)
    chosen = own
    for j in range(len(ranks)):
        key = load_vector(tile.keys, np.int64(ranks[j]))
        chosen = if_below(absent, full_like(own, networks.limits[j]), key, chosen)
    return chosen


@inlined
def _most_frequent(
    memory: np.ndarray, ranks: np.ndarray, limits: np.ndarray, absent: Any, own: Any
) -> Any:
    """Equal keys are neighbours once sorted, so the longest run wins."""
    none = full_like(own, ZERO)
    one = full_like(own, 1)
    run = none
    longest = none
    own_run = none
    previous = own
    winner = own
    for j in range(len(ranks)):
        key = load_vector(memory, np.int64(ranks[j]))
        run = add(if_equal(key, previous, run, none), one)
        votes = if_below(absent, full_like(own, limits[j]), run, none)
        winner = if_below(longest, votes, key, winner)
        longest = greatest(longest, votes)
        own_run = if_equal(key, own, greatest(own_run, votes), own_run)
        previous = key
    return if_equal(own_run, longest, own, winner)
