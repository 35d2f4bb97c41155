"""Sauvola's levels in planes, from running sums down the columns and along each row."""

from __future__ import annotations

import math

import numpy as np

from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.engines.base import Engine
from gpumorph.engines.cpu.jit.decorators import inlined, vectorised
from gpumorph.engines.cpu.layouts import plain
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.engines.operations import sauvola
from gpumorph.plans.borders import source_indices
from gpumorph.plans.sauvola import Sauvola

# A running sum keeps the rounding errors of values that have left it. With none beyond this many
# times `r`, those stay far below the result's own.
MAX_MAGNITUDE = 1e3
# A pixel takes about as long as copying this many bytes does.
PIXEL_COST = 16
# The rows of the sums.
_COUNT, _SUM, _SQUARES = range(3)


def sauvola_levels(
    engine: Engine, image: np.ndarray, missing: np.ndarray | None, plan: Sauvola
) -> np.ndarray:
    """`operations.sauvola_levels`. What is not a plane of ordinary values takes the reference."""
    fits = all(side <= 4 * image.shape[axis] for axis, side in plan.sides.items())
    if len(plan.sides) != 2 or not fits or not _is_ordinary(image, missing, plan):
        return np.asarray(sauvola.sauvola_levels.reference(engine, image, missing, plan))
    order = axes_last(tuple(plan.sides), image.ndim)
    planes = plain(permuted(image, order))
    flags = np.empty(0, bool) if missing is None else plain(permuted(missing, order))
    arrays = as_pixels(planes, planes.dtype), as_pixels(flags, np.dtype(np.uint8))
    result = np.empty(planes.shape, np.float32)
    rows, columns = (
        source_indices(np.arange(length + side - 1) - side // 2, length, "mirror").astype(np.uint32)
        for length, side in zip(planes.shape[-2:], plan.sides.values(), strict=True)
    )

    def fill(first: int, end: int) -> None:
        scratch = np.empty((3, planes.shape[-1])), np.zeros((3, len(columns) + 1))
        _fill(
            *arrays,
            result.reshape(-1),
            planes.shape[-2],
            rows,
            columns,
            plan.k,
            plan.r,
            *scratch,
            first,
            end,
        )

    share(fill, range(planes.size // planes.shape[-1]), PIXEL_COST * planes.size)
    return unpermuted(result, order)


def _is_ordinary(image: np.ndarray, missing: np.ndarray | None, plan: Sauvola) -> bool:
    if image.itemsize <= 2:  # Sums of small integers are exact.
        return image.dtype.kind != "f"
    valid = True if missing is None else ~missing
    extremes = (float(extreme(image, initial=0, where=valid)) for extreme in (np.min, np.max))
    return all(abs(x) <= MAX_MAGNITUDE * plan.r for x in extremes)


@inlined
def _add_row(
    pixels: np.ndarray, missing: np.ndarray, start: int, sign: float, sums: np.ndarray
) -> None:
    row = pixels[start:]
    flags = missing[start:]
    counts, totals, squares = sums[_COUNT], sums[_SUM], sums[_SQUARES]
    for x in range(len(counts)):
        is_valid = not len(missing) or not flags[x]
        value = np.float64(row[x]) if is_valid else 0.0
        counts[x] += sign if is_valid else 0.0
        totals[x] += sign * value
        squares[x] += sign * value * value


@vectorised
def _fill(
    pixels: np.ndarray,
    missing: np.ndarray,
    result: np.ndarray,
    height: int,
    rows: np.ndarray,
    columns: np.ndarray,
    k: float,
    r: float,
    sums: np.ndarray,
    so_far: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Fill some rows of the batch. `rows` and `columns` say which each padded place reads."""
    width = sums.shape[1]
    tall = len(rows) - height + 1
    wide = len(columns) - width + 1
    for row in range(first, end):
        # Bring the sums of the columns to this row.
        y = row % height
        is_fresh = row == first or y == 0
        if is_fresh:
            for x in range(sums.size):
                sums.flat[x] = 0.0
        for n in range(y if is_fresh else y + tall - 1, y + tall):
            _add_row(pixels, missing, (row - y + rows[n]) * width, 1.0, sums)
        if not is_fresh:
            _add_row(pixels, missing, (row - y + rows[y - 1]) * width, -1.0, sums)

        # Add those up along the padded row.
        count = total = squares = 0.0
        for x in range(len(columns)):
            count += sums[_COUNT, columns[x]]
            total += sums[_SUM, columns[x]]
            squares += sums[_SQUARES, columns[x]]
            so_far[_COUNT, x + 1] = count
            so_far[_SUM, x + 1] = total
            so_far[_SQUARES, x + 1] = squares

        levels = result[row * width :]
        for x in range(width):
            after = np.uintp(x + wide)
            share_of_one = 1 / (so_far[_COUNT, after] - so_far[_COUNT, x])
            mean = (so_far[_SUM, after] - so_far[_SUM, x]) * share_of_one
            variance = (so_far[_SQUARES, after] - so_far[_SQUARES, x]) * share_of_one - mean * mean
            levels[x] = mean * (1 - k + k / r * math.sqrt(max(variance, 0.0)))
