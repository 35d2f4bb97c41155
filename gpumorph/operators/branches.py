"""The ends, forks and spurs of thin shapes."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Literal

import numpy as np

from gpumorph.core import options
from gpumorph.core.docstrings import LINES
from gpumorph.core.dtypes import BOOL, Number
from gpumorph.core.elementwise import both, choose, clean_copy, either, only_first, put
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.facts import Gives, Reads, Work
from gpumorph.core.images import ImageInfo, namespace
from gpumorph.core.types import Array, Axes, ImageLike, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import as_neighbourhood
from gpumorph.operators.shared.binary import (
    binary_job,
    plan_counting,
    plane_or_volume_axes,
    with_neighbours,
)
from gpumorph.operators.shared.branch_graph import BranchGraph, plan_lines, spaced_lines
from gpumorph.operators.shared.distances import SLACK
from gpumorph.operators.shared.templates import Match
from gpumorph.operators.thinning import plan_default_thinning
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.label import plan_labelling
from gpumorph.plans.lut import CENTRE, RING, plan_lut, turns
from gpumorph.plans.minmax import Epilogue, Repeated, plan_flat, with_epilogue
from gpumorph.plans.reconstruct import plan_reconstruction
from gpumorph.plans.tables import PLACE, PixelList, Table

# In a volume, the fewest and the most neighbours of an end, and of a fork.
_END_NEIGHBOURS = (1, 1)
_FORK_NEIGHBOURS = (3, 26)


@public(Gives.MASK, Reads.SHAPES, work=Work.BOUNDED, **LINES)
def endpoints(image: ImageLike, *, axes: Axes = None, out: Array | None = None) -> Array:
    """The ends of thin lines: pixels with one neighbour, or with all of them along one side.

    Along one side means a horizontal or vertical neighbour and the diagonal ones next to it. An
    isolated pixel is no end. In a volume, an end has exactly one of its 26 neighbours.

    Returns
    -------
    Array
        True on the ends. It is bool, in the image's shape.

    See Also
    --------
    branch_points, pruning, thinning

    Examples
    --------
    >>> gm.endpoints([[0, 1, 1, 1, 1]]).astype(int)
    array([[0, 1, 0, 0, 1]])
    """
    return call(_plan_endpoints, image, axes, out=out)


@public(Gives.MASK, Reads.SHAPES, work=Work.BOUNDED, **LINES)
def branch_points(image: ImageLike, *, axes: Axes = None, out: Array | None = None) -> Array:
    """The forks of thin lines: pixels round which three or more separate arms leave.

    Where lines cross in a 2×2 block, its pixels count too. In a volume, a fork has three or more of
    its 26 neighbours.

    Returns
    -------
    Array
        True on the forks. It is bool, in the image's shape.

    See Also
    --------
    endpoints, pruning, thinning

    Examples
    --------
    >>> gm.branch_points([[1, 1, 1], [0, 1, 0], [0, 1, 0]]).astype(int)
    array([[0, 1, 0],
           [0, 0, 0],
           [0, 0, 0]])
    """
    return call(_plan_branch_points, image, axes, out=out)


@public(Gives.MASK, Reads.SHAPES, **LINES)
def pruning(
    image: ImageLike,
    length: float,
    *,
    method: Literal["regrow", "branches", "length"] = "regrow",
    spacing: Spacing = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Remove short spurs from thin shapes.

    Parameters
    ----------
    length
        The most pixels in a spur, or for method "length" its greatest length.
    method
        "regrow" removes end points `length` times, and then grows the surviving ends back that far
        inside the image. So a spur near a tip grows back too, and a line of up to twice `length`
        is erased. "branches" removes exactly the branches of `length` pixels or fewer that run
        from an end to a fork. It never touches a line without a fork, nor splits or erases a shape.
        "length" removes each branch of `measure_branches` that has one free end and is no longer
        than `length`. It then thins what is left, so that no stub remains as a false fork.
    spacing
        For method "length", the size of a pixel: one number, or one for each image axis.

    Returns
    -------
    Array
        The shapes without their short spurs. It is bool, in the image's shape.

    See Also
    --------
    thinning, endpoints, branch_points

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", the chapter on morphological image
    processing.

    Examples
    --------
    >>> gm.pruning([[0, 0, 0, 1, 0, 0, 0], [1, 1, 1, 1, 1, 1, 1]], 1).astype(int)
    array([[0, 0, 0, 0, 0, 0, 0],
           [1, 1, 1, 1, 1, 1, 1]])
    """
    return call(_plan_pruning, image, length, method, spacing, axes, out=out)


