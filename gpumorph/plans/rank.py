"""The plan of a rank filter or a majority filter, and how kernels lay it over an array."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpumorph.core.dtypes import DType, Number
from gpumorph.plans.borders import clip_interval, period, source_indices

# Rows of fewer pixels, such as a pixel's channels, are too short for vectors and warps.
MIN_WIDTH = 8


class CountedWindow(NamedTuple):
    """How many cells of a footprint read each offset of a box, which begins at offset `start`.

    A count is above 1 only where a footprint is so large that the border mode folds it on itself.
    """

    counts: np.ndarray
    start: tuple[int, ...]

    @property
    def margins(self) -> list[tuple[int, int]]:
        """How far the window reaches before and after a pixel, along each axis."""
        spans = zip(self.start, self.counts.shape, strict=True)
        return [(max(-start, 0), max(start + extent - 1, 0)) for start, extent in spans]

    def transposed(self, order: tuple[int, ...]) -> CountedWindow:
        return CountedWindow(self.counts.transpose(order), tuple(self.start[i] for i in order))

    def sources(self, axis: int, length: int, mode: str, beyond: int = 0) -> np.ndarray:
        """The pixel that each place reads on an axis of `length`, from the first window's start.

        The places run to the end of the last window, and so many `beyond`.
        """
        places = np.arange(length + self.counts.shape[axis] - 1 + beyond) + self.start[axis]
        return source_indices(places, length, mode)


@dataclass(frozen=True, eq=False)
class Rank:
    """Each pixel gets a `percentile` of the values in its window, or with None the most frequent.

    The `window` spans `axes`, which ascend. In mode "constant" the outside holds `fill`. A cell is
    *absent* if its pixel is missing, or lies outside in mode "ignore". The call has so many
    `pixels` in all, which says whether a kernel of its own is worth compiling.
    """

    window: CountedWindow
    axes: tuple[int, ...]
    dtype: DType
    mode: str
    fill: Number
    percentile: float | None
    has_missing: bool
    pixels: int

    @cached_property
    def total(self) -> int:
        """The number of values in a window of which no cell is absent."""
        return int(self.window.counts.sum())

    @cached_property
    def is_folded(self) -> bool:
        return bool(self.window.counts.max() > 1)

    @property
    def may_lack_cells(self) -> bool:
        return self.has_missing or self.mode == "ignore"

    @cached_property
    def indices(self) -> np.ndarray:
        """For each possible number of absent cells, the result's index among the sorted others."""
        present = self.total - np.arange(self.total + 1 if self.may_lack_cells else 1)
        wanted = np.floor(present * (self.percentile or 0.0) / 100.0)
        indices: np.ndarray = np.minimum(wanted, present - 1).astype(np.int32)
        return indices

    @property
    def halo(self) -> dict[int, int]:
        return dict(zip(self.axes, map(max, self.window.margins), strict=True))

    def over(self, ndim: int) -> CountedWindow:
        """The window, with an axis for each of an array's."""
        shape = [1] * ndim
        start = [0] * ndim
        for i, axis in enumerate(self.axes):
            shape[axis] = self.window.counts.shape[i]
            start[axis] = self.window.start[i]
        return CountedWindow(self.window.counts.reshape(shape), tuple(start))

    def __str__(self) -> str:
        what = "majority" if self.percentile is None else f"percentile {self.percentile:g}"
        size = "x".join(map(str, self.window.counts.shape))
        return f"{what} of {self.total} cells in {size} on axes {self.axes}, mode {self.mode}"


def count_cells(
    mask: np.ndarray, origin: tuple[int, ...], lengths: list[int], mode: str
) -> CountedWindow:
    """Lay a footprint over axes of these `lengths`. The window is at most about twice as long."""
    counts = mask
    start = [-index for index in origin]
    for axis, length in enumerate(lengths):
        counts, start[axis] = _fold(counts, axis, start[axis], length, mode)
    if not counts.any():  # Nothing takes part, so each pixel keeps its value.
        return CountedWindow(np.ones((1,) * mask.ndim, np.int32), (0,) * mask.ndim)

    # Trim the empty ends.
    for axis in range(mask.ndim):
        used = np.flatnonzero(counts.any(axis=tuple(set(range(mask.ndim)) - {axis})))
        counts = counts.take(np.arange(used[0], used[-1] + 1), axis)
        start[axis] += int(used[0])
    return CountedWindow(counts.astype(np.int32), tuple(start))


def _fold(
    counts: np.ndarray, axis: int, start: int, length: int, mode: str
) -> tuple[np.ndarray, int]:
    """Add up the cells along `axis` that always read one value, and drop those that read none."""
    offsets = np.arange(counts.shape[axis]) + start
    if mode == "ignore":
        return counts.compress(np.abs(offsets) < length, axis), max(start, 1 - length)
    first, extent = clip_interval(start, len(offsets), length, mode)
    repeat = period(mode, length)
    if extent == len(offsets) and extent != repeat:
        return counts, first
    places = (
        np.clip(offsets - first, 0, extent - 1) if repeat is None else (offsets - first) % repeat
    )
    folded = np.zeros((extent, *np.moveaxis(counts, axis, 0).shape[1:]), np.int32)
    for place, cells in zip(places, np.moveaxis(counts, axis, 0), strict=True):
        folded[place] += cells
    return np.moveaxis(folded, 0, axis), first


def with_long_rows(order: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """`order`, but if its last axis is short, with the longest moved behind it."""
    if shape[order[-1]] >= MIN_WIDTH:
        return order
    longest = max(reversed(order), key=shape.__getitem__)
    return (*(axis for axis in order if axis != longest), longest)


def merge_axes(
    shape: tuple[int, ...], window: CountedWindow
) -> tuple[tuple[int, ...], CountedWindow]:
    """The fewest axes, but at least three, as which a C-contiguous array and its window can go.

    Neighbouring axes along which the window does not reach become one.
    """
    lengths = [1]
    extents = [1]
    starts = [0]
    for length, extent, start in zip(shape, window.counts.shape, window.start, strict=True):
        if (extent, start) == (extents[-1], starts[-1]) == (1, 0):
            lengths[-1] *= length
        else:
            lengths.append(length)
            extents.append(extent)
            starts.append(start)
    lacking = max(3 - len(lengths), 0)
    counts = window.counts.reshape([1] * lacking + extents)
    return (*[1] * lacking, *lengths), CountedWindow(counts, (*[0] * lacking, *starts))


def source_planes(
    shape: tuple[int, ...], window: CountedWindow, mode: str
) -> tuple[np.ndarray, np.ndarray]:
    """Cut the window into *layers*, each of which lies in one plane of the last two axes.

    Returns the layers' counts, and for each plane of the array the plane that each layer reads.
    That is negative if it lies outside.
    """
    layers = np.argwhere(window.counts.any(axis=(-2, -1)))
    planes = np.zeros((1, len(layers)), np.int64)
    for axis, length in enumerate(shape[:-2]):
        sources = window.sources(axis, length, mode)[np.arange(length)[:, None] + layers[:, axis]]
        earlier = planes[:, None]
        is_outside = (earlier < 0) | (sources < 0)
        planes = np.where(is_outside, -1, earlier * length + sources).reshape(-1, len(layers))
    assert len(planes) == math.prod(shape[:-2])
    return window.counts[tuple(layers.T)], planes
