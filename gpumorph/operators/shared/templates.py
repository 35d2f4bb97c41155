"""Patterns of foreground and background, and finding them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import complement
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.stencil import Stencil, as_cells
from gpumorph.core.types import Array
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.footprint import Footprint
from gpumorph.operators.shared.binary import as_flat_footprint
from gpumorph.plans.lut import Lut, matches, plan_lut
from gpumorph.plans.minmax import Epilogue, plan_flat, with_epilogue


class Template(NamedTuple):
    """The cells that must be foreground and background. Either may be None, but not both."""

    hit: Footprint | None
    miss: Footprint | None
    ndim: int

    def as_table(self) -> np.ndarray | None:
        """Which neighbourhoods match, if the template lies within 3×3."""
        offsets = [
            np.argwhere(f.mask) - f.origin if f else np.zeros((0, 2), int)
            for f in (self.hit, self.miss)
        ]
        if self.ndim != 2 or any((np.abs(part) > 1).any() for part in offsets):
            return None
        cells = np.zeros((2, 3, 3), bool)
        for plane, part in zip(cells, offsets, strict=True):
            plane[tuple(part.T + 1)] = True
        return matches(*cells)


def as_template(hit: Any, miss: Any) -> Template:
    """Check the arguments `hit` and `miss`."""
    hits, hit_cells = _as_optional_footprint(hit, "hit")
    if miss is None:
        rest = hit_cells == 0
        miss = Footprint(rest, origin=hits.origin) if hits and rest.any() else rest
    misses, miss_cells = _as_optional_footprint(miss, "miss")
    if hit_cells.ndim != miss_cells.ndim:
        raise ArgumentValueError(
            f"hit spans {hit_cells.ndim} axes, but miss spans {miss_cells.ndim}; they must match"
        )
    if hits is None and misses is None:
        raise ArgumentValueError("hit and miss are both empty (all zero); one needs a member")
    return Template(hits, misses, hit_cells.ndim)


def _as_optional_footprint(value: Any, name: str) -> tuple[Footprint | None, np.ndarray]:
    if not isinstance(value, Stencil):
        value = as_cells(value, name)
        if not value.any():
            return None, value
    footprint = as_flat_footprint(value, name)
    return footprint, footprint.mask


class Match(NamedTuple):
    """One look-up table, or else a minimum over the hits less a maximum over the misses."""

    steps: list[Any]

    @classmethod
    def plan(cls, template: Template, axes: tuple[int, ...], shape: tuple[int, ...]) -> Match:
        hit, miss, _ = template
        if (table := template.as_table()) is not None:
            return cls([plan_lut([table], axes, 1)])
        filters = [plan_flat(hit, axes, shape, BOOL, maximum=False, fill=False)] if hit else []
        filters += [plan_flat(miss.reflected(), axes, shape, BOOL, maximum=True)] if miss else []
        return cls(filters)

    def find(self, engine: Engine, image: Array, out: Array | None = None) -> Array:
        first = self.steps[0]
        last = self.steps[-1]
        if isinstance(first, Lut):
            return operations.apply_lut(engine, image, first, out)
        if first is not last:
            touched = operations.minmax(engine, image, last)
            return operations.minmax(
                engine, image, with_epilogue(first, Epilogue.SUBTRACT), out, touched
            )
        if first.maximum:
            return operations.pointwise(
                engine, complement, BOOL, operations.minmax(engine, image, first), out=out
            )
        return operations.minmax(engine, image, first, out)
