"""What the operators that follow paths share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import spaced_axes
from gpumorph.core.declarations import check_labelled_arrays
from gpumorph.core.docstrings import Descriptions
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import (
    background,
    clean_copy,
    foreground,
    fusable,
    holds_outside,
    put,
)
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import (
    ImageInfo,
    as_image,
    cast,
    dtype_of,
    namespace,
    scalar_like,
)
from gpumorph.core.nodata import nodata_mask_of, unmasked
from gpumorph.core.types import Array, Axes, Connectivity, Spacing
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import follows_axes, neighbours_on
from gpumorph.operators.shared.binary import nan_check
from gpumorph.operators.shared.distances import SLACK, check_spacings
from gpumorph.plans.job import Check
from gpumorph.plans.paths import Paths
from gpumorph.plans.reconstruct import plan_reconstruction

FLOAT = np.dtype(np.float32)
ALONG_PATHS: Descriptions = {
    "mask": "Paths stay within its non-zero pixels. Default: the whole image.",
    "cost": "What a unit of length costs at each pixel. A step pays the mean of its two pixels' "
    "costs. NaN and infinity are walls, and a negative cost is refused. Default: 1.",
    "max_distance": "No path goes further than this. Default: no limit.",
    "nodata": "The value of missing costs, or a bool array that is True on missing pixels. They "
    "are walls. A masked array of costs brings its own.",
    "axes": "The image axes. Default: the last two, or as many as `spacing` or `connectivity` has.",
}
_MISSING = "the nodata mask"


def further_images(first: Any, mask: Any, cost: Any, nodata: Any) -> dict[str, Any]:
    """Those that were given, by name. With no `cost`, `nodata` is a value of the `first` image."""
    check_labelled_arrays({"image": first, "cost": cost, "nodata": nodata})
    prices = None if cost is None else as_image(unmasked(cost), "cost").array
    missing = nodata_mask_of(first if cost is None else cost, nodata)
    given = {"mask": mask, "cost": prices, _MISSING: missing}
    return {name: array for name, array in given.items() if array is not None}


@dataclass(frozen=True)
class Travel:
    """A call's `plan`, in the `unit` of the shortest side, and the names of its further images."""

    plan: Paths
    axes: tuple[int, ...]
    unit: float
    others: dict[str, ImageInfo]

    @classmethod
    def of(
        cls,
        image: ImageInfo,
        spacing: Spacing,
        max_distance: float | None,
        connectivity: Connectivity,
        axes: Axes,
        others: dict[str, ImageInfo],
    ) -> Travel:
        """Check the options."""
        longest = math.inf if max_distance is None else options.number(max_distance, "max_distance")
        if not longest >= 0:
            raise ArgumentValueError(f"max_distance must be 0 or more, got {max_distance!r}")
        if axes is None and follows_axes(connectivity) and options.is_sequence(spacing):
            axes = tuple(spaced_axes(image, axes, spacing))
        cells, spanned = neighbours_on(image, connectivity, axes)
        spacings = check_spacings(spaced_axes(image, spanned, spacing))
        unit = float(min(spacings.values()))
        sides = {axis: float(f"{side / unit:.12g}") for axis, side in spacings.items()}
        limit = float(np.float32(min(longest / unit * (1 + SLACK), float(np.finfo(FLOAT).max))))
        flood = plan_reconstruction(cells, spanned, image.planning_shape, FLOAT, maximum=False)
        return cls(Paths(flood, sides, limit), spanned, unit, others)

    def check_for(self, image: ImageInfo) -> Check | None:
        """The check of the values of the job's arrays, if they need one."""
        shapes = [image, self.others.get("mask")]
        checks = [(n, each) for n, x in enumerate(shapes) if x and (each := nan_check(x))]
        if not checks and "cost" not in self.others:
            return None

        def check(*arrays: Array) -> str | None:
            if "cost" in self.others and self._has_negative_cost(*arrays):
                raise ArgumentValueError(
                    "cost holds a negative number, so there is no shortest path; "
                    "if that marks missing pixels, pass it as nodata"
                )
            if _MISSING in self.others:  # Those pixels may well be NaN.
                arrays = tuple(put(0, foreground(arrays[-1]), array) for array in arrays[:2])
            return next(filter(None, (one(arrays[n]) for n, one in checks)), None)

        return check

    def distances(self, engine: Engine, seeds: Array, *others: Array) -> tuple[Array, Array]:
        """Each pixel's distance in the unit, and its cost."""
        floats = self._as_floats(partial(operations.pointwise, engine, _to_float, FLOAT), others)
        costs = operations.pointwise(
            engine, partial(_costs, tuple(self.others)), FLOAT, seeds, *floats
        )
        start = operations.pointwise(engine, _at_the_start, FLOAT, seeds, costs)
        return operations.shorten_paths(engine, start, costs, self.plan), costs

    def _has_negative_cost(self, seeds: Array, *others: Array) -> bool:
        costs = _costs(tuple(self.others), seeds, *self._as_floats(_to_float, others))
        return holds_outside(costs, 0, math.inf)

    def _as_floats(self, convert: Callable[[Array], Array], others: Sequence[Array]) -> list[Array]:
        """The further images, with any costs converted to float32."""
        named = zip(self.others.items(), others, strict=True)
        return [
            convert(x) if name == "cost" and info.dtype != FLOAT else x for (name, info), x in named
        ]


def _to_float(prices: Array) -> Array:
    return cast(clean_copy(prices) if dtype_of(prices) == BOOL else prices, FLOAT)


@fusable
def _costs(names: tuple[str, ...], seeds: Array, *others: Array) -> Array:
    """Each pixel's cost, with infinity on the walls."""
    xp = namespace(seeds)
    given = dict(zip(names, others, strict=True))
    if "cost" in given:
        costs = given["cost"]
        costs = put(math.inf, ~((costs < math.inf) & (costs > -math.inf)), costs)
    else:
        costs = xp.full((), 1, dtype=xp.float32, device=compat.device(seeds))
    if "mask" in given:
        costs = put(math.inf, background(given["mask"]), costs)
    if _MISSING in given:
        costs = put(math.inf, foreground(given[_MISSING]), costs)
    # With no further image, the seeds give the result its shape.
    return costs if given else xp.where(foreground(seeds), costs, costs)


@fusable
def _at_the_start(seeds: Array, costs: Array) -> Array:
    is_start = foreground(seeds) & (costs < math.inf)
    return namespace(costs).where(is_start, scalar_like(0, costs), scalar_like(math.inf, costs))
