"""Labelling: threads unite the runs in bands of rows, and then the seams are joined."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.dtypes import DType
from gpumorph.core.layout import axes_last, in_memory_order, memory_order, permuted, unpermuted
from gpumorph.engines.cpu.jit.bits import BYTE, WORD, pack_rows
from gpumorph.engines.cpu.label.classes import Classes, join_classes, list_neighbours, rank_words
from gpumorph.engines.cpu.label.union_find import (
    Forest,
    Links,
    count_runs,
    describe_components,
    find_largest_neighbours,
    find_runs,
    join_runs,
    mark_seeded,
    number_runs,
    paint_runs,
    read_values,
)
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import cut_tasks, share
from gpumorph.engines.cpu.threads import for_each
from gpumorph.engines.operations.components import is_among_largest
from gpumorph.engines.operations.sieve import follow_pointers
from gpumorph.plans.label import Label
from gpumorph.plans.reconstruct import Reconstruct

# The runs that are numbered before Ctrl-C is seen.
RUNS_PER_CALL = 1 << 26
# A run costs about as much time as this many pixels do.
RUN_COST = 32
# Labels are compared in pieces that stay in the cache.
PIECE_PIXELS = 1 << 17
# Where a run comes more often than once in so many pixels, comparing pixels beats comparing runs.
SHORT_RUN = 10


def label(image: np.ndarray, plan: Label) -> tuple[np.ndarray, np.ndarray]:
    """Run `plan`."""
    image = _with_axes_last(image, plan)
    batch = image.shape[: -len(plan.axes)]
    runs = _connect(image, plan)
    counts = _number(runs, math.prod(batch))
    labels = _paint(runs, np.arange(counts.max() + 1, dtype=plan.dtype), image.shape, plan)
    return labels, counts.astype(plan.dtype).reshape(batch)


def filter_by_size(image: np.ndarray, plan: Label, min_size: int) -> np.ndarray:
    """The components of at least `min_size` pixels."""
    image = _with_axes_last(image, plan)
    runs = _connect(image, plan)
    sizes = _describe(runs, image)[0]
    return _paint(runs, (sizes >= max(min_size, 1)).view(BYTE), image.shape, plan).view(bool)


def keep_largest(image: np.ndarray, plan: Label, count: int) -> np.ndarray:
    """`operations.keep_largest`, with no image of labels in between."""
    image = _with_axes_last(image, plan)
    runs = _connect(image, plan)
    images = math.prod(image.shape[: -len(plan.axes)])
    sizes, places = (column[1:] for column in _describe(runs, image))
    groups = [places // (image.size // images)]
    groups += [image.reshape(-1)[places]] if image.dtype.kind != "b" else []
    kept = np.concatenate([[False], is_among_largest(groups, sizes, count)])
    return _paint(runs, kept.view(BYTE), image.shape, plan).view(bool)


def sieve_patches(
    numbers: np.ndarray, classes: np.ndarray, plan: Label, min_size: int, dtype: DType
) -> np.ndarray:
    """`sieve.sieve_patches`. The runs that touch are found as they were for uniting them."""
    numbers = _with_axes_last(numbers, plan)
    classes = _with_axes_last(classes, plan)
    runs = _connect(numbers, plan)
    lines, parts = _as_long_rows(numbers, plan)
    sizes, places = _describe(runs, numbers)
    links = _link(parts, lines.shape[-len(parts.axes) : -1])[0]
    largest = np.zeros_like(sizes)
    room = np.empty(lines.shape[-1], np.int64)
    find_largest_neighbours(runs, links, parts.joins_runs, sizes, min_size, largest, room)
    is_large: Any = sizes >= max(min_size, 1)
    sources = places[np.asarray(follow_pointers(largest, is_large))]
    values = classes.reshape(-1)[sources].astype(dtype).view(f"i{dtype.itemsize}")
    return _paint(runs, values, numbers.shape, plan).view(dtype)


def keep_seeded(marker: np.ndarray, mask: np.ndarray, plan: Reconstruct, out: np.ndarray) -> None:
    """Reconstruct bool by mutual neighbours: keep the components of the mask that hold a seed."""
    order = axes_last(in_memory_order(plan.step.window.axes, mask), memory_order(mask))
    marker, mask = (np.ascontiguousarray(array.transpose(order)) for array in (marker, mask))
    parts = plan.transposed(order).components
    flip = -int(not plan.step.maximum)
    assert parts is not None
    runs = _connect(mask, parts, flip)
    target = out.transpose(order)
    rows = range(len(runs.firsts) - 1)
    width = mask.size // len(rows)
    pitch = width // 64 + 1
    seeded = np.zeros(_number(runs, 1)[0] + 1, BYTE)

    def sow(first: int, end: int) -> None:
        seeds = np.empty((end - first) * pitch, WORD)
        places = (np.arange(end) - first) * pitch
        pack_rows(as_pixels(marker, BYTE), width, seeds, places, flip, first, end)
        mark_seeded(runs, seeds, pitch, seeded, first, end)

    share(sow, rows, mask.size)
    result = target if target.flags.c_contiguous else np.empty(target.shape, bool)
    _fill(runs, seeded ^ BYTE.type(-flip), result.view(BYTE))
    if result is not target:
        target[...] = result


def _with_axes_last(image: np.ndarray, plan: Label) -> np.ndarray:
    return np.ascontiguousarray(permuted(image, axes_last(plan.axes, image.ndim)))


def _as_long_rows(image: np.ndarray, plan: Label) -> tuple[np.ndarray, Label]:
    """Each row costs some 50 bytes, so an image that is one column is taken as one row."""
    while len(plan.axes) > 1 and image.shape[-1] == 1:
        image = image[..., 0]
        plan = plan.without_last_axis
    return image, plan


def _connect(image: np.ndarray, plan: Label, flip: int = 0) -> Forest:
    """Find the runs of the foreground and unite those that touch.

    With a `flip` of -1, the runs are those of the background.
    """
    image, plan = _as_long_rows(image, plan)
    width = image.shape[-1]
    valued = image.dtype.kind != "b"
    rows = range(image.size // width)
    pitch = width // 64 + 1
    words = np.zeros(1 + len(rows) * pitch, WORD)
    firsts = np.zeros(len(rows) + 1, np.int64)
    joins = np.zeros_like(words) if valued else np.array([-int(plan.joins_runs)], WORD)
    lines = image.reshape(-1, width)
    places = np.arange(1, len(words), pitch)

    def count(first: int, end: int) -> None:
        if not valued:
            pack_rows(as_pixels(image, BYTE), width, words, places, flip, first, end)
        each = max(PIECE_PIXELS // width, 1)
        for start in range(first, end if valued else first, each):
            part = lines[start : min(start + each, end)]
            flat = part.ravel()
            # A row's first pixel has no run on its left, whatever its bit says.
            same = np.zeros(part.size, bool)
            np.equal(flat[1:], flat[:-1], out=same[1:])
            for bits, packed in [(flat != 0, words), (same, joins)][: 1 + plan.joins_runs]:
                pack_rows(as_pixels(bits, BYTE), width, packed, places[start:], 0, 0, len(part))
        count_runs(words, pitch, joins, firsts, first, end)

    share(count, rows, image.nbytes)
    total = int(np.add.accumulate(firsts, out=firsts)[-1])
    index = np.int32 if max(total, width) < 2**31 else np.int64
    by_words = valued and total * SHORT_RUN > image.size
    wide = np.int64 if valued and image.itemsize > 4 else np.int32
    values = np.empty(total * (valued and not by_words), wide)
    runs = Forest(firsts, np.empty(2 * total, index), np.empty(total, index), values)
    row_shape = image.shape[-len(plan.axes) : -1]
    links, reach = _link(plan, row_shape)
    if valued:
        pixels = as_pixels(image, np.dtype(f"i{image.itemsize}"))
    if by_words:
        classes = Classes(pixels, width, words, joins, np.empty_like(words), np.empty_like(words))
        neighbours = list_neighbours(plan, row_shape)

    def join(*rows: Any) -> None:
        if by_words:
            join_classes(classes, runs, links, neighbours, np.empty(len(neighbours), WORD), rows)
        else:
            join_runs(runs, links, *rows)

    def unite(band: tuple[int, int]) -> None:
        find_runs(words, pitch, joins, runs, *band)
        if by_words:
            rank_words(classes, runs, *band)
        elif valued:
            read_values(pixels, width, runs, *band)
        join(*band, *band)

    bands = cut_tasks(rows, image.size // 8 + RUN_COST * total)
    for_each(unite, bands)
    for first, end in bands[1:]:
        join(first, min(first + reach, end), 0, first)
    return runs


@cached
def _link(plan: Label, row_shape: tuple[int, ...]) -> tuple[Links, int]:
    """Which earlier rows hold a row's neighbours, and how many rows back the furthest one is."""
    walls = plan.reach[:-1]
    rows = np.arange(math.prod(row_shape)).reshape(row_shape)
    padded = np.pad(rows, [(w, w) for w in walls], constant_values=-1) if walls else rows
    chords: list[list[int]] = []
    reach = 0
    for *across, along in plan.offsets.tolist():
        if along == -1 and not any(across):
            continue  # Runs have joined these.
        step = sum(n * math.prod(padded.shape[i + 1 :]) for i, n in enumerate(across))
        reach = max(reach, -step)
        if chords and chords[-1][0] == step and chords[-1][2] == along - 1:
            chords[-1][2] = along
        else:
            chords.append([step, along, along])
    table = np.array(chords, np.int64).reshape(-1, 3)
    return Links(table, np.flatnonzero(padded >= 0), padded.ravel()), reach


