"""Shrinking and growing regions, each by itself."""

from __future__ import annotations

from typing import Any

from gpumorph.core import options
from gpumorph.core.axes import image_axes, planning_shape, spaced_axes
from gpumorph.core.docstrings import SPACED
from gpumorph.core.types import Array, Axes, Connectivity, FootprintLike, ImageLike, Spacing
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.entry import public
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import as_neighbourhood
from gpumorph.operators.shared.binary import BOOL, as_flat_footprint
from gpumorph.operators.shared.distances import plan_spaced_distance
from gpumorph.plans.distance import Outcome
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.minmax import plan_flat
from gpumorph.regions.arguments import (
    WORDS,
    as_labels,
    as_numbers,
    number_type,
    plan_mixed,
    relabel,
)

_WORDS = WORDS | {"footprint": "A flat footprint that holds its origin."}


@public(**_WORDS)
def erosion(
    labels: ImageLike, footprint: FootprintLike, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """Erode each region as a mask of its own, so that regions that touch come apart.

    The outside takes no part.

    >>> gm.regions.erosion([1, 1, 1, 2, 2, 2, 0], [1, 1, 1])
    array([1, 1, 0, 0, 2, 0, 0])
    """
    return _fit(labels, footprint, axes, out, regrows=False)


@public(**_WORDS)
def opening(
    labels: ImageLike, footprint: FootprintLike, *, axes: Axes = None, out: Array | None = None
) -> Array:
    """Open each region as a mask of its own: the parts that the footprint does not fit in go.

    >>> gm.regions.opening([1, 1, 1, 3, 2, 2, 2, 0], [1, 1, 1])
    array([1, 1, 1, 0, 2, 2, 2, 0])
    """
    return _fit(labels, footprint, axes, out, regrows=True)


@public(**WORDS, **SPACED)
def expand(
    labels: ImageLike,
    distance: float,
    *,
    spacing: Spacing = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Give the background within `distance` of a region the nearest label.

    With whole spacings, ties go to the lowest.

    Parameters
    ----------
    distance
        In the unit of `spacing`. It may be inf.

    Examples
    --------
    >>> gm.regions.expand([[7, 0, 0, 0, 4, 0, 0, 0]], 2)
    array([[7, 7, 4, 4, 4, 4, 4, 0]])
    """
    image, reach = as_labels(labels), options.number(distance, "distance")
    if not reach >= 0:
        raise ValueError(f"distance must be 0 or more, got {distance!r}")
    spacings, shape = spaced_axes(image, axes, spacing), planning_shape(image)
    # A pixel on the rim stays, although its spacing was rounded, as in `disk`.
    reach = float(min(reach, 1e150)) * (1 + options.slack(distance, spacing))
    plan = plan_spaced_distance(spacings, shape, Outcome.LABEL, True, reach=reach)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        return engine.distance(array, plan, out)

    return relabel(Job(compute, number_type(image), plan.axes, [plan], Kind.LOCAL), image, out)


@public(**WORDS)
def boundaries(
    labels: ImageLike,
    *,
    connectivity: Connectivity = 4,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """True on the pixels of a region that have a neighbour of another value.

    >>> gm.regions.boundaries([1, 1, 2, 2, 2, 0], connectivity=2).astype(int)
    array([0, 1, 1, 0, 1, 0])
    """
    image, cells = as_labels(labels), as_neighbourhood(connectivity)
    spanned = image_axes(image, axes, cells.ndim, "connectivity")
    mixed = plan_mixed(cells, spanned, planning_shape(image), number_type(image))

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        array = as_numbers(engine, image, array)
        edges = engine.chain(array, mixed)
        return engine.pointwise(lambda a, b: a & (b != 0), BOOL, edges, array, out=out)

    return execute(Job(compute, BOOL, spanned, mixed.steps, Kind.LOCAL), image, out=out)


def _fit(labels: Any, cells: Any, axes: Axes, out: Array | None, regrows: bool) -> Array:
    image, footprint = as_labels(labels), as_flat_footprint(cells, "footprint")
    if not footprint.mask[footprint.origin]:
        raise ValueError("footprint must hold its origin, or regions would move into each other")
    spanned, shape = image_axes(image, axes, footprint.ndim, "footprint"), planning_shape(image)
    dtype = number_type(image)
    mixed = plan_mixed(footprint, spanned, shape, dtype)
    # A pixel goes if every placing of the footprint that covers it is mixed.
    uncovered = [plan_flat(footprint.reflected(), spanned, shape, BOOL, False)] if regrows else []

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        lost = engine.chain(array, mixed)
        return engine.hide(
            array, engine.minmax(lost, uncovered[0]) if regrows else lost, 0, dtype, out
        )

    return relabel(Job(compute, dtype, spanned, [*mixed.steps, *uncovered], Kind.LOCAL), image, out)
