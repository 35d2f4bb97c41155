"""Thinning and thickening."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np

from gpumorph.core import options
from gpumorph.core.docstrings import LINES, Descriptions
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import complement, either, only_first
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.facts import Gives, Reads
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, FootprintLike, ImageLike
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.binary import (
    binary_job,
    plan_counting,
    plane_or_volume_axes,
    with_neighbours,
)
from gpumorph.operators.shared.templates import Match, Template, as_template
from gpumorph.plans.job import Job
from gpumorph.plans.lut import CENTRE, RING, Lut, plan_lut, turns
from gpumorph.plans.thin import Thin

Thinning: TypeAlias = (
    Literal["guo-hall", "golay", "lee"] | Sequence[tuple[FootprintLike, FootprintLike]]
)
_METHODS = ("guo-hall", "golay", "lee")
_Thin = Callable[[Engine, Array, Array | None], Array]
_PARAMETERS: Descriptions = LINES | {
    "method": '"guo-hall" is Guo and Hall\'s two-step algorithm. "golay" removes, in turn, the '
    "matches of ``000/.1./111`` and its seven 45° rotations; once an image is stable, it also "
    "drops the pixels that only form a second path. A sequence of ``(hit, miss)`` pairs of "
    'footprints removes the matches of each in turn. Those are for planes. "lee" is for volumes. '
    'Default: "lee" if `axes` names three, and otherwise "guo-hall".',
    "max_iterations": "The most rounds of the method's steps. Default: until nothing changes.",
}


@public(Gives.MASK, Reads.SHAPES, **_PARAMETERS)
def thinning(
    image: ImageLike,
    *,
    method: Thinning | None = None,
    max_iterations: int | None = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Wear shapes down to lines one pixel wide, keeping their components and holes.

    In a volume, the tunnels and cavities stay too. A voxel is simple if removing it changes none of
    those. A round has six steps, towards lower and then higher indices along each image axis. The
    candidates of a step are the simple voxels that have two or more neighbours, and background next
    to them in its direction. They fall into eight subfields by the parities of their coordinates.
    For each subfield in turn, all its candidates that are still simple go at once.

    Returns
    -------
    Array
        True on the centre lines. It is bool, in the image's shape.

    See Also
    --------
    pruning, skeleton, thickening

    References
    ----------
    Z. Guo and R. W. Hall, "Parallel thinning with two-subiteration algorithms", Communications of
    the ACM 32, 1989.

    T.-C. Lee, R. L. Kashyap and C.-N. Chu, "Building skeleton models via 3-D medial surface/axis
    thinning algorithms", CVGIP: Graphical Models and Image Processing 56, 1994.

    J. Serra, "Image Analysis and Mathematical Morphology", Academic Press, 1982.

    Examples
    --------
    >>> gm.thinning(np.ones((3, 7))).astype(int)
    array([[0, 0, 0, 0, 0, 0, 0],
           [0, 1, 1, 1, 1, 1, 0],
           [0, 0, 0, 0, 0, 0, 0]])
    """
    return call(_plan_thinning, image, method, max_iterations, axes, out=out)


