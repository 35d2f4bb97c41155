"""Histograms, from ranges of pixels that the threads share out, and Otsu's level without one."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from gpumorph.engines.base import Engine
from gpumorph.engines.cpu.jit.decorators import kernel
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.engines.operations.threshold import (
    FEW_BINS,
    MANY_BINS,
    Bins,
    Rule,
    as_rows,
    bins_for,
    levels_of_rows,
    shape_of_levels,
    value_range,
)

# Neighbours are often equal, and each count would wait for the one before. So they take turns
# among this many histograms, if an image is large enough to repay adding those up.
COPIES = 4
PIXELS_PER_BIN = 16
# Sorting takes about as long as this many copies do.
SORTING_COST = 16


def threshold_levels(
    engine: Engine, image: np.ndarray, missing: np.ndarray | None, axes: tuple[int, ...], rule: Rule
) -> np.ndarray:
    """`operations.threshold_levels`. Otsu's rule sorts an image with fewer pixels than levels."""
    given: Any = as_rows(image, missing, axes)
    rows, mask = given
    low, high = map(np.asarray, value_range(engine, rows, mask))
    levels = np.empty(len(rows), image.dtype)
    is_sparse = np.zeros(len(rows), bool)
    if image.dtype.kind != "f" and rule == "otsu":
        spans = np.subtract(high, low).view(f"u{image.itemsize}")
        is_sparse = (
            np.greater(high, low) & (spans > max(rows.shape[1], FEW_BINS)) & (spans < MANY_BINS)
        )
    counted: Any = slice(None)
    if is_sparse.any():
        counted = ~is_sparse
        own_mask = None if mask is None else mask[is_sparse]
        levels[is_sparse] = _cut_by_sorting(rows[is_sparse], own_mask, low[is_sparse])
    if not is_sparse.all():
        bins = bins_for(low[counted], high[counted])
        own_mask = None if mask is None else mask[counted]
        levels[counted] = levels_of_rows(engine, rows[counted], own_mask, bins, rule)
    return levels.reshape(shape_of_levels(image.shape, axes))


def _cut_by_sorting(rows: Any, missing: Any, lows: Any) -> np.ndarray:
    """Otsu's level of each row of integers that lie within MANY_BINS of its lowest."""
    places = (rows - lows[:, None]).astype(np.uint16)
    counts = np.full(len(rows), rows.shape[1])
    if missing is not None:  # Those go to the end, where they are not read.
        is_missing = missing.view(np.uint8) != 0
        places[is_missing] = MANY_BINS - 1
        counts -= is_missing.sum(axis=1)
    cuts = np.empty(len(rows), np.uint16)

    def cut(first: int, end: int) -> None:
        places[first:end].sort(axis=1)
        _best_sorted_cuts(places, counts, cuts, first, end)

    share(cut, range(len(rows)), SORTING_COST * places.nbytes)
    return lows + cuts.astype(lows.dtype)


@kernel
def _best_sorted_cuts(
    places: np.ndarray, counts: np.ndarray, cuts: np.ndarray, first: int, end: int
) -> None:
    """`operations.best_cuts`, with the same arithmetic, for some sorted rows that begin with 0."""
    for row in range(first, end):
        values = places[row]
        count = counts[row]
        total = 0.0
        for i in range(count):
            total += values[i]
        best = -1.0
        partial_sum = 0.0
        for i in range(count - 1):
            partial_sum += values[i]
            below = np.float64(i + 1)
            above = count - below
            gap = partial_sum / below - (total - partial_sum) / above
            variance = below * above * (gap * gap)
            if variance > best and values[i] != values[i + 1]:
                best = variance
                cuts[row] = values[i]


def histogram(rows: np.ndarray, missing: np.ndarray | None, bins: Bins) -> np.ndarray:
    """`threshold.histogram`."""
    dtype = np.dtype(np.float32) if rows.dtype == np.float16 else rows.dtype
    pixels = as_pixels(plain(rows).astype(dtype, copy=False), dtype)
    size = rows.shape[1]
    mask = as_pixels(np.empty(0, bool) if missing is None else plain(missing), np.dtype(np.uint8))
    low = np.array(bins.low, dtype)
    width = np.array(bins.width)
    counts = np.zeros((len(rows), bins.number), np.int64)
    adding = threading.Lock()
    copies = COPIES if size > PIXELS_PER_BIN * bins.number else 1

    def count(first: int, end: int) -> None:
        images = slice(first // size, (end - 1) // size + 1)
        own = np.zeros((images.stop - images.start, copies, bins.number), np.int64)
        _count(pixels, mask, low[images], width[images], own, size, first, end)
        with adding:
            counts[images] += own.sum(axis=1)

    share(count, range(len(pixels)), pixels.nbytes)
    return counts


@kernel
def _count(
    pixels: np.ndarray,
    missing: np.ndarray,
    lows: np.ndarray,
    widths: np.ndarray,
    counts: np.ndarray,
    size: int,
    first: int,
    end: int,
) -> None:
    """Count a range of pixels, in images of `size`. The other arrays begin with its first image."""
    for n in range(len(counts)):
        start = max((first // size + n) * size, first)
        stop = min((first // size + n + 1) * size, end)
        own = counts[n]
        low = lows[n]
        width = widths[n]
        turns = counts.shape[1] - 1
        levels = pixels[start:stop]

        # Integers that each have a bin go four at a time.
        is_integer = pixels.dtype.type(0.5) == 0
        done = len(levels) & -COPIES if is_integer and not width and not len(missing) else 0
        a = own[0]
        b = own[1 & turns]
        c = own[2 & turns]
        d = own[3 & turns]
        for i in range(0, done, COPIES):
            at = np.uintp(i)
            a[np.uintp(levels[at] - low)] += 1
            b[np.uintp(levels[at + np.uintp(1)] - low)] += 1
            c[np.uintp(levels[at + np.uintp(2)] - low)] += 1
            d[np.uintp(levels[at + np.uintp(3)] - low)] += 1

        # Any other pixel goes by itself.
        for i in range(done, len(levels)):
            level = levels[np.uintp(i)]
            if level - level != 0 or (len(missing) and missing[np.uintp(start + i)]):
                continue
            if width:
                number = np.uintp(min((np.float64(level) - np.float64(low)) / width, FEW_BINS - 1))
            else:
                number = np.uintp(level - low)
            own[np.uintp(i & turns), number] += 1
