"""The hit-or-miss transform."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpumorph.arrays import options
from gpumorph.arrays.images import Array, as_image, namespace
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine
from gpumorph.footprints.footprint import Footprint
from gpumorph.footprints.stencil import Stencil, as_cells
from gpumorph.jobs.binary import BOOL, as_flat_footprint, binary_job
from gpumorph.jobs.execution import execute, planning_shape
from gpumorph.planning.plans import Slide, plan_flat


def hit_or_miss(
    image: Any, hit: Any, miss: Any = None, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """Find a pattern: True where `hit` fits the foreground and `miss` the background.

    Parameters
    ----------
    image
        Non-zero pixels are foreground, and the outside is background.
    hit, miss
        Footprints, each placed by its own origin; one of them may be all zero. Cells in neither
        do not matter. `miss` defaults to the cells of `hit` that are not members.
    axes
        The axes that the footprints span. Default: the last ones.
    out
        A bool array of the image's shape for the result.

    Examples
    --------
    >>> gm.hit_or_miss([1, 0, 1, 1, 0, 1], [0, 1, 0]).astype(int)
    array([1, 0, 0, 0, 0, 1])
    """
    checked, template = as_image(image), as_template(hit, miss)
    shape = planning_shape(checked)
    spanned = options.image_axes(axes, len(shape), template.ndim, "footprint")
    match = Match.plan(template, spanned, shape)
    return execute(binary_job(match.find, spanned, match.slides), checked, out=out)


class Template(NamedTuple):
    """The cells that must be foreground and background. Either may be None, but not both."""

    hit: Footprint | None
    miss: Footprint | None
    ndim: int


def as_template(hit: Any, miss: Any) -> Template:
    """Check the arguments `hit` and `miss`."""
    hits, hit_cells = _as_optional_footprint(hit, "hit")
    if miss is None:
        rest = hit_cells == 0
        miss = Footprint(rest, origin=hits.origin) if hits and rest.any() else rest
    misses, miss_cells = _as_optional_footprint(miss, "miss")
    if hit_cells.ndim != miss_cells.ndim:
        raise ValueError(
            f"hit spans {hit_cells.ndim} axes, but miss spans {miss_cells.ndim}; they must match"
        )
    if hits is None and misses is None:
        raise ValueError("hit and miss are both empty (all zero); one needs a member")
    return Template(hits, misses, hit_cells.ndim)


def _as_optional_footprint(value: Any, name: str) -> tuple[Footprint | None, np.ndarray]:
    if not isinstance(value, Stencil):
        value = as_cells(value, name)
        if not value.any():
            return None, value
    footprint = as_flat_footprint(value, name)
    return footprint, footprint.mask


class Match(NamedTuple):
    """A minimum over the hits and a maximum over the misses, as far as there are any."""

    slides: list[Slide]

    @classmethod
    def plan(cls, template: Template, axes: tuple[int, ...], shape: tuple[int, ...]) -> Match:
        hit, miss, _ = template
        slides = [plan_flat(hit, axes, shape, BOOL, False, False)] if hit else []
        slides += [plan_flat(miss.reflected(), axes, shape, BOOL, True)] if miss else []
        return cls(slides)

    def find(self, engine: Engine, image: Array) -> Array:
        xp = namespace(image)
        fits = [
            xp.logical_not(engine.slide(image, plan)) if plan.maximum else engine.slide(image, plan)
            for plan in self.slides
        ]
        return xp.logical_and(*fits) if len(fits) == 2 else fits[0]
