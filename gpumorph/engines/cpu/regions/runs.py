"""Kernels over the runs of equal labels in a range of pixels, which lie in C order.

Run n covers the pixels ``first + starts[n]`` up to ``first + stops[n]``, within one row. It belongs
to row ``rows[n]`` of a table that has the regions in the order in which they were met.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.comparing import differences
from gpumorph.engines.cpu.jit.decorators import kernel, vectorised
from gpumorph.engines.cpu.jit.simd import (
    count_ones,
    lowest_one,
    without_lowest,
)
from gpumorph.engines.cpu.label.union_find import fill_range

# Odd numbers near 2^64 over the golden ratio and its square, which scatter consecutive keys.
_SCATTER_LABEL = np.uint64(0x9E3779B97F4A7C15)
_SCATTER_IMAGE = np.uint64(0x2098281780E72BF9)


class RegionRuns(NamedTuple):
    first: int
    starts: np.ndarray
    stops: np.ndarray
    rows: np.ndarray


@kernel
def list_runs(
    pixels: np.ndarray,
    width: int,
    first: int,
    end: int,
    starts: np.ndarray,
    stops: np.ndarray,
    labels: np.ndarray,
) -> int:
    """List the runs that are not background, and count them. With no room, count all the runs."""
    count = 0
    begin = first
    stop = first - first % width
    while begin < end:
        stop = min(stop + width, end)
        for at in range(begin + 1, stop, 64):
            bits = differences(pixels, at, at - 1, stop - at)
            if not len(starts):
                count += count_ones(bits)
                continue
            while bits:
                edge = at + lowest_one(bits)
                label = pixels[np.uintp(begin)]
                n = np.uintp(count)
                starts[n] = begin - first
                stops[n] = edge - first
                labels[n] = label
                count = count + (label != 0)
                begin = edge
                bits = without_lowest(bits)
        if len(starts):
            starts[count] = begin - first
            stops[count] = stop - first
            labels[count] = pixels[begin]
        count += not len(starts) or pixels[begin] != 0
        begin = stop
    return count


@kernel
def number_regions(
    runs: RegionRuns,
    labels: np.ndarray,
    images: np.ndarray,
    size: int,
    slots: np.ndarray,
    shift: int,
) -> int:
    """Give each run its row, and count the rows. Their keys go into `labels` and `images`.

    An image has `size` pixels. `slots` is a hash table of 2^(64 - shift) zeros.
    """
    count = 0
    image = 0
    image_end = 0
    for n in range(len(runs.rows)):
        label = labels[n]
        at = runs.first + runs.starts[n]
        if at >= image_end:
            image = at // size
            image_end = (image + 1) * size
        scattered = np.uint64(label) * _SCATTER_LABEL + np.uint64(image) * _SCATTER_IMAGE
        slot = np.int64(scattered) >> shift
        while True:
            slot &= len(slots) - 1
            row = slots[np.uintp(slot)] - 1
            if row < 0:
                row = count
                count = count + 1
                slots[slot] = count
                labels[row] = label
                images[row] = image
                break
            if labels[np.uintp(row)] == label and images[np.uintp(row)] == image:
                break
            slot += 1
        runs.rows[n] = row
    return count


@kernel
def add_positions(
    runs: RegionRuns, frame: np.ndarray, table: np.ndarray, moments: np.ndarray
) -> None:
    """Add each run to its row of `table`: the area, and any sum, start and stop along each axis.

    The rows of `frame` are the image's shape, the corner of this block in it, and room for a
    pixel's place. Any `moments` get the products of each pair of coordinates.
    """
    shape = frame[0]
    corner = frame[1]
    place = frame[2]
    last = len(shape) - 1
    line = -shape[-1]
    for n in range(len(runs.rows)):
        at = runs.first + runs.starts[n]
        length = np.int64(runs.stops[n] - runs.starts[n])
        number = np.uintp(runs.rows[n])
        row = table[number]
        is_new = row[0] == 0
        row[0] += length
        if len(row) == 1:
            continue
        if at >= line + shape[last]:
            rest = at // shape[last]
            line = rest * shape[last]
            for k in range(last - 1, -1, -1):
                place[k] = rest % shape[k] + corner[k]
                rest = rest // shape[k]
        place[last] = at - line + corner[last]
        for k in range(last + 1):
            start = place[k]
            i = np.uintp(1 + 3 * k)
            extent = length if k == last else 1
            row[i] += start * length + (extent * (extent - 1) >> 1)
            row[i + np.uintp(1)] = start if is_new else min(row[i + np.uintp(1)], start)
            row[i + np.uintp(2)] = max(row[i + np.uintp(2)], start + extent)
        pair = 0
        count = np.float64(length)
        for j in range(last + 1 if moments.shape[1] else 0):
            for k in range(j, last + 1):
                rising = count * (count - 1) / 2 if k == last else 0.0
                moment = np.float64(place[j]) * (place[k] * count + rising)
                if j == last:
                    moment += place[j] * rising + (count - 1) * count * (2 * count - 1) / 6
                moments[number, pair] += moment
                pair += 1


@vectorised
def add_intensities(
    runs: RegionRuns,
    levels: np.ndarray,
    missing: np.ndarray,
    sums: np.ndarray,
    extremes: np.ndarray,
    counts: np.ndarray,
    spreads: np.ndarray,
) -> None:
    """Add each run's `levels` that are not `missing` to its row. Both begin at the first pixel.

    A row of any `spreads` has a level of the region, and the sums of the differences from that and
    of their squares. That loses no digits if the levels are far from zero.
    """
    for n in range(len(runs.rows)):
        row = np.uintp(runs.rows[n])
        start = np.uintp(runs.starts[n])
        end = np.uintp(runs.stops[n])
        while start < end:
            stop = end
            if len(missing):  # Take one stretch of valid pixels at a time.
                while start < end and missing[start]:
                    start += np.uintp(1)
                stop = start
                while stop < end and not missing[stop]:
                    stop += np.uintp(1)
            total = sums.dtype.type(0)
            for at in range(start, stop):
                total += sums.dtype.type(levels[at])
            sums[row] += total
            if len(extremes):
                low = extremes[row, 0]
                high = extremes[row, 1]
                has_nan = False
                for at in range(start, stop):
                    level = levels[at]
                    low = level if level < low else low
                    high = level if level > high else high
                    has_nan |= level != level
                extremes[row, 0] = low
                extremes[row, 1] = high
                for at in range(start, stop if has_nan else start):
                    if levels[at] != levels[at]:
                        extremes[row, 0] = extremes[row, 1] = levels[at]
            if len(spreads) and start < stop:
                origin = spreads[row, 0] if counts[row] else np.float64(levels[start])
                plain = 0.0
                squares = 0.0
                for at in range(start, stop):
                    gap = np.float64(levels[at]) - origin
                    plain = plain + gap
                    squares = squares + gap * gap
                spreads[row, 0] = origin
                spreads[row, 1] += plain
                spreads[row, 2] += squares
            counts[row] += np.int64(stop - start)
            start = stop


@kernel
def paint_runs(runs: RegionRuns, values: np.ndarray, result: np.ndarray, end: int) -> None:
    """Give each run the value of its row, and the pixels between runs 0, up to the pixel `end`."""
    at = runs.first
    zero = values.dtype.type(0)
    for n in range(len(runs.rows)):
        start = runs.first + runs.starts[n]
        fill_range(result, at, start, end, zero)
        at = runs.first + runs.stops[n]
        fill_range(result, start, at, end, values[np.uintp(runs.rows[n])])
    fill_range(result, at, end, end, zero)
