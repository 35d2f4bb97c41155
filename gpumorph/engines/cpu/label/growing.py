"""Growing the forest: threads unite the runs in bands of rows, and then the seams are joined."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.engines.cpu.jit.bits import WORD, pack_rows
from gpumorph.engines.cpu.label.classes import Classes, join_classes, list_neighbours, rank_words
from gpumorph.engines.cpu.label.union_find import Forest, Links, join_runs, read_values
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.runs import PackedRows, count_runs, find_runs, pack_labels
from gpumorph.engines.cpu.tasks import cut_tasks, share
from gpumorph.engines.cpu.threads import for_each
from gpumorph.plans.label import Label

# A run costs about as much time as this many pixels do.
RUN_COST = 32
# Where a run comes more often than once in so many pixels, comparing pixels beats comparing runs.
SHORT_RUN = 10

# ``join(first, end, low, high)`` unites the runs of rows first..end with those in rows low..high.
_Join = Callable[[int, int, int, int], None]


def grow_forest(image: np.ndarray, plan: Label, flip: int = 0) -> Forest:
    """Find the runs of the foreground of a C-contiguous `image`, and unite those that touch.

    With a `flip` of -1, the runs are those of the background of a bool image.
    """
    image, plan = as_long_rows(image, plan)
    width = image.shape[-1]
    row_shape = image.shape[-len(plan.axes) : -1]
    pixels = as_pixels(image, np.dtype(f"i{image.itemsize}"))
    is_bool = image.dtype.kind == "b"
    packed, firsts = _pack_and_count(pixels, width, plan, is_bool, flip)
    total = int(firsts[-1])
    index = np.int32 if max(total, width) < 2**31 else np.int64
    links, reach = link_rows(plan, row_shape)

    # Runs of labels are compared by their values, or by their pixels if they are short.
    by_pixels = not is_bool and total * SHORT_RUN > image.size
    by_values = not is_bool and not by_pixels
    values = np.empty(total if by_values else 0, np.int64 if image.itemsize > 4 else np.int32)
    forest = Forest(firsts, np.empty(2 * total, index), np.empty(total, index), values)
    join: _Join = partial(join_runs, forest, links)
    if by_pixels:
        classes = Classes(pixels, width, packed, *np.empty((2, len(packed.words)), WORD))
        join = partial(_join_by_pixels, classes, forest, links, list_neighbours(plan, row_shape))

    def unite(band: tuple[int, int]) -> None:
        find_runs(packed, firsts, forest.edges, forest.parents, *band)
        if by_pixels:
            rank_words(classes, forest, *band)
        elif by_values:
            read_values(pixels, width, forest, *band)
        join(*band, *band)

    # Unite each band by itself, and then its first rows with the bands before.
    bands = cut_tasks(range(len(firsts) - 1), image.size // 8 + RUN_COST * total)
    for_each(unite, bands)
    for first, end in bands[1:]:
        join(first, min(first + reach, end), 0, first)
    return forest


def as_long_rows(image: np.ndarray, plan: Label) -> tuple[np.ndarray, Label]:
    """Each row costs some 50 bytes, so an image that is one column is taken as one row."""
    while len(plan.axes) > 1 and image.shape[-1] == 1:
        image = image[..., 0]
        plan = plan.without_last_axis
    return image, plan


@cached
def link_rows(plan: Label, row_shape: tuple[int, ...]) -> tuple[Links, int]:
    """Which earlier rows hold a row's neighbours, and how many rows back the furthest one is."""
    margins = plan.reach[:-1]
    padded = np.arange(math.prod(row_shape)).reshape(row_shape)
    if margins:
        padded = np.pad(padded, [(margin, margin) for margin in margins], constant_values=-1)

    # Neighbours that lie side by side in one row make a chord.
    chords: list[tuple[int, int, int]] = []
    for *across, column in plan.offsets.tolist():
        if column == -1 and not any(across):
            continue  # Runs have joined these.
        step = sum(n * math.prod(padded.shape[i + 1 :]) for i, n in enumerate(across))
        left = column
        if chords:
            last_step, last_left, last_right = chords[-1]
            if last_step == step and last_right == column - 1:
                left = last_left
                chords.pop()
        chords.append((step, left, column))
    reach = max([0, *(-step for step, _, _ in chords)])
    table = np.array(chords, np.int64).reshape(-1, 3)
    return Links(table, np.flatnonzero(padded >= 0), padded.ravel()), reach


def _pack_and_count(
    pixels: np.ndarray, width: int, plan: Label, is_bool: bool, flip: int
) -> tuple[PackedRows, np.ndarray]:
    """The packed rows, and the number of the first run of each, with the total at the end."""
    rows = len(pixels) // width
    if is_bool or not plan.joins_runs:
        packed = PackedRows.blank(rows, width, joins=plan.joins_runs)
    else:
        packed = PackedRows.blank(rows, width)
    firsts = np.zeros(rows + 1, np.int64)
    places = np.arange(1, len(packed.words), packed.pitch)

    def count(first: int, end: int) -> None:
        if is_bool:
            pack_rows(pixels, width, packed.words, places, flip, first, end)
        else:
            pack_labels(pixels, 0, width, packed, first, end)
        count_runs(packed, firsts, first, end)

    share(count, range(rows), pixels.nbytes)
    np.add.accumulate(firsts, out=firsts)
    return packed, firsts


def _join_by_pixels(
    classes: Classes, forest: Forest, links: Links, neighbours: np.ndarray, *rows: Any
) -> None:
    join_classes(classes, forest, links, neighbours, np.empty(len(neighbours), WORD), rows)
