"""Recognising disks, balls and diamonds, by which bool images are dilated at a flat cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpumorph.plans.window import Group, Window

# Nearer than this, rounding might put a cell on the wrong side of the limit.
_CLEAR_GAP = 1e-11


class Ball(NamedTuple):
    """The offsets along `axes` whose cost, as in `Distance`, is at most `limit`."""

    axes: tuple[int, ...]
    weights: tuple[float, ...]
    metric: str
    limit: float


def fit_ball(mask: np.ndarray, origin: tuple[int, ...], axes: tuple[int, ...]) -> Ball | None:
    """The ball that has exactly these cells, if there is one. One axis may have its own spacing."""
    if any(2 * at + 1 != n for at, n in zip(origin, mask.shape, strict=True)):
        return None
    if not all(np.array_equal(mask, np.flip(mask, axis)) for axis in range(mask.ndim)):
        return None
    inside = np.pad(mask[tuple(slice(at, None) for at in origin)], (0, 1))
    for metric, power in (("euclidean", 2), ("taxicab", 1)):
        terms = [x.astype(float) ** power for x in np.ix_(*map(np.arange, inside.shape))]
        for odd, term in enumerate(terms):
            rest = sum(terms) - term
            others = tuple(set(range(mask.ndim)) - {odd})
            furthest = np.where(inside, rest, -np.inf).max(others)
            nearest = np.where(inside, np.inf, rest).min(others)
            if found := _separate(term.ravel(), furthest, nearest):
                weights = tuple(found[0] if k == odd else 1.0 for k in range(mask.ndim))
                return Ball(axes, weights, metric, found[1])
    return None


def _separate(
    term: np.ndarray, furthest: np.ndarray, nearest: np.ndarray
) -> tuple[float, float] | None:
    """A weight of `term`, and a limit between the `furthest` members and the `nearest` others."""

    def limit_for(weight: float) -> tuple[float, float] | None:
        low = (weight * term + furthest).max()
        high = (weight * term + nearest).min()
        return (weight, float(low + high) / 2) if high > low * (1 + _CLEAR_GAP) else None

    if (found := limit_for(1.0)) or len(term) > 2048:
        return found
    rises = term[:, None] - term
    room = nearest - furthest[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        bounds = room / rises
    low = bounds[rises < 0].max(initial=0)
    high = bounds[rises > 0].min(initial=1e12)
    return limit_for(float(low + min(high, 2 * low + 1)) / 2) if low < high else None


def strides_of(window: Window, times: int, shape: tuple[int, ...], *, wraps: bool) -> list[Window]:
    """A few sparse windows that, applied in turn, equal a disk that is applied many `times`.

    A point of a convex polygon is a mean of three corners, and one has a third of the weight or
    more. So a third of the steps can always be taken as one stride, to a corner.
    """
    cells = np.pad(window.ranks() > 0, 1)
    quadrant = cells[1 - window.start[0] :, 1 - window.start[1] :]
    corners = np.argwhere(quadrant[:-1, :-1] & ~quadrant[1:, :-1] & ~quadrant[:-1, 1:])
    mirrored = corners[:, None] * [
        [1, 1],
        [1, -1],
        [-1, 1],
        [-1, -1],
        [1, 0],
        [-1, 0],
        [0, 1],
        [0, -1],
        [0, 0],
    ]
    offsets = np.unique(mirrored.reshape(-1, 2), axis=0)
    windows = []
    sides = np.array([shape[axis] for axis in window.axes])
    while times > 2:
        stride = -(-times // 3)
        # No window need reach further than the image is long.
        reached = offsets * stride
        reached = (
            (reached + sides // 2) % sides - sides // 2 if wraps else reached.clip(-sides, sides)
        )
        chords = np.insert(np.unique(reached, axis=0), 2, 1, axis=1)
        start = reached.min(axis=0).tolist()
        extents = (np.ptp(reached, axis=0) + 1).tolist()
        windows.append(Window(window.axes, tuple(start), tuple(extents), (Group(0, chords),)))
        times -= stride
    return windows + [window] * times
