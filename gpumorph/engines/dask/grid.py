"""The geometry of chunks: where each lies, and which parts of its neighbours form its halo."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from gpumorph.core.images import namespace
from gpumorph.plans.sizes import along

Chunk: TypeAlias = Any
"""A NumPy or CuPy array. The two have more in common than the array API does."""
Index = tuple[int, ...]
Box = tuple[slice, ...]
Depths = dict[int, int]
"""The halo's depth along each axis, counted from the end."""


class Patch(NamedTuple):
    """The `source` box of a neighbouring chunk, which goes to `target` in an extended one."""

    chunk: Index
    source: Box
    target: Box


@dataclass(frozen=True)
class Extension:
    """A chunk with its halo. A graph has many, so the boxes wait until a task runs."""

    lines: tuple[_Line, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(line.length for line in self.lines)

    @property
    def own(self) -> Box:
        """The chunk's own box in the whole."""
        return tuple(line.own for line in self.lines)

    @cached_property
    def patches(self) -> list[Patch]:
        """The rest."""
        parts = self._others([line.parts for line in self.lines])
        return [Patch(*zip(*part, strict=True)) for part in parts]

    def keys(self, name: str) -> list[Any]:
        """The key of each patch's chunk, in the array of this `name`."""
        return self._others([(name,), *(line.chunks for line in self.lines)])

    def _others(self, factors: list[Sequence[Any]]) -> list[Any]:
        combinations = list(itertools.product(*factors))
        own = 0
        for line in self.lines:
            own = own * len(line.parts) + line.own_part
        del combinations[own]
        return combinations

    def assemble(self, chunk: Chunk, rims: list[Rim]) -> Chunk:
        """The extended chunk, given the rim of each patch's chunk."""
        if not self.patches:
            return chunk
        xp = namespace(chunk)
        extended = xp.empty(self.shape, dtype=chunk.dtype)
        extended[self.own] = chunk
        for patch, rim in zip(self.patches, rims, strict=True):
            extended[patch.target] = xp.asarray(rim.take(patch.source))
        return extended


class Rim(NamedTuple):
    """What a chunk's neighbours need of it: a slab at each end of some axes, with its start."""

    slabs: list[tuple[int, int, Chunk]]

    @classmethod
    def of(cls, chunk: Chunk, depths: Depths, keep: Callable[[Chunk], Chunk] | None = None) -> Rim:
        """The slabs are copies, so that the chunk can be freed. `keep` may then move them."""
        slabs = []
        for axis, depth in depths.items():
            for start in {0, max(chunk.shape[axis] - depth, 0)}:
                slab = chunk[along(axis, slice(start, start + depth))].copy()
                slabs.append((axis, start, keep(slab) if keep else slab))
        return cls(slabs)

    def take(self, box: Box) -> Chunk:
        """A box of the chunk that lies within one of the slabs."""
        for axis, start, slab in self.slabs:
            if start <= box[axis].start and box[axis].stop <= start + slab.shape[axis]:
                moved = list(box)
                moved[axis] = slice(box[axis].start - start, box[axis].stop - start)
                return slab[tuple(moved)]
        raise IndexError(f"{box} is not in the rim")


class Grid:
    """The `chunks` of an array, with halos of `depths` wherever those cross a seam.

    A halo may span many chunks. It stops at the edge of the array, unless that axis `wraps`.
    """

    def __init__(
        self,
        chunks: tuple[tuple[int, ...], ...],
        depths: Depths | None = None,
        wraps: Collection[int] = (),
    ) -> None:
        self.shape = tuple(map(len, chunks))
        self.edges = [[0, *itertools.accumulate(sizes)] for sizes in chunks]
        self.depths = {a: n for a, n in (depths or {}).items() if n and self.shape[a] > 1}
        self._wraps = wraps

    @cached_property
    def _lines(self) -> list[list[_Line]]:
        return [
            [
                _extend(edges, i, self.depths.get(axis, 0), axis in self._wraps)
                for i in range(len(edges) - 1)
            ]
            for axis, edges in enumerate(self.edges, -len(self.shape))
        ]

    def __iter__(self) -> Iterator[Index]:
        return itertools.product(*map(range, self.shape))

    def corner(self, index: Index) -> Index:
        return tuple(edges[i] for edges, i in zip(self.edges, index, strict=True))

    def patches_for(self, other: Grid, index: Index) -> list[Patch]:
        """The parts of these chunks that make up one of `other`, which cuts the same array."""
        spans = (edges[i : i + 2] for edges, i in zip(other.edges, index, strict=True))
        parts = (_parts(edges, *span) for edges, span in zip(self.edges, spans, strict=True))
        return [Patch(*zip(*part, strict=True)) for part in itertools.product(*parts)]

    def extension(self, index: Index) -> Extension:
        return Extension(tuple([line[i] for line, i in zip(self._lines, index, strict=True)]))


class _Line(NamedTuple):
    """An extension along one axis. Each part is a chunk, a source and a target."""

    length: int
    own: slice
    parts: list[tuple[int, slice, slice]]
    chunks: tuple[int, ...]
    own_part: int


def _extend(edges: list[int], chunk: int, depth: int, wraps: bool) -> _Line:
    first = edges[chunk] - depth
    end = edges[chunk + 1] + depth
    if not wraps:
        first = max(first, 0)
        end = min(end, edges[-1])
    parts = _parts(edges, first, end)
    own = slice(edges[chunk] - first, edges[chunk + 1] - first)
    chunks, _, targets = zip(*parts, strict=True)
    return _Line(end - first, own, parts, chunks, targets.index(own))


def _parts(edges: list[int], first: int, end: int) -> list[tuple[int, slice, slice]]:
    """The chunks that hold places `first` to `end` of an axis, each with a source and a target."""
    parts = []
    at = first
    while at < end:
        place = at % edges[-1]
        other = bisect_right(edges, place) - 1
        start = place - edges[other]
        count = min(edges[other + 1] - place, end - at)
        parts.append((other, slice(start, start + count), slice(at - first, at - first + count)))
        at += count
    return parts