def _plan_endpoints(image: ImageInfo, axes: Axes) -> Job:
    return _find_points(image, axes, _ends(), _END_NEIGHBOURS)


def _plan_branch_points(image: ImageInfo, axes: Axes) -> Job:
    return _find_points(image, axes, _forks(), _FORK_NEIGHBOURS)


def _find_points(image: ImageInfo, axes: Axes, table: np.ndarray, counts: tuple[int, int]) -> Job:
    """Planes look their pixels up in `table`, and volumes go by the `counts` of neighbours."""
    spanned = plane_or_volume_axes(image, axes)
    if len(spanned) == 2:
        match = Match([plan_lut([table], spanned, 1)])
        return binary_job(match.find, image, spanned, match.steps, Kind.LOCAL)
    plan = plan_counting(spanned)

    def find(engine: Engine, shapes: Array, out: Array | None) -> Array:
        return with_neighbours(engine, shapes, plan, *counts)

    return binary_job(find, image, spanned, [plan], Kind.LOCAL)


def _plan_pruning(
    image: ImageInfo, length: float, method: str, spacing: Spacing, axes: Axes
) -> Job:
    if options.choice(method, "method", ("regrow", "branches", "length")) == "length":
        return _cut_by_length(image, length, spaced_lines(image, axes, spacing))
    if spacing is not None:
        raise ArgumentValueError(f"method {method!r} counts pixels; spacing needs method='length'")
    spanned = plane_or_volume_axes(image, axes)
    count = options.integer(length, "length", 0)
    if method == "branches":
        return (_cut_branches if len(spanned) == 2 else _cut_in_volumes)(image, spanned, count)
    return (_regrow if len(spanned) == 2 else _regrow_in_volumes)(image, spanned, count)


def _cut_by_length(image: ImageInfo, length: float, spacings: dict[int, Number]) -> Job:
    if not options.number(length, "length") >= 0:
        raise ArgumentValueError(f"length must be 0 or more, got {length!r}")
    longest = float(length) * (1 + SLACK)
    plan = plan_lines(image, spacings)
    thin, plans = plan_default_thinning(tuple(spacings), image.planning_shape)

    def choose(engine: Engine, pixels: Table) -> tuple[Array, Array]:
        graph = BranchGraph(engine, plan, pixels[PLACE])
        table = graph.measure()
        stays = (table["ends"] != 1) | (table["length"] > longest)
        if not stays.shape[0]:
            return pixels[PLACE], graph.is_fork
        return pixels[PLACE], graph.is_fork | namespace(stays).take(
            stays, put(0, graph.is_fork, graph.rows)
        )

    def prune(engine: Engine, shapes: Array, out: Array | None) -> Array:
        pixels = operations.list_pixels(engine, shapes, [], plan.axes)
        kept = partial(choose, operations.table_engine(engine))
        return thin(
            engine, operations.paint_pixels(engine, shapes, plan.axes, kept, BOOL, pixels), out
        )

    return binary_job(prune, image, plan.axes, [PixelList(plan.axes), plan, *plans])


def _regrow_in_volumes(volumes: ImageInfo, axes: tuple[int, ...], count: int) -> Job:
    counting = plan_counting(axes)
    grow = plan_flat(as_neighbourhood(26), axes, volumes.planning_shape, BOOL, maximum=True)

    def prune(engine: Engine, shapes: Array, out: Array | None) -> Array:
        def shorten(lines: Array, _: Array | None) -> Array:
            ends = with_neighbours(engine, lines, counting, *_END_NEIGHBOURS)
            return operations.pointwise(engine, only_first, BOOL, lines, ends)

        def regrow(tips: Array, _: Array | None) -> Array:
            return operations.minmax(engine, tips, with_epilogue(grow, Epilogue.CLIP), None, shapes)

        if not count:
            return operations.pointwise(engine, clean_copy, BOOL, shapes, out=out)
        trunk = operations.repeat(engine, shorten, shapes, count)
        tips = operations.repeat(
            engine, regrow, with_neighbours(engine, trunk, counting, 0, 1), count
        )
        return operations.pointwise(engine, either, BOOL, trunk, tips, out=out)

    return binary_job(prune, volumes, axes, [counting, Repeated(grow, count)])


