"""Kernels over the runs of equal labels in a range of pixels, which lie in C order.

The range is taken as one row of `engines.cpu.runs`, whose runs end where the image's rows do. Run n
belongs to row ``rows[n]`` of a table that has the regions in the order in which they were met.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, kernel, vectorised
from gpumorph.engines.cpu.runs import fill_range, start_of, stop_of

# Odd numbers near 2^64 over the golden ratio and its square, which scatter consecutive keys.
_SCATTER_LABEL = np.uint64(0x9E3779B97F4A7C15)
_SCATTER_IMAGE = np.uint64(0x2098281780E72BF9)


# The rows of a frame, the columns of the positions, and those that each axis has after the area.
SHAPE, CORNER, PLACE = range(3)
_AREA = 0
_SUM, _START, _STOP = range(3)
# The columns of the extremes, and of the spreads.
LOW, HIGH = range(2)
ORIGIN, GAPS, SQUARES = range(3)


class RegionRuns(NamedTuple):
    """The `edges` count from the pixel `first`."""

    first: int
    edges: np.ndarray
    rows: np.ndarray


@kernel
def number_regions(
    runs: RegionRuns,
    pixels: np.ndarray,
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
        at = runs.first + start_of(runs.edges, n)
        label = np.int64(pixels[np.uintp(at)])
        if at >= image_end:
            image = at // size
            image_end = (image + 1) * size

        # Probe from the slot of this key, up to its row or to an empty slot.
        scattered = np.uint64(label) * _SCATTER_LABEL + np.uint64(image) * _SCATTER_IMAGE
        slot = np.int64(scattered) >> shift
        while True:
            slot &= len(slots) - 1
            row = slots[np.uintp(slot)] - 1
            if row < 0:
                row = count
                count += 1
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
    shape = frame[SHAPE]
    corner = frame[CORNER]
    place = frame[PLACE]
    last = len(shape) - 1
    line = -shape[-1]
    for n in range(len(runs.rows)):
        at = runs.first + start_of(runs.edges, n)
        length = np.int64(stop_of(runs.edges, n) - start_of(runs.edges, n))
        number = np.uintp(runs.rows[n])
        row = table[number]
        is_new = row[_AREA] == 0
        row[_AREA] += length
        if len(row) == 1:
            continue

        # Find the place of the run's first pixel. Only a new line needs divisions.
        if at >= line + shape[last]:
            rest = at // shape[last]
            line = rest * shape[last]
            for k in range(last - 1, -1, -1):
                place[k] = rest % shape[k] + corner[k]
                rest = rest // shape[k]
        place[last] = at - line + corner[last]

        for k in range(last + 1):
            start = place[k]
            extent = length if k == last else 1
            own = row[1 + 3 * k :]
            own[_SUM] += start * length + (extent * (extent - 1) >> 1)
            own[_START] = start if is_new else min(own[_START], start)
            own[_STOP] = max(own[_STOP], start + extent)
        if moments.shape[1]:
            _add_moments(moments[number], place, np.float64(length))


@inlined
def _add_moments(moments: np.ndarray, place: np.ndarray, count: float) -> None:
    """Add the products of each pair of coordinates, for a run of `count` pixels from `place`."""
    last = len(place) - 1
    pair = 0
    for j in range(last + 1):
        for k in range(j, last + 1):
            rising = count * (count - 1) / 2 if k == last else 0.0
            moment = np.float64(place[j]) * (place[k] * count + rising)
            if j == last:
                moment += place[j] * rising + (count - 1) * count * (2 * count - 1) / 6
            moments[pair] += moment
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
        start = np.uintp(start_of(runs.edges, n))
        end = np.uintp(stop_of(runs.edges, n))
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
                low = extremes[row, LOW]
                high = extremes[row, HIGH]
                has_nan = False
                for at in range(start, stop):
                    level = levels[at]
                    low = level if level < low else low
                    high = level if level > high else high
                    has_nan |= level != level
                extremes[row, LOW] = low
                extremes[row, HIGH] = high
                if has_nan:
                    for at in range(start, stop):
                        if levels[at] != levels[at]:
                            extremes[row, LOW] = extremes[row, HIGH] = levels[at]
            if len(spreads) and start < stop:
                origin = spreads[row, ORIGIN] if counts[row] else np.float64(levels[start])
                plain = 0.0
                squares = 0.0
                for at in range(start, stop):
                    gap = np.float64(levels[at]) - origin
                    plain = plain + gap
                    squares = squares + gap * gap
                spreads[row, ORIGIN] = origin
                spreads[row, GAPS] += plain
                spreads[row, SQUARES] += squares
            counts[row] += np.int64(stop - start)
            start = stop


@kernel
def paint_runs(runs: RegionRuns, values: np.ndarray, result: np.ndarray, end: int) -> None:
    """Give each run the value of its row, and the pixels between runs 0, up to the pixel `end`."""
    at = runs.first
    zero = values.dtype.type(0)
    for n in range(len(runs.rows)):
        start = runs.first + start_of(runs.edges, n)
        fill_range(result, at, start, end, zero)
        at = runs.first + stop_of(runs.edges, n)
        fill_range(result, start, at, end, values[np.uintp(runs.rows[n])])
    fill_range(result, at, end, end, zero)
