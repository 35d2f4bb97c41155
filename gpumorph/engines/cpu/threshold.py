"""Histograms, from ranges of pixels that the threads share out."""

from __future__ import annotations

import threading

import numpy as np

from gpumorph.engines.cpu.jit.decorators import kernel
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.engines.operations.threshold import FEW_BINS, Bins

# Neighbours are often equal, and each count would wait for the one before. So they take turns
# among this many histograms, if an image is large enough to repay adding those up.
COPIES = 4
PIXELS_PER_BIN = 16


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
        start = (first // size + n) * size
        start, stop = max(start, first), min(start + size, end)
        own = counts[n]
        low = lows[n]
        width = widths[n]
        turns = counts.shape[1] - 1
        levels = pixels[start:stop]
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
        for i in range(done, len(levels)):
            level = levels[np.uintp(i)]
            if level - level != 0 or (len(missing) and missing[np.uintp(start + i)]):
                continue
            if width:
                number = np.uintp(min((np.float64(level) - np.float64(low)) / width, FEW_BINS - 1))
            else:
                number = np.uintp(level - low)
            own[np.uintp(i & turns), number] += 1
