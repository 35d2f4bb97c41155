"""The links between the pixels of thin lines, and the branches and forks that they make."""

from __future__ import annotations

import itertools
import math
import operator
from dataclasses import dataclass
from functools import cache, cached_property, partial, reduce
from typing import NamedTuple

import array_api_compat as compat
import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import spaced_axes
from gpumorph.core.dtypes import Number
from gpumorph.core.elementwise import put
from gpumorph.core.images import ImageInfo, cast, dtype_of, namespace
from gpumorph.core.types import Array, Axes, Spacing
from gpumorph.core.warnings import warn
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.portable import tables
from gpumorph.operators.shared.binary import plane_or_volume_axes
from gpumorph.operators.shared.coordinates import split_places
from gpumorph.operators.shared.distances import check_spacings
from gpumorph.plans.neighbours import all_offsets, flat_offsets
from gpumorph.plans.sizes import along

_BYTE = np.dtype(np.uint8)
_REAL = np.dtype(np.float64)
# A pixel with so many links is part of a fork.
FORK_LINKS = 3
# A mask is not thin if more than this share of its pixels begin a 2×2 block.
MAX_BLOCKS = 0.25


@dataclass(frozen=True)
class Lines:
    """The plan for images on `axes`, which ascend.

    They have these `lengths`, and pixels of `sides`.
    """

    axes: tuple[int, ...]
    lengths: tuple[int, ...]
    sides: tuple[float, ...]

    def __str__(self) -> str:
        return f"the branches of thin lines on axes {self.axes}"


def spaced_lines(image: ImageInfo, axes: Axes, spacing: Spacing) -> dict[int, Number]:
    """The two or three image axes, each with its spacing."""
    if axes is None and options.is_sequence(spacing):
        axes = tuple(spaced_axes(image, axes, spacing))
    return check_spacings(spaced_axes(image, plane_or_volume_axes(image, axes), spacing))


def plan_lines(image: ImageInfo, spacings: dict[int, Number]) -> Lines:
    """The plan, which also warns of any image in host memory that is not thin."""
    axes = tuple(sorted(spacings))
    warn(
        "the mask is not made of thin lines, so its branches mean little; pass it through thinning",
        when=partial(_is_thick, axes),
    )
    lengths = tuple(image.planning_shape[axis] for axis in axes)
    return Lines(axes, lengths, tuple(float(spacings[axis]) for axis in axes))


def _is_thick(axes: tuple[int, ...], image: np.ndarray) -> bool:
    shapes = image if image.dtype == bool else image != 0
    most = MAX_BLOCKS * np.count_nonzero(shapes)
    for plane in itertools.combinations(axes, 2):
        blocks = shapes
        for axis in plane:
            blocks = blocks[along(axis, slice(1, None))] & blocks[along(axis, slice(-1))]
        if np.count_nonzero(blocks) > most:
            return True
    return False


class Links(NamedTuple):
    """Each link joins the pixels in rows `a` and `b`.

    Its `kind` has a bit for each axis it spans.
    """

    a: Array
    b: Array
    kind: Array


