"""Thinning and thickening."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gpumorph.arrays import options
from gpumorph.arrays.elementwise import difference
from gpumorph.arrays.images import Array, namespace
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine
from gpumorph.footprints.footprint import Footprint
from gpumorph.jobs.binary import BOOL, as_planes, binary_job
from gpumorph.jobs.execution import execute, planning_shape
from gpumorph.jobs.iteration import FOREVER, repeat
from gpumorph.operators.matching import Match, Template, as_template
from gpumorph.planning.tables import CENTRE, RING, matches, plan_steps, turns

_Thin = Callable[[Engine, Array], Array]


def thinning(
    image: Any,
    *,
    method: Any = "guo-hall",
    max_iterations: int | None = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Wear shapes down to lines one pixel wide, keeping their components and holes.

    Parameters
    ----------
    image
        Planes, in which non-zero pixels are foreground and the outside is background.
    method
        "guo-hall" is Guo and Hall's two-step algorithm. "golay" removes, in turn, the matches of
        ``000/.1./111`` and its seven 45° rotations; once an image is stable, it also drops the
        pixels that only form a second path. A sequence of ``(hit, miss)`` pairs, as for
        `hit_or_miss`, removes the matches of each in turn.
    max_iterations
        The most rounds of the method's steps. Default: until nothing changes.
    axes
        The axes of the rows and the columns. Default: the last two.
    out
        A bool array of the image's shape for the result.

    Examples
    --------
    >>> gm.thinning(np.ones((3, 7))).astype(int)
    array([[0, 0, 0, 0, 0, 0, 0],
           [0, 1, 1, 1, 1, 1, 0],
           [0, 0, 0, 0, 0, 0, 0]])
    """
    planes, spanned = as_planes(image, axes)
    thin, plans = _plan(method, max_iterations, spanned, planning_shape(planes))
    return execute(binary_job(thin, spanned, plans), planes, out=out)


def thickening(
    image: Any,
    *,
    method: Any = "guo-hall",
    max_iterations: int | None = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Grow shapes without merging them: thin the background, as an image of its own.

    Isolated points that this adds are dropped. Parameters are as for `thinning`.

    >>> dots = np.zeros((3, 7))
    >>> dots[:, 0] = dots[:, 6] = 1
    >>> gm.thickening(dots).astype(int)
    array([[1, 1, 1, 1, 1, 1, 1],
           [1, 1, 0, 0, 0, 1, 1],
           [1, 1, 1, 1, 1, 1, 1]])
    """
    planes, spanned = as_planes(image, axes)
    thin, plans = _plan(method, max_iterations, spanned, planning_shape(planes))
    accompanied = plan_steps([CENTRE & RING.any(axis=0)], spanned, 1)

    def thicken(engine: Engine, shapes: Array) -> Array:
        xp = namespace(shapes)
        grown = xp.logical_not(thin(engine, xp.logical_not(shapes)))
        return xp.logical_or(engine.take_steps(grown, accompanied), shapes)

    return execute(binary_job(thicken, spanned, [*plans, accompanied]), planes, out=out)


def _plan(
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
        if not all(_fits_3x3(part) for template in templates for part in template[:2]):
            return _plan_matches([Match.plan(t, axes, shape) for t in templates], rounds)
        removals = [matches(_as_3x3(hit), _as_3x3(miss)) for hit, miss, _ in templates]
    steps = plan_steps([CENTRE & ~table for table in removals], axes, rounds)
    return lambda engine, image: engine.take_steps(image, steps), [steps]


def _plan_golay(axes: tuple[int, ...], rounds: int | None) -> tuple[_Thin, Sequence[object]]:
    tables = [CENTRE & ~table for table in turns("000/.1./111", 1)]
    steps = plan_steps(tables, axes, rounds)
    tidying = plan_steps([CENTRE & ~table for table in _second_paths()] + tables, axes, None)

    def thin(engine: Engine, image: Array) -> Array:
        xp, thinned = namespace(image), engine.take_steps(image, steps)
        if rounds is None:
            return engine.take_steps(thinned, tidying)
        unchanged = engine.take_steps(thinned, replace(steps, rounds=1)) == thinned
        stable = xp.all(unchanged, axis=axes, keepdims=True)
        return xp.where(
            stable, engine.take_steps(xp.logical_and(thinned, stable), tidying), thinned
        )

    return thin, [steps, tidying]


def _plan_matches(sequence: list[Match], rounds: int | None) -> tuple[_Thin, Sequence[object]]:
    def thin(engine: Engine, image: Array) -> Array:
        def one_round(current: Array, _: None) -> Array:
            for match in sequence:
                current = difference(current, match.find(engine, current), BOOL)
            return current

        return repeat(one_round, image, rounds or FOREVER, BOOL, None)

    return thin, [slide for match in sequence for slide in match.slides]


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
        raise TypeError(
            f"method must be 'guo-hall', 'golay' or a list of (hit, miss) pairs; got {method!r}"
        )
    templates = [as_template(*pair) for pair in method]
    if wrong := [template.ndim for template in templates if template.ndim != 2]:
        raise ValueError(f"method's footprints must span 2 axes, but one spans {wrong[0]}")
    return templates


def _offsets(footprint: Footprint | None) -> np.ndarray:
    return np.argwhere(footprint.mask) - footprint.origin if footprint else np.zeros((0, 2), int)


def _fits_3x3(footprint: Footprint | None) -> bool:
    return bool((np.abs(_offsets(footprint)) <= 1).all())


def _as_3x3(footprint: Footprint | None) -> np.ndarray:
    cells = np.zeros((3, 3), bool)
    cells[tuple(_offsets(footprint).T + 1)] = True
    return cells
