"""The properties of a region's shape, from the sums in its row of the table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.elementwise import put
from gpumorph.core.images import cast, namespace
from gpumorph.core.types import Array
from gpumorph.plans.neighbours import SUM_DTYPE, CompareNeighbours, all_offsets
from gpumorph.plans.tables import AREA, Statistic, Table

_REAL = np.dtype(np.float64)
# Jacobi's method doubles its digits with each sweep, and after this many a 3×3 matrix has them all.
JACOBI_SWEEPS = 5
# The share of the sphere that is nearest to each direction is counted on this many points.
SPHERE_POINTS = 40_000

Covariance = dict[tuple[int, int], Array]


def covariance(table: Table, sides: Sequence[float]) -> Covariance:
    """The covariance of the coordinates j <= k over each region.

    The sums are first taken from the region's own corner. They are then whole numbers that float64
    holds exactly, so a symmetric region gets an exactly symmetric result.
    """
    count = cast(table[AREA], _REAL)
    corners = [cast(table[Statistic.START.of(k)], _REAL) for k in range(len(sides))]
    sums = [
        cast(table[Statistic.SUM.of(k)] - table[Statistic.START.of(k)] * table[AREA], _REAL)
        for k in range(len(sides))
    ]
    result = {}
    for j, k in itertools.combinations_with_replacement(range(len(sides)), 2):
        moved = corners[j] * sums[k] + corners[k] * sums[j] + corners[j] * corners[k] * count
        products = (table[Statistic.MOMENT.of((j, k))] - moved) * count - sums[j] * sums[k]
        result[j, k] = products / (count * count) * (sides[j] * sides[k])
    return result


def extreme_variances(matrix: Covariance) -> tuple[Array, Array]:
    """The least and the greatest eigenvalue, by Jacobi's rotations."""
    ndim = max(matrix)[0] + 1
    entries = dict(matrix)
    xp = namespace(entries[0, 0])
    for _ in range(1 if ndim == 2 else JACOBI_SWEEPS):
        for p, q in itertools.combinations(range(ndim), 2):
            gap = entries[q, q] - entries[p, p]
            off = entries[p, q]
            length = xp.abs(gap) + xp.hypot(gap, 2 * off)
            tangent = xp.where(gap < 0, -2 * off, 2 * off) / put(1, length == 0, length)
            entries[p, p], entries[q, q] = (
                entries[p, p] - tangent * off,
                entries[q, q] + tangent * off,
            )
            entries[p, q] = 0 * off
            cosine = 1 / xp.sqrt(1 + tangent * tangent)
            for r in set(range(ndim)) - {p, q}:
                a = (min(r, p), max(r, p))
                b = (min(r, q), max(r, q))
                entries[a], entries[b] = (
                    cosine * (entries[a] - tangent * entries[b]),
                    cosine * (entries[b] + tangent * entries[a]),
                )
    variances = [entries[k, k] for k in range(ndim)]
    least = reduce(xp.minimum, variances)
    return put(0, least < 0, least), reduce(xp.maximum, variances)


def orientation(matrix: Covariance) -> Array:
    """The angle from axis 0 to the major axis. Where there is none, scikit-image gives -π/4."""
    xp = namespace(matrix[0, 0])
    gap = matrix[0, 0] - matrix[1, 1]
    off = matrix[0, 1]
    return put(-math.pi / 4, (gap == 0) & (off == 0), xp.atan2(2 * off + 0.0, gap) / 2)


def _by_earlier_neighbours(axes: tuple[int, ...], table: np.ndarray) -> CompareNeighbours:
    offsets = np.split(all_offsets(len(axes)), 2)[0]
    return CompareNeighbours(
        axes, offsets, 1 << np.arange(len(offsets)), table=table.astype(SUM_DTYPE)
    )


def _members(count: int) -> np.ndarray:
    """For each sum of the weights 1, 2, 4 and so on, which neighbours are in the region."""
    return np.arange(1 << count)[:, None] >> np.arange(count) & 1


@cached
def plan_euler(axes: tuple[int, ...]) -> CompareNeighbours:
    """Each pixel's share of the Euler number, in which all the pixels that touch are connected.

    That is the corners, less the edges, plus the faces and so on, of the pixel's closed cube that
    no earlier pixel of the region has too.
    """
    offsets = np.split(all_offsets(len(axes)), 2)[0]
    cells = np.argwhere(np.ones((3,) * len(axes))) - 1
    has_cell = ((offsets[:, None] == 0) | (offsets[:, None] == cells)).all(axis=2)
    is_new = _members(len(offsets)) @ has_cell == 0
    return _by_earlier_neighbours(axes, is_new @ (-1) ** (cells == 0).sum(axis=1))


@cached
def plan_crofton(
    axes: tuple[int, ...], sides: tuple[float, ...]
) -> tuple[CompareNeighbours, float]:
    """Each pixel's share of the perimeter or the surface, and the unit that makes it whole.

    Crofton's formula counts how often the lines in each direction enter the region. A direction
    stands for all those to which it is the nearest. Whole numbers add up alike in any order.
    """
    steps = np.split(all_offsets(len(axes)), 2)[0] * np.array(sides) / min(sides)
    lengths = np.linalg.norm(steps, axis=1)
    shares = _nearest_shares(steps / lengths[:, None]) * (math.pi if len(axes) == 2 else 4)
    weights = shares * math.prod(sides) / (lengths * min(sides))
    unit = float(weights.sum()) / 2**30
    return _by_earlier_neighbours(axes, (1 - _members(len(steps))) @ np.rint(weights / unit)), unit


def _nearest_shares(directions: np.ndarray) -> np.ndarray:
    if directions.shape[1] == 2:
        angles = np.arctan2(*directions.T) % math.pi
        order = np.argsort(angles)
        gaps = np.diff(angles[order], append=angles.min() + math.pi)
        return ((gaps + np.roll(gaps, 1)) / (2 * math.pi))[np.argsort(order)]
    # A spiral by the golden angle covers an eighth of the sphere, and mirrors give the rest.
    heights = (np.arange(SPHERE_POINTS) + 0.5) / SPHERE_POINTS
    turns = np.arange(SPHERE_POINTS) * (math.sqrt(5) - 1) / 2 % 1 * math.pi / 2
    radii = np.sqrt(1 - heights**2)
    points = np.column_stack([heights, radii * np.cos(turns), radii * np.sin(turns)])
    mirrors = ([1, 1, 1], [1, -1, 1], [1, 1, -1], [1, -1, -1])
    nearest = [np.abs(points * mirror @ directions.T).argmax(axis=1) for mirror in mirrors]
    return np.bincount(np.concatenate(nearest), minlength=len(directions)) / (4 * SPHERE_POINTS)
