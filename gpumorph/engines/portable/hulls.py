"""The convex hull of each region, from the first and the last pixel that it has in each row.

As in scikit-image, a pixel counts as the diamond between the middles of its sides. The hull's
pixels are those whose centres lie in the hull of all the diamonds, and its diameter is the longest
distance between the diamonds of those pixels. Its width is the least of the hull of all the
diamonds.

The work on one region is sequential. The function below is plain Python, which the cpu engine
compiles as it is, and `kernels/regions/hulls.cu` does the same.
"""

from __future__ import annotations

import math
from typing import TypeVar

import numpy as np

_Heights = TypeVar("_Heights", int, np.ndarray)


def room_for(height: _Heights) -> _Heights:
    """How many corners `measure_hulls` may have to keep, for a region of so many rows."""
    return 6 * height + 6


def measure_hulls(
    rows: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    firsts: np.ndarray,
    row_side: float,
    column_side: float,
    corners: np.ndarray,
    found: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Put each hull's area in pixels, its squared diameter and its width in a column of `found`.

    A region's extents begin at its entry of `firsts`, in the order of their `rows`. Its right side
    is found as the left side of its mirror image. The diamonds' corners are in half pixels, at the
    back of `corners`, and those of the hull's pixels gather at the front.
    """
    ys = corners[0]
    xs = corners[1]
    for region in range(first, end):
        begin = firsts[region]
        stop = firsts[region + 1] if region + 1 < len(firsts) else len(rows)
        top = rows[begin]
        bottom = rows[stop - 1]
        area = bottom - top + 1
        kept = 0
        count = back = 2 * (bottom - top + 1)
        for sign in (1, -1):
            base = count
            for n in range(begin, stop):
                edge = starts[n] if sign > 0 else 1 - stops[n]
                for half in (-1, 0, 1):
                    y = 2 * rows[n] + half
                    x = 2 * edge - (half == 0)
                    if count > base and ys[count - 1] == y:
                        x = min(x, xs[count - 1])
                        count = count - 1
                    while count > base + 1 and (xs[count - 1] - xs[count - 2]) * (
                        y - ys[count - 2]
                    ) >= (x - xs[count - 2]) * (ys[count - 1] - ys[count - 2]):
                        count -= 1
                    ys[count] = y
                    xs[count] = x
                    count += 1
            side = kept
            corner = base
            for y in range(top, bottom + 1):
                while ys[corner + 1] < 2 * y:
                    corner += 1
                rise = ys[corner + 1] - ys[corner]
                run = xs[corner + 1] - xs[corner]
                x = -(-(xs[corner] * rise + run * (2 * y - ys[corner])) // (2 * rise))
                area -= x
                while kept > side + 1 and (xs[kept - 1] - xs[kept - 2]) * (y - ys[kept - 2]) >= (
                    x - xs[kept - 2]
                ) * (ys[kept - 1] - ys[kept - 2]):
                    kept -= 1
                ys[kept] = y
                xs[kept] = x
                kept += 1
        # The longest distance runs from a corner on the left to one on the right.
        longest = 0.0
        for left in range(side):
            for right in range(side, kept):
                down = abs(ys[left] - ys[right]) * row_side
                across = abs(xs[left] + xs[right]) * column_side
                taller = down + row_side
                wider = across + column_side
                longest = max(
                    longest, taller * taller + across * across, down * down + wider * wider
                )
        found[0, region] = area
        found[1, region] = longest

        # The least width lies across an edge, to the furthest corner of the other side.
        width = (bottom - top + 1) * row_side
        for edge in range(back, count - 1):
            if edge == base - 1:
                continue
            rise = ys[edge + 1] - ys[edge]
            run = xs[edge + 1] - xs[edge]
            furthest = 0
            for corner in range(base, count) if edge < base else range(back, base):
                furthest = max(
                    furthest, (-xs[corner] - xs[edge]) * rise - (ys[corner] - ys[edge]) * run
                )
            down = rise * row_side
            across = run * column_side
            length = math.sqrt(down * down + across * across)
            width = min(width, furthest * row_side * column_side / (2 * length))
        found[2, region] = width
