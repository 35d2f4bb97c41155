"""Where an index outside the image leads, in each border mode."""

from __future__ import annotations

import numpy as np

OUTSIDE = -1


def period(mode: str, length: int) -> int | None:
    """After how many pixels an axis of `length` repeats, if `mode` makes it repeat."""
    return {"wrap": length, "reflect": 2 * length, "mirror": max(2 * length - 2, 1)}.get(mode)


def source_indices(indices: np.ndarray, length: int, mode: str) -> np.ndarray:
    """The pixel that each index reads on an axis of `length`, or OUTSIDE for the fill value."""
    repeat = period(mode, length)
    if repeat is not None:
        phase = indices % repeat
        return np.where(phase < length, phase, repeat - phase - (mode == "reflect"))
    if mode == "nearest":
        return np.clip(indices, 0, length - 1)
    return np.where((indices >= 0) & (indices < length), indices, OUTSIDE)


def clip_interval(start: int, extent: int, length: int, mode: str) -> tuple[int, int]:
    """The shortest run of offsets that reads the same values as `extent` offsets from `start`.

    This is what keeps a footprint larger than the image as cheap as one of the image's size.
    """
    repeat = period(mode, length)
    if repeat is not None:
        if extent >= repeat:
            return -(repeat // 2), repeat
        centred = -(extent // 2)
        return (start - centred + repeat // 2) % repeat - repeat // 2 + centred, extent
    far = length - 1 if mode == "nearest" else length
    first, last = (min(max(offset, -far), far) for offset in (start, start + extent - 1))
    return first, last - first + 1


def clip_cells(
    cells: np.ndarray, axis: int, start: int, length: int, mode: str
) -> tuple[np.ndarray, int]:
    """Merge the cells along `axis` that always read one value, keeping the largest of them.

    Returns the cells and the offset of their first.
    """
    extent = cells.shape[axis]
    new_start, new_extent = clip_interval(start, extent, length, mode)
    repeat = period(mode, length)
    if new_extent == extent and extent != repeat:
        return cells, new_start
    places = np.arange(extent) + (start - new_start)
    places = np.clip(places, 0, new_extent - 1) if repeat is None else places % repeat
    order = np.argsort(places, kind="stable")
    firsts = np.searchsorted(places[order], np.arange(new_extent))
    return np.maximum.reduceat(cells.take(order, axis), firsts, axis), new_start
