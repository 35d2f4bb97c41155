"""The ends, forks and spurs of thin shapes."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from gpumorph.arrays import options
from gpumorph.arrays.elementwise import clean_copy
from gpumorph.arrays.images import Array, namespace
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine
from gpumorph.footprints.connectivity import as_neighbourhood
from gpumorph.jobs.binary import BOOL, as_planes, binary_job
from gpumorph.jobs.execution import execute, planning_shape
from gpumorph.jobs.iteration import repeat
from gpumorph.planning.plans import Finish, plan_finish, plan_flat
from gpumorph.planning.tables import CENTRE, RING, plan_steps, turns


def endpoints(image: Any, *, axes: Axes = None, out: Array | None = None) -> Array:
    """The ends of thin lines: pixels with one neighbour, or with all of them along one side.

    Along one side means a horizontal or vertical neighbour and the diagonal ones next to it. An
    isolated pixel is no end. `axes` and `out` are as for `thinning`.

    >>> gm.endpoints([[0, 1, 1, 1, 1]]).astype(int)
    array([[0, 1, 0, 0, 1]])
    """
    return _look_up(_ends(), image, axes, out)


def branch_points(image: Any, *, axes: Axes = None, out: Array | None = None) -> Array:
    """The forks of thin lines: pixels round which three or more separate arms leave.

    Where lines cross in a 2×2 block, its pixels count too. `axes` and `out` are as for `thinning`.

    >>> gm.branch_points([[1, 1, 1], [0, 1, 0], [0, 1, 0]]).astype(int)
    array([[0, 1, 0],
           [0, 0, 0],
           [0, 0, 0]])
    """
    arms = (RING & ~np.roll(RING, 1, axis=0)).sum(axis=0)
    in_block = np.any(turns("11./11./...", 2), axis=0)
    return _look_up(CENTRE & (arms + in_block >= 3), image, axes, out)


def pruning(image: Any, length: int, *, axes: Axes = None, out: Array | None = None) -> Array:
    """Remove spurs of up to `length` pixels from thin shapes. Longer branches keep their tips.

    End points are removed `length` times, and the surviving ends then grow back that far inside
    the image. `axes` and `out` are as for `thinning`.

    >>> gm.pruning([[0, 0, 0, 1, 0, 0, 0], [1, 1, 1, 1, 1, 1, 1]], 1).astype(int)
    array([[0, 0, 0, 0, 0, 0, 0],
           [1, 1, 1, 1, 1, 1, 1]])
    """
    planes, spanned = as_planes(image, axes)
    count = options.integer(length, "length", 0)
    shorten = plan_steps([CENTRE & ~_ends()], spanned, count)
    # A line may have shrunk to one pixel, which is then both of its ends.
    find_ends = plan_steps([_ends() | (CENTRE & ~RING.any(axis=0))], spanned, 1)
    grow = plan_flat(as_neighbourhood(8), spanned, planning_shape(planes), BOOL, True)

    def prune(engine: Engine, shapes: Array) -> Array:
        xp = namespace(shapes)
        if not count:
            return clean_copy(shapes)

        def regrow(tips: Array, _: None) -> Array:
            return engine.slide(tips, plan_finish(grow, Finish.CLIP), None, shapes)

        trunk = engine.take_steps(shapes, shorten)
        tips = repeat(regrow, engine.take_steps(trunk, find_ends), count, BOOL, None)
        return xp.logical_or(trunk, tips)

    return execute(binary_job(prune, spanned, [shorten, find_ends, grow]), planes, out=out)


@cache
def _ends() -> np.ndarray:
    return np.any(turns(".00/110/.00", 2) + turns("100/010/000", 2), axis=0)


def _look_up(table: np.ndarray, image: Any, axes: Axes, out: Array | None) -> Array:
    planes, spanned = as_planes(image, axes)
    steps = plan_steps([table], spanned, 1)
    job = binary_job(lambda engine, shapes: engine.take_steps(shapes, steps), spanned, [steps])
    return execute(job, planes, out=out)
