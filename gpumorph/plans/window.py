"""A footprint laid over an image's axes, as a box or as chords grouped by weight."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpumorph.core.dtypes import Number
from gpumorph.plans.borders import clip_cells, clip_interval


class Group(NamedTuple):
    """The cells that share a weight, as chords: runs along the window's last axis.

    Each row of `chords` is the offset of a run's first cell along each axis, then its length.
    """

    weight: Number
    chords: np.ndarray


@dataclass(frozen=True, eq=False)
class Window:
    """The offsets that one output pixel reads.

    `axes` ascend and count from the end; an axis on which every offset is 0 is left out, unless
    that would leave none. The bounding box has `shape` cells and begins at offset `start`. It
    need not hold offset 0. A flat window that fills it is a box and has no `groups`.
    """

    axes: tuple[int, ...]
    start: tuple[int, ...]
    shape: tuple[int, ...]
    groups: tuple[Group, ...] = ()

    @property
    def is_box(self) -> bool:
        return not self.groups

    @property
    def margins(self) -> tuple[tuple[int, int], ...]:
        """How far the window reaches before and after a pixel, along each of its axes."""
        return tuple(
            (max(-start, 0), max(start + extent - 1, 0))
            for start, extent in zip(self.start, self.shape, strict=True)
        )

    def part(self, begin: int, end: int) -> Window:
        """The factor of a box that spans ``axes[begin:end]``."""
        return Window(self.axes[begin:end], self.start[begin:end], self.shape[begin:end])

    def ranks(self) -> np.ndarray:
        """The bounding box, with each cell's group counted from 1, or 0 if it is not read."""
        ranks = np.full(self.shape, self.is_box, np.min_scalar_type(len(self.groups)))
        for rank, group in enumerate(self.groups, 1):
            for *row, first, length in (group.chords - [*self.start, 0]).tolist():
                ranks[(*row, slice(first, first + length))] = rank
        return ranks

    def transposed(self, order: tuple[int, ...]) -> Window:
        """The same cells, for an array whose axes have been put in this `order`."""
        moved = [order.index(axis) - len(order) for axis in self.axes]
        picks = np.argsort(moved).tolist()
        axes, start, shape = (tuple(v[i] for i in picks) for v in (moved, self.start, self.shape))
        groups = self.groups
        if groups and picks != sorted(picks):
            groups = _group_chords(self.ranks().transpose(picks), [g.weight for g in groups], start)
        return Window(axes, start, shape, groups)

    def repeated(self, count: int, image_shape: tuple[int, ...], mode: str) -> Window | None:
        """One box that equals `count` steps of this window, borders included, if there is one."""
        spans = list(zip(self.start, self.shape, strict=True))
        if not self.is_box or not all(-n < start <= 0 for start, n in spans):
            return None
        if mode in ("reflect", "mirror") and any(2 * start + n != 1 for start, n in spans):
            return None
        grown = (
            clip_interval(start * count, (n - 1) * count + 1, image_shape[axis], mode)
            for axis, (start, n) in zip(self.axes, spans, strict=True)
        )
        start, shape = zip(*grown, strict=True)
        return replace(self, start=start, shape=shape)

    def __str__(self) -> str:
        size = "x".join(map(str, self.shape))
        if self.is_box:
            return f"box {size} on axes {self.axes}, as one line pass an axis"
        chords = np.concatenate([group.chords for group in self.groups])
        text = f"{chords[:, -1].sum()} cells in {size} on axes {self.axes}, as {len(chords)} chords"
        return text + (f" in {len(self.groups)} weight groups" if len(self.groups) > 1 else "")


def place_window(
    mask: np.ndarray,
    weights: np.ndarray | None,
    origin: tuple[int, ...],
    axes: tuple[int, ...],
    image_shape: tuple[int, ...],
    mode: str,
    reflect: bool,
) -> Window:
    """Lay a footprint over `axes` of a non-empty image. A larger weight must be a stronger one."""
    levels, ranks = _rank(mask, weights)
    start = [-index for index in origin]
    if reflect:
        ranks = np.flip(ranks)
        start = [index + 1 - n for index, n in zip(origin, mask.shape, strict=True)]
    order = np.argsort(axes)
    ranks = ranks.transpose(order)
    start = [start[i] for i in order]
    axes = tuple(sorted(axes))

    for i, axis in enumerate(axes):
        ranks, skipped = _trim(ranks, i)
        ranks, start[i] = clip_cells(ranks, i, start[i] + skipped, image_shape[axis], mode)
        ranks, skipped = _trim(ranks, i)
        start[i] += skipped

    kept = [i for i, n in enumerate(ranks.shape) if n > 1 or start[i]] or [len(axes) - 1]
    ranks = ranks.reshape([ranks.shape[i] for i in kept])
    window = Window(tuple(axes[i] for i in kept), tuple(start[i] for i in kept), ranks.shape)
    if weights is None and ranks.all():
        return window
    return replace(window, groups=_group_chords(ranks, levels, window.start))


def _rank(mask: np.ndarray, weights: np.ndarray | None) -> tuple[list[Number], np.ndarray]:
    """The distinct weights, and each cell's place among them from 1; 0 marks a non-member."""
    if weights is None:
        return [0], mask.view(np.uint8)
    levels, places = np.unique(weights[mask], return_inverse=True)
    ranks = np.zeros(mask.shape, np.int32)
    ranks[mask] = places + 1
    return levels.tolist(), ranks


def _trim(ranks: np.ndarray, axis: int) -> tuple[np.ndarray, int]:
    """Cut the empty ends off `axis`, and say how many cells went from the front."""
    used = np.asarray(ranks.any(axis=tuple(i for i in range(ranks.ndim) if i != axis)))
    first = int(used.argmax())
    end = len(used) - int(used[::-1].argmax())
    return ranks[(slice(None),) * axis + (slice(first, end),)], first


def _group_chords(
    ranks: np.ndarray, levels: list[Number], start: tuple[int, ...]
) -> tuple[Group, ...]:
    rows = ranks.reshape(math.prod(ranks.shape[:-1]), -1)
    begins = np.ones(rows.shape, bool)
    begins[:, 1:] = rows[:, 1:] != rows[:, :-1]
    firsts = np.flatnonzero(begins)
    offsets = np.column_stack(np.unravel_index(firsts, ranks.shape)) + start
    chords = np.column_stack([offsets, np.diff(firsts, append=ranks.size)])

    chord_ranks = rows.ravel()[firsts]
    order = np.argsort(chord_ranks, kind="stable")
    present, splits = np.unique(chord_ranks[order], return_index=True)
    parts = np.split(chords[order], splits[1:])
    return tuple(
        Group(levels[rank - 1], part) for rank, part in zip(present, parts, strict=True) if rank
    )