def _cut_in_volumes(volumes: ImageInfo, axes: tuple[int, ...], count: int) -> Job:
    """Without their forks, lines fall into branches. The short ones with an end and a fork go."""
    shape = volumes.planning_shape
    cells = as_neighbourhood(26)
    counting = plan_counting(axes)
    spread = plan_reconstruction(cells, axes, shape, BOOL, maximum=True)
    parts = plan_labelling(cells, axes, shape)
    count = min(count, math.prod(shape))

    def prune(engine: Engine, shapes: Array, out: Array | None) -> Array:
        forks = with_neighbours(engine, shapes, counting, *_FORK_NEIGHBOURS)
        ends = with_neighbours(engine, shapes, counting, *_END_NEIGHBOURS)
        twigs = operations.reconstruct(
            engine, ends, operations.pointwise(engine, only_first, BOOL, shapes, forks), spread
        )
        spurs = operations.reconstruct(
            engine, operations.minmax(engine, forks, spread.step), twigs, spread
        )
        long = operations.filter_by_size(engine, spurs, parts, count + 1)
        return operations.pointwise(
            engine, lambda x, a, b: only_first(x, a & ~b), BOOL, shapes, spurs, long, out=out
        )

    return binary_job(prune, volumes, axes, [counting, spread, parts])


def _regrow(planes: ImageInfo, axes: tuple[int, ...], count: int) -> Job:
    shorten = plan_lut([CENTRE & ~_ends()], axes, count)
    # A line may have shrunk to one pixel, which is then both of its ends.
    find_ends = plan_lut([_ends() | (CENTRE & ~RING.any(axis=0))], axes, 1)
    grow = plan_flat(as_neighbourhood(8), axes, planes.planning_shape, BOOL, maximum=True)

    def prune(engine: Engine, shapes: Array, out: Array | None) -> Array:
        if not count:
            return operations.pointwise(engine, clean_copy, BOOL, shapes, out=out)

        def regrow(tips: Array, _: Array | None) -> Array:
            return operations.minmax(engine, tips, with_epilogue(grow, Epilogue.CLIP), None, shapes)

        trunk = operations.apply_lut(engine, shapes, shorten)
        tips = operations.repeat(
            engine, regrow, operations.apply_lut(engine, trunk, find_ends), count
        )
        return operations.pointwise(engine, either, BOOL, trunk, tips, out=out)

    return binary_job(prune, planes, axes, [shorten, find_ends, Repeated(grow, count)], Kind.LOCAL)


def _cut_branches(planes: ImageInfo, axes: tuple[int, ...], count: int) -> Job:
    """The job that removes exactly the short branches.

    Call the pixels that share a side with a fork its collar. Those touch each other diagonally, so
    the branches come apart only once the collars are gone too. What is then left of a branch that
    has an end is called a twig. It meets its fork at a corner, or through one pixel of the collar.
    """
    shape = planes.planning_shape
    eight = as_neighbourhood(8)
    find_ends, find_forks = (plan_lut([table], axes, 1) for table in (_ends(), _forks()))
    beside = plan_flat(as_neighbourhood(4), axes, shape, BOOL, maximum=True)
    spread = plan_reconstruction(eight, axes, shape, BOOL, maximum=True)
    parts = plan_labelling(eight, axes, shape)
    count = min(count, math.prod(shape))

    def prune(engine: Engine, shapes: Array, out: Array | None) -> Array:
        def each(function: Callable[..., Array], *arrays: Array) -> Array:
            return operations.pointwise(engine, function, BOOL, *arrays)

        def twigs_at(pixels: Array) -> Array:
            return operations.reconstruct(
                engine, operations.minmax(engine, pixels, spread.step), twigs, spread
            )

        if not count:
            return each(clean_copy, shapes)
        ends = operations.apply_lut(engine, shapes, find_ends)
        forks = operations.apply_lut(engine, shapes, find_forks)
        knots = each(both, shapes, operations.minmax(engine, forks, beside))
        collars = each(only_first, knots, forks)
        twigs = operations.reconstruct(engine, ends, each(only_first, shapes, knots), spread)
        long, longer = (
            operations.filter_by_size(engine, twigs, parts, n) for n in (count, count + 1)
        )
        short = each(_is_short, twigs_at(collars), twigs_at(forks), long, longer)
        stumps = each(
            lambda c, s, e: c & (s | e),
            collars,
            operations.minmax(engine, short, spread.step),
            ends,
        )
        return each(lambda x, a, b: only_first(x, a | b), shapes, short, stumps)

    return binary_job(prune, planes, axes, [find_ends, find_forks, spread, parts])


def _is_short(at_collar: Array, at_fork: Array, long: Array, longer: Array) -> Array:
    return choose(at_collar, ~long, at_fork & ~longer)


@cache
def _ends() -> np.ndarray:
    return np.any(turns(".00/110/.00", 2) + turns("100/010/000", 2), axis=0)


@cache
def _forks() -> np.ndarray:
    arms = (RING & ~np.roll(RING, 1, axis=0)).sum(axis=0)
    return CENTRE & (arms + np.any(turns("11./11./...", 2), axis=0) >= 3)
