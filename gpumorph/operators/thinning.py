"""Thinning and thickening."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np

from gpumorph.core import options
from gpumorph.core.docstrings import PLANES
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import complement, either, only_first
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes, FootprintLike, ImageLike
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import composites
from gpumorph.engines.base import Engine
from gpumorph.engines.composites import FOREVER
from gpumorph.operators.shared.binary import binary_job, plane_axes
from gpumorph.operators.shared.templates import Match, Template, as_template
from gpumorph.plans.job import Job
from gpumorph.plans.lut import CENTRE, RING, plan_lut, turns

Thinning: TypeAlias = Literal["guo-hall", "golay"] | Sequence[tuple[FootprintLike, FootprintLike]]
_Thin = Callable[[Engine, Array, Array | None], Array]
_PARAMETERS = PLANES | {
    "method": '"guo-hall" is Guo and Hall\'s two-step algorithm. "golay" removes, in turn, the '
    "matches of ``000/.1./111`` and its seven 45° rotations; once an image is stable, it also "
    "drops the pixels that only form a second path. A sequence of ``(hit, miss)`` pairs of "
    "footprints removes the matches of each in turn.",
    "max_iterations": "The most rounds of the method's steps. Default: until nothing changes.",
}


@public(**_PARAMETERS)
def thinning(
    image: ImageLike,
    *,
    method: Thinning = "guo-hall",
    max_iterations: int | None = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Wear shapes down to lines one pixel wide, keeping their components and holes.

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

    J. Serra, "Image Analysis and Mathematical Morphology", Academic Press, 1982.

    Examples
    --------
    >>> gm.thinning(np.ones((3, 7))).astype(int)
    array([[0, 0, 0, 0, 0, 0, 0],
           [0, 1, 1, 1, 1, 1, 0],
           [0, 0, 0, 0, 0, 0, 0]])
    """
    return call(_plan_thinning, image, method, max_iterations, axes, out=out)


@public(**_PARAMETERS)
def thickening(
    image: ImageLike,
    *,
    method: Thinning = "guo-hall",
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
    spanned = plane_axes(image, axes)
    thin, plans = _plan_method(method, max_iterations, spanned, image.planning_shape)
    return binary_job(thin, image, spanned, plans)


def _plan_thickening(image: ImageInfo, method: Thinning, max_iterations: Any, axes: Axes) -> Job:
    spanned = plane_axes(image, axes)
    thin, plans = _plan_method(method, max_iterations, spanned, image.planning_shape)
    not_isolated = plan_lut([CENTRE & RING.any(axis=0)], spanned, 1)

    def thicken(engine: Engine, shapes: Array, out: Array | None) -> Array:
        background = thin(engine, engine.pointwise(complement, BOOL, shapes), None)
        grown = engine.apply_lut(engine.pointwise(complement, BOOL, background), not_isolated)
        return engine.pointwise(either, BOOL, grown, shapes, out=out)

    return binary_job(thicken, image, spanned, [*plans, not_isolated])


def _plan_method(
    method: Any, max_iterations: Any, axes: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[_Thin, Sequence[object]]:
    rounds = (
        None if max_iterations is None else options.integer(max_iterations, "max_iterations", 1)
    )
    if isinstance(method, str):
        if options.choice(method, "method", ("guo-hall", "golay")) == "golay":
            return _plan_golay(axes, rounds)
        removals = _guo_hall()
    else:
        templates = _as_templates(method)
        removals = [table for t in templates if (table := t.as_table()) is not None]
        if len(removals) < len(templates):
            return _plan_matches([Match.plan(t, axes, shape) for t in templates], rounds)
    steps = plan_lut([CENTRE & ~table for table in removals], axes, rounds)
    return lambda engine, image, out: engine.apply_lut(image, steps, out), [steps]


def _plan_golay(axes: tuple[int, ...], rounds: int | None) -> tuple[_Thin, Sequence[object]]:
    tables = [CENTRE & ~table for table in turns("000/.1./111", 1)]
    steps = plan_lut(tables, axes, rounds)
    tidying = plan_lut([CENTRE & ~table for table in _second_paths()] + tables, axes, None)

    def thin(engine: Engine, image: Array, out: Array | None) -> Array:
        thinned = engine.apply_lut(image, steps)
        if rounds is None:
            return engine.apply_lut(thinned, tidying, out)
        further = engine.apply_lut(thinned, replace(steps, rounds=1))
        changes = engine.pointwise(only_first, BOOL, thinned, further)
        unstable = composites.any_in_image(engine, changes, axes)
        tidied = engine.apply_lut(engine.pointwise(only_first, BOOL, thinned, unstable), tidying)
        return engine.where(unstable, thinned, tidied, out)

    return thin, [steps, tidying]


def _plan_matches(sequence: list[Match], rounds: int | None) -> tuple[_Thin, Sequence[object]]:
    def thin(engine: Engine, image: Array, out: Array | None) -> Array:
        def one_round(current: Array, _: Array | None) -> Array:
            for match in sequence:
                current = engine.pointwise(only_first, BOOL, current, match.find(engine, current))
            return current

        return composites.repeat(engine, one_round, image, rounds or FOREVER)

    return thin, [step for match in sequence for step in match.steps]


def _is_simple() -> np.ndarray:
    """Where the neighbours form one 8-connected piece and the centre is on a border."""
    return (~RING[::2] & (RING[1::2] | np.roll(RING, -2, axis=0)[::2])).sum(axis=0) == 1


@cache
def _guo_hall() -> list[np.ndarray]:
    """What the two sub-iterations of their algorithm A1 remove."""
    sides, corners = RING[::2], RING[1::2]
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
            f"method must be 'guo-hall', 'golay' or a list of (hit, miss) pairs; got {method!r}"
        )
    templates = [as_template(*pair) for pair in method]
    if wrong := [template.ndim for template in templates if template.ndim != 2]:
        raise ArgumentValueError(f"method's footprints must span 2 axes, but one spans {wrong[0]}")
    return templates
