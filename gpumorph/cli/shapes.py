"""The footprints that --shape, --radius, --angle and --spacing describe."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import gpumorph as gm
from gpumorph.core.stencil import check_size

# A series of footprints with more cells than the first would take gigabytes. It is still taken if
# the image cuts it short to the second, which takes a moment.
MAX_SERIES_CELLS = 2**30
SHORT_SERIES_CELLS = 2**23
# A pixel on the rim stays, although a file's header has rounded its size.
_SLACK = 1 + 1e-6


class Shape(NamedTuple):
    """A kind of footprint in `ndim` axes. With a `spacing`, radii are in its unit."""

    name: str
    ndim: int
    angle: float = 0
    spacing: tuple[float, ...] | None = None

    @property
    def sides(self) -> tuple[float, ...]:
        return self.spacing or (1,) * self.ndim

    def footprint(self, radius: float) -> gm.Footprint:
        if self.spacing is None and self.name != "disk" and not float(radius).is_integer():
            raise ValueError(f"a {self.name} needs a whole radius, got {radius}")
        radius = radius if self.spacing is None else radius * _SLACK
        if self.name == "disk":
            return (gm.ball if self.ndim == 3 else gm.disk)(radius, spacing=self.spacing)
        if self.name == "line":
            cells = self._line(radius).mask
            return gm.Footprint(cells[None] if self.ndim == 3 else cells)
        reaches = [int(min(radius / side, 2**40)) for side in self.sides]
        check_size(shape := tuple(2 * reach + 1 for reach in reaches), self.name)
        if self.name == "square":
            return gm.box(shape)
        offsets = np.ix_(*(abs(np.arange(-reach, reach + 1)) for reach in reaches))
        if self.name == "cross":
            return gm.Footprint(sum((x > 0).astype(np.uint8) for x in offsets) <= 1)
        *leading, last = (x * side for x, side in zip(offsets, self.sides, strict=True))
        return gm.Footprint(last <= radius - sum(leading))

    def _line(self, radius: float) -> gm.Footprint:
        """The radius is measured along the axis that the line is nearer to."""
        if self.spacing is None:
            return gm.line(2 * int(radius) + 1, self.angle)
        up = math.sin(math.radians(self.angle))
        right = math.cos(math.radians(self.angle))
        scale = radius / max(abs(up), abs(right))
        up = up / self.sides[-2]
        right = right / self.sides[-1]
        reach = int(scale * max(abs(up), abs(right)))
        return gm.line(2 * reach + 1, math.degrees(math.atan2(up, right)))

    def radii(self, radius: float) -> list[float]:
        """Whole numbers of a pixel's shortest side, from 0 up to `radius`."""
        step = min(self.sides)
        return [n * step for n in range(int(radius / step * _SLACK) + 1)]

    def series(self, radius: float, shape: tuple[int, ...]) -> Iterator[gm.Footprint]:
        """Footprints that grow by a pixel up to `radius`, or until one spans a batch of `shape`."""
        step = min(self.sides)
        sides = [n * side / step for n, side in zip(shape[-self.ndim :], self.sides, strict=True)]
        # Thin shapes never come to cover the image.
        reaches = {"disk": math.hypot(*sides), "square": max(sides), "diamond": sum(sides)}
        steps = radius if self.spacing is None else radius / step / _SLACK
        count = math.ceil(min(steps, reaches.get(self.name, math.inf))) or 1
        asked, cut = (
            (2 * n + 1) ** self.ndim * n / (self.ndim + 1) for n in (min(steps, 1e9), count)
        )
        if asked > MAX_SERIES_CELLS and cut > SHORT_SERIES_CELLS:
            raise ValueError(
                f"a footprint for each radius up to {radius:g} is too many; choose fewer"
            )
        return (self.footprint(min((n + 1) * step, radius)) for n in range(count))

    def element(self, radius: float) -> Any:
        """For fuzzy morphology, a disk has the share of each pixel that it covers."""
        if self.name != "disk" or not radius:
            return self.footprint(radius)
        if self.ndim == 2 and self.sides[0] == self.sides[1]:
            return gm.fuzzy.disk(radius / self.sides[0])

        def is_inside(*places: Any) -> Any:
            return (
                sum((x * side) ** 2 for x, side in zip(places, self.sides, strict=True))
                <= radius**2
            )

        return gm.fuzzy.from_shape(
            is_inside, [2 * math.ceil(radius / x - 0.5) + 1 for x in self.sides]
        )
