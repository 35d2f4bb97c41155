"""Openings, closings and top-hats that keep the exact outline of whatever survives."""

from __future__ import annotations

from typing import Any

from gpumorph.arrays.elementwise import difference
from gpumorph.arrays.images import Array, as_image
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine, Job
from gpumorph.footprints.connectivity import as_neighbourhood
from gpumorph.footprints.footprint import as_footprint
from gpumorph.jobs.execution import execute
from gpumorph.jobs.recipes import DILATION, EROSION, check_setting
from gpumorph.operators.basic import plan_basic
from gpumorph.operators.geodesic import plan_spreading, refuse_nan


def opening_by_reconstruction(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    connectivity: Any = 8,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Reconstruct the image from its erosion: bright shapes that hold the footprint stay whole.

    `footprint` and `iterations` are as for `erosion`, and the rest as for `reconstruction`. The
    footprint and the connectivity span the same axes.

    >>> gm.opening_by_reconstruction([0, 7, 0, 5, 6, 5, 3], [1, 1, 1], connectivity=2)
    array([0, 0, 0, 5, 5, 5, 3])
    """
    return _rebuild(image, footprint, iterations, connectivity, axes, out, True, False)


def closing_by_reconstruction(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    connectivity: Any = 8,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Reconstruct the image by erosion from its dilation: the dual of `opening_by_reconstruction`.

    >>> gm.closing_by_reconstruction([9, 2, 9, 4, 3, 4, 6], [1, 1, 1], connectivity=2)
    array([9, 9, 9, 4, 4, 4, 6])
    """
    return _rebuild(image, footprint, iterations, connectivity, axes, out, False, False)


def white_tophat_by_reconstruction(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    connectivity: Any = 8,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The image less its `opening_by_reconstruction`.

    >>> gm.white_tophat_by_reconstruction([0, 7, 0, 5, 6, 5, 3], [1, 1, 1], connectivity=2)
    array([0, 7, 0, 0, 1, 0, 0])
    """
    return _rebuild(image, footprint, iterations, connectivity, axes, out, True, True)


def black_tophat_by_reconstruction(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    connectivity: Any = 8,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The `closing_by_reconstruction` less the image.

    >>> gm.black_tophat_by_reconstruction([9, 2, 9, 4, 3, 4, 6], [1, 1, 1], connectivity=2)
    array([0, 7, 0, 0, 1, 0, 0])
    """
    return _rebuild(image, footprint, iterations, connectivity, axes, out, False, True)


def _rebuild(
    value: Any,
    cells: Any,
    iterations: int,
    connectivity: Any,
    axes: Axes,
    out: Array | None,
    opens: bool,
    tophat: bool,
) -> Array:
    image, footprint, neighbours = (
        as_image(value),
        as_footprint(cells),
        as_neighbourhood(connectivity),
    )
    if footprint.ndim != neighbours.ndim:
        raise ValueError(
            f"footprint spans {footprint.ndim} axes, but connectivity spans {neighbours.ndim}; "
            "use connectivity 2 for lines, 4 or 8 for planes, and 6, 18 or 26 for volumes"
        )
    setting = check_setting(image, footprint.ndim, "footprint", iterations, "ignore", None, axes)
    seed = plan_basic(EROSION if opens else DILATION, footprint, setting)
    plan, spanned = plan_spreading(image, neighbours, axes, opens)

    def check(levels: Array) -> None:
        refuse_nan(levels)
        if seed.check is not None:
            seed.check(levels)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        marker = seed.compute(engine, levels, None)
        rebuilt = engine.reconstruct(marker, levels, plan, None if tophat else out)
        if not tophat:
            return rebuilt
        larger, smaller = (levels, rebuilt) if opens else (rebuilt, levels)
        return difference(larger, smaller, plan.step.dtype)

    plans = [*seed.plans, plan]
    job = Job(compute, image.dtype, spanned, plans, check=check, may_refuse=seed.may_refuse)
    return execute(job, image, out=out)