def _number(runs: Forest, images: int) -> np.ndarray:
    """Label the runs from 1 in each of so many equal `images`, and return their counts."""
    rows = (len(runs.firsts) - 1) // images
    ends = runs.firsts[rows::rows].copy()
    counts = np.zeros(images, np.int64)
    for first in range(0, len(runs.parents), RUNS_PER_CALL):
        number_runs(runs.parents, ends, counts, first, first + RUNS_PER_CALL)
    return counts


def _describe(runs: Forest, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Label the runs across the batch. Return each label's size, and the place of one pixel."""
    sizes, places = np.zeros((2, _number(runs, 1)[0] + 1), np.int64)
    describe_components(runs, image.size // (len(runs.firsts) - 1), sizes, places)
    return sizes, places


def _paint(runs: Forest, values: np.ndarray, shape: tuple[int, ...], plan: Label) -> np.ndarray:
    result = np.empty(shape, values.dtype)
    _fill(runs, values, result)
    return unpermuted(result, axes_last(plan.axes, result.ndim))


def _fill(runs: Forest, values: np.ndarray, result: np.ndarray) -> None:
    rows = range(len(runs.firsts) - 1)
    paint = partial(paint_runs, result.reshape(-1), result.size // len(rows), runs, values)
    share(paint, rows, result.nbytes)