class BranchGraph:
    """The branches of the pixels at `places`, of which there is at least one."""

    def __init__(self, engine: Engine, plan: Lines, places: Array) -> None:
        xp = self._xp = namespace(places)
        self._plan = plan
        self.images, *self._coordinates = split_places(places, plan.lengths)
        self._links, self._degrees = _find_links(self.images, self._coordinates, plan.lengths)
        self.is_fork = self._degrees >= FORK_LINKS

        # A piece is a branch or a fork, and its root is its first pixel.
        a, b, _ = self._links
        rows = tables.places_like(places)
        alike = tables.rows_where(xp.take(self.is_fork, a) == xp.take(self.is_fork, b), a, b)
        self._roots = operations.join_pairs(engine, rows, *alike)
        self._is_root = self._roots == rows

    @cached_property
    def labels(self) -> Array:
        """Each pixel's branch, from 1 in each image, or 0 in a fork."""
        return put(0, self.is_fork, self._numbers(~self.is_fork))

    @cached_property
    def rows(self) -> Array:
        """The row of each pixel's branch in the table. That of a fork's pixel means nothing."""
        is_first = cast(self._is_root & ~self.is_fork, dtype_of(self._roots))
        return self._xp.take(self._xp.cumulative_sum(is_first), self._roots) - 1

    def measure(self) -> dict[str, Array]:
        """The columns of `measure_branches`."""
        xp = self._xp
        image, label = tables.rows_where(self._is_root & ~self.is_fork, self.images, self.labels)
        count = image.shape[0]

        # Turn each link so that `a` is in a branch, and drop those within a fork.
        a, b, kind = self._links
        is_turned = xp.take(self.is_fork, a)
        a, b = xp.where(is_turned, b, a), xp.where(is_turned, a, b)
        a, b, kind = tables.rows_where(~xp.take(self.is_fork, a), a, b, kind)

        # Count each branch's links of each kind, so that no sum depends on its order.
        sides = self._plan.sides
        kinds = 1 << len(sides)
        counts = tables.count_each(xp.take(self.rows, a) * kinds + kind, count * kinds)
        length = reduce(
            operator.add,
            (
                cast(xp.reshape(counts, (count, kinds))[:, k], _REAL) * _length_of(k, sides)
                for k in range(1, kinds)
            ),
        )
        return {"image": image, "label": label, "length": length} | self._tips(a, b, count)

    def _tips(self, a: Array, b: Array, count: int) -> dict[str, Array]:
        """A branch has two tips, or none if it is a loop. Each is a free end or a fork's pixel."""
        xp = self._xp
        pixels = tables.places_like(self.images)
        ends = [tables.rows_where(self._degrees < n, pixels)[0] for n in (2, 1)]
        beside, in_forks = tables.rows_where(xp.take(self.is_fork, b), a, b)
        tips = xp.concat([*ends, in_forks])
        rows = xp.take(self.rows, xp.concat([*ends, beside]))
        forks = xp.take(put(0, ~self.is_fork, self._numbers(self.is_fork)), tips)
        order = xp.reshape(tables.order_by(rows, forks), (tips.shape[0] // 2, 2))
        lower, higher = order[:, 0], order[:, 1]

        def column(values: Array) -> Array:
            zeros = xp.zeros(count, dtype=values.dtype, device=compat.device(values))
            return tables.with_values(zeros, xp.take(rows, lower), values)

        gaps = (
            cast(
                xp.take(places, xp.take(tips, lower)) - xp.take(places, xp.take(tips, higher)),
                _REAL,
            )
            * side
            for places, side in zip(self._coordinates, self._plan.sides, strict=True)
        )
        return {
            "ends": tables.count_each(tables.rows_where(forks == 0, rows)[0], count),
            "fork-0": column(xp.take(forks, lower)),
            "fork-1": column(xp.take(forks, higher)),
            "euclidean_distance": column(xp.sqrt(reduce(operator.add, (x * x for x in gaps)))),
        }

    def _numbers(self, is_counted: Array) -> Array:
        """The number of each pixel's piece among those of its image that are counted."""
        xp = self._xp
        is_first = cast(self._is_root & is_counted, dtype_of(self._roots))
        so_far = xp.cumulative_sum(is_first)
        before = xp.take(so_far - is_first, xp.searchsorted(self.images, self.images))
        return xp.take(so_far - before, self._roots)


def _length_of(kind: int, sides: tuple[float, ...]) -> float:
    return math.hypot(*(side for k, side in enumerate(sides) if kind >> k & 1))


def _find_links(
    images: Array, coordinates: list[Array], lengths: tuple[int, ...]
) -> tuple[Links, Array]:
    """Every link once, and each pixel's number of them."""
    xp = namespace(images)

    # With a spare place on each axis, no offset leads from one row or image into the next.
    keys = images
    for coordinate, length in zip(coordinates, lengths, strict=True):
        keys = keys * (length + 1) + coordinate
    offsets = all_offsets(len(lengths))
    steps = flat_offsets(offsets, tuple(length + 1 for length in lengths)).tolist()
    is_there = [tables.find(keys, keys + step)[1] for step in steps]

    degrees = xp.zeros_like(keys, dtype=xp.uint8)
    found = []
    for offset, step, is_linked, between in zip(
        offsets, steps, is_there, _between(len(lengths)), strict=True
    ):
        for other in between:
            is_linked = is_linked & ~is_there[other]
        degrees = degrees + cast(is_linked, _BYTE)
        if step > 0:
            a = xp.nonzero(is_linked)[0]
            b = tables.find(keys, xp.take(keys, a) + step)[0]
            kind = sum(1 << k for k, move in enumerate(offset) if move)
            found.append((a, cast(b, dtype_of(a)), xp.full_like(a, kind)))
    return Links(*(xp.concat(column) for column in zip(*found, strict=True))), degrees


@cache
def _between(ndim: int) -> list[list[int]]:
    """For each neighbour, the others that are nearer both to it and to the pixel than those two."""
    offsets = all_offsets(ndim)
    squares = np.square(offsets).sum(axis=1)
    gaps = np.square(offsets[:, None] - offsets).sum(axis=2)
    is_between = (squares < squares[:, None]) & (gaps < squares[:, None])
    return [np.flatnonzero(row).tolist() for row in is_between]