@public(Gives.MASK, Reads.SHAPES, **_PARAMETERS)
def thickening(
    image: ImageLike,
    *,
    method: Thinning | None = None,
    max_iterations: int | None = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Grow shapes without merging them: thin the background, as an image of its own.

    Isolated points that this adds are dropped.

    Returns
    -------
    Array
        The grown shapes. It is bool, in the image's shape.

    See Also
    --------
    thinning, gpumorph.regions.expand

    References
    ----------
    J. Serra, "Image Analysis and Mathematical Morphology", Academic Press, 1982.

    Examples
    --------
    >>> dots = np.zeros((3, 7))
    >>> dots[:, 0] = dots[:, 6] = 1
    >>> gm.thickening(dots).astype(int)
    array([[1, 1, 1, 1, 1, 1, 1],
           [1, 1, 0, 0, 0, 1, 1],
           [1, 1, 1, 1, 1, 1, 1]])
    """
    return call(_plan_thickening, image, method, max_iterations, axes, out=out)


def _plan_thinning(image: ImageInfo, method: Thinning, max_iterations: Any, axes: Axes) -> Job:
    spanned = _axes_for(image, method, axes)
    thin, plans = _plan_method(method, max_iterations, spanned, image.planning_shape)
    return binary_job(thin, image, spanned, plans)


def _plan_thickening(image: ImageInfo, method: Thinning, max_iterations: Any, axes: Axes) -> Job:
    spanned = _axes_for(image, method, axes)
    thin, plans = _plan_method(method, max_iterations, spanned, image.planning_shape)
    not_isolated = (
        plan_counting(spanned)
        if len(spanned) == 3
        else plan_lut([CENTRE & RING.any(axis=0)], spanned, 1)
    )

    def thicken(engine: Engine, shapes: Array, out: Array | None) -> Array:
        background = thin(engine, operations.pointwise(engine, complement, BOOL, shapes), None)
        grown = operations.pointwise(engine, complement, BOOL, background)
        if isinstance(not_isolated, Lut):
            grown = operations.apply_lut(engine, grown, not_isolated)
        else:
            grown = with_neighbours(engine, grown, not_isolated, 1, 26)
        return operations.pointwise(engine, either, BOOL, grown, shapes, out=out)

    return binary_job(thicken, image, spanned, [*plans, not_isolated])


def _axes_for(image: ImageInfo, method: Any, axes: Axes) -> tuple[int, ...]:
    """The image axes, which follow a method that is given, or else must agree with it."""
    is_for_volumes = isinstance(method, str) and options.choice(method, "method", _METHODS) == "lee"
    spanned = plane_or_volume_axes(image, (-3, -2, -1) if is_for_volumes and axes is None else axes)
    if method is not None and is_for_volumes != (len(spanned) == 3):
        raise ArgumentValueError(
            f"axes names {len(spanned)} axes, but method 'lee' is for volumes, and the others "
            "are for planes"
        )
    return spanned


def plan_default_thinning(
    axes: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[_Thin, Sequence[object]]:
    """The function that thins to the end by the default method, and its plans."""
    return _plan_method(None, None, axes, shape)


def _plan_method(
    method: Any, max_iterations: Any, axes: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[_Thin, Sequence[object]]:
    rounds = (
        None if max_iterations is None else options.integer(max_iterations, "max_iterations", 1)
    )
    if len(axes) == 3:
        plan = Thin(axes, rounds)
        return lambda engine, image, out: operations.thin(engine, image, plan), [plan]
    if method is None or isinstance(method, str):
        if method == "golay":
            return _plan_golay(axes, rounds)
        removals = _guo_hall()
    else:
        templates = _as_templates(method)
        removals = [table for t in templates if (table := t.as_table()) is not None]
        if len(removals) < len(templates):
            return _plan_matches([Match.plan(t, axes, shape) for t in templates], rounds)
    steps = plan_lut([CENTRE & ~table for table in removals], axes, rounds)
    return lambda engine, image, out: operations.apply_lut(engine, image, steps, out), [steps]


def _plan_golay(axes: tuple[int, ...], rounds: int | None) -> tuple[_Thin, Sequence[object]]:
    tables = [CENTRE & ~table for table in turns("000/.1./111", 1)]
    steps = plan_lut(tables, axes, rounds)
    tidying = plan_lut([CENTRE & ~table for table in _second_paths()] + tables, axes, None)

    def thin(engine: Engine, image: Array, out: Array | None) -> Array:
        thinned = operations.apply_lut(engine, image, steps)
        if rounds is None:
            return operations.apply_lut(engine, thinned, tidying, out)
        further = operations.apply_lut(engine, thinned, replace(steps, rounds=1))
        changes = operations.pointwise(engine, only_first, BOOL, thinned, further)
        unstable = operations.any_in_image(engine, changes, axes)
        tidied = operations.apply_lut(
            engine, operations.pointwise(engine, only_first, BOOL, thinned, unstable), tidying
        )
        return operations.where(engine, unstable, thinned, tidied, out)

    return thin, [steps, tidying]


def _plan_matches(sequence: list[Match], rounds: int | None) -> tuple[_Thin, Sequence[object]]:
    def thin(engine: Engine, image: Array, out: Array | None) -> Array:
        def one_round(current: Array, _: Array | None) -> Array:
            for match in sequence:
                current = operations.pointwise(
                    engine, only_first, BOOL, current, match.find(engine, current)
                )
            return current

        return operations.repeat(engine, one_round, image, rounds)

    return thin, [step for match in sequence for step in match.steps]


def _is_simple() -> np.ndarray:
    """Where the neighbours form one 8-connected piece and the centre is on a border."""
    return (~RING[::2] & (RING[1::2] | np.roll(RING, -2, axis=0)[::2])).sum(axis=0) == 1


@cache
def _guo_hall() -> list[np.ndarray]:
    """What the two sub-iterations of their algorithm A1 remove."""
    sides = RING[::2]
    corners = RING[1::2]
    pairs = [(corners | np.roll(sides, -turn, axis=0)).sum(axis=0) for turn in (0, 1)]
    removable = _is_simple() & np.isin(np.minimum(*pairs), (2, 3))
    halves = (RING, np.roll(RING, 4, axis=0))
    return [removable & ~(x[0] & (x[1] | x[2] | ~x[7])) for x in halves]


@cache
def _second_paths() -> list[np.ndarray]:
    """Simple pixels between two that touch diagonally. One side at a time keeps the topology."""
    sides = RING[::2]
    corner = _is_simple() & (sides & np.roll(sides, 1, axis=0)).any(axis=0)
    return [corner & ~side for side in sides]


def _as_templates(method: Any) -> list[Template]:
    pairs = isinstance(method, tuple | list) and all(
        isinstance(pair, tuple | list) and len(pair) == 2 for pair in method
    )
    if not pairs or not method:
        raise ArgumentTypeError(
            f"method must be 'guo-hall', 'golay', 'lee' or a list of (hit, miss) pairs; "
            f"got {method!r}"
        )
    templates = [as_template(*pair) for pair in method]
    if wrong := [template.ndim for template in templates if template.ndim != 2]:
        raise ArgumentValueError(f"method's footprints must span 2 axes, but one spans {wrong[0]}")
    return templates
