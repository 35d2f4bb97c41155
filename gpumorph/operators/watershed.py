"""The watershed, and splitting touching objects by it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import image_axes, planning_shape, spaced_axes
from gpumorph.core.dtypes import DType
from gpumorph.core.elementwise import background, both, complement, holds_nan, move, put
from gpumorph.core.images import Image, as_image, check_placement, dtype_of, namespace
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, Spacing
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.entry import public
from gpumorph.engines.base import Engine
from gpumorph.engines.masked import MaskedEngine
from gpumorph.footprints.connectivity import as_mutual_neighbourhood
from gpumorph.operators.shared.binary import BOOL, foreground_of, nan_check
from gpumorph.operators.shared.distances import plan_spaced_distance
from gpumorph.operators.shared.labelling import counted
from gpumorph.operators.shared.reconstruction import UnorderedError
from gpumorph.plans.distance import Outcome
from gpumorph.plans.job import Job
from gpumorph.plans.label import Label, plan_labelling
from gpumorph.plans.reconstruct import RegionalExtrema, plan_extrema, plan_reconstruction
from gpumorph.plans.watershed import Watershed

_FLOAT = np.dtype(np.float32)


@public()
def watershed(
    image: ImageLike,
    markers: ImageLike | None = None,
    *,
    mask: ImageLike | None = None,
    connectivity: Connectivity = 4,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Flood a relief from markers, and give each pixel the label that reaches it first.

    A pixel's level is the least, over paths from a marker, of the highest value on the path. Its
    steps are 0 on a marker, 1 beside a lower level, and otherwise one more than the fewest among
    its neighbours of the same level. It takes the label of the neighbour with the least level and
    then the fewest steps, and the lowest label if several tie. So the result does not depend on the
    engine, on Dask's chunks, or on which way up the image is.

    Parameters
    ----------
    image
        The relief, such as a gradient or a negated distance. Only pixels off the mask may be NaN.
    markers
        Integer labels above 0, in the image's shape. A bool array is labelled first. Default: the
        regional minima within the mask.
    mask
        Only its non-zero pixels are flooded.

    Returns
    -------
    Labels of the markers' dtype, or else int32. Pixels that no marker reaches are 0.

    Examples
    --------
    >>> gm.watershed([1, 2, 5, 3, 0, 1], connectivity=2)
    array([1, 1, 1, 2, 2, 2], dtype=int32)
    """
    relief = as_image(image)
    seeds, inside = _beside(markers, "markers", relief), _beside(mask, "mask", relief)
    if seeds is not None and seeds.dtype.kind == "f":
        raise TypeError(f"markers has dtype {seeds.dtype}; it must hold integer labels, or bools")
    plans = _Plans.of(relief, relief.dtype, connectivity, axes)
    dtype = plans.parts.dtype if seeds is None or seeds.dtype.kind == "b" else seeds.dtype

    def split(rest: Sequence[Array]) -> tuple[Array | None, Array | None]:
        return None if seeds is None else rest[0], None if inside is None else rest[-1]

    def check(levels: Array, *rest: Array) -> str | None:
        marks, within = split(rest)
        if holds_nan(levels) and (within is None or holds_nan(put(0, background(within), levels))):
            raise UnorderedError("image holds NaN, which has no order; leave it out with mask=")
        if marks is not None and dtype_of(marks).kind == "i" and namespace(marks).min(marks) < 0:
            raise ValueError("markers holds a negative number; labels are above 0, and 0 is none")
        return warn(within) if inside and (warn := nan_check(inside)) else None

    def compute(engine: Engine, levels: Array, *rest: Array) -> Array:
        marks, within = split(rest[:-1])
        walls = None if within is None else engine.pointwise(background, BOOL, within)
        if marks is None:
            visible = engine if walls is None else MaskedEngine(engine, walls)
            marks = visible.label(visible.regional_extrema(levels, plans.minima), plans.parts)[0]
        else:
            marks = engine.label(marks, plans.parts)[0] if dtype_of(marks) == BOOL else marks
            marks = marks if walls is None else engine.hide(marks, walls, 0, dtype, rest[-1])
        marks = _moved(engine, marks, rest[-1])
        return engine.watershed(levels, marks, walls, plans.watershed, rest[-1])

    job = Job(compute, dtype, plans.parts.axes, [plans.watershed], check=check)
    others = (given.array for given in (seeds, inside) if given is not None)
    return execute(job, relief, *others, out=out, another_kind=True)


@public(image="Non-zero pixels are foreground. The outside takes no part in the distances.")
def split_objects(
    image: ImageLike,
    *,
    depth: float = 1,
    spacing: Spacing = None,
    connectivity: Connectivity = 8,
    axes: Axes = None,
) -> tuple[Array, Array]:
    """Label round objects, and split those that touch at the necks between them.

    This is the watershed of the negated distance transform, from its peaks. Every foreground pixel
    gets a label, and no label spans two components.

    Parameters
    ----------
    depth
        A peak of the distance makes an object of its own only if it rises more than this above the
        neck to a higher one. Raise it if objects fall apart, and lower it if they stay joined.

    Returns
    -------
    labels
        0 on the background, and in each image 1..n, as int32.
    counts
        Each image's n, in the shape of the batch.

    Examples
    --------
    >>> y, x = np.ogrid[:15, :26]
    >>> pair = np.minimum(np.hypot(y - 7, x - 7), np.hypot(y - 7, x - 18)) <= 6
    >>> int(gm.label(pair)[1]), int(gm.split_objects(pair)[1])
    (1, 2)
    """
    checked, least = as_image(image), options.finite(depth, "depth")
    if least < 0:
        raise ValueError(f"depth must be 0 or more, got {depth!r}")
    least = options.stored(least, "depth", _FLOAT)
    plans, shape = _Plans.of(checked, _FLOAT, connectivity, axes), planning_shape(checked)
    spacings = spaced_axes(checked, plans.parts.axes, spacing)
    search = plan_spaced_distance(spacings, shape, Outcome.DISTANCE, False)

    def compute(engine: Engine, array: Array, out: Array | None) -> Array:
        shapes = foreground_of(engine, array)
        relief = engine.pointwise(_as_relief, _FLOAT, engine.distance(shapes, search))
        # The result's memory is idle until the labels come.
        spare = out.view(_FLOAT) if out is not None and out.itemsize == _FLOAT.itemsize else None
        lift = partial(move, depth=least, down=False, dtype=_FLOAT)
        pits = engine.pointwise(lift, _FLOAT, relief, out=spare)
        pits = engine.reconstruct(pits, relief, plans.watershed.flood, spare)
        pits = engine.pointwise(both, BOOL, engine.regional_extrema(pits, plans.minima), shapes)
        markers = _moved(engine, engine.label(pits, plans.parts)[0], out)
        del pits
        walls = engine.pointwise(complement, BOOL, shapes)
        # With no name left for the relief here, the engine can free it once it is sorted.
        handed = [relief]
        del relief, shapes
        return engine.watershed(handed.pop(), markers, walls, plans.watershed, markers)

    steps = [search, plans.watershed.flood, plans.minima, plans.parts, plans.watershed]
    job = Job(compute, plans.parts.dtype, plans.parts.axes, steps, check=nan_check(checked))
    return counted(execute(job, checked, out=None, another_kind=True), plans.parts.axes)


class _Plans(NamedTuple):
    minima: RegionalExtrema
    parts: Label
    watershed: Watershed

    @classmethod
    def of(cls, image: Image, dtype: DType, connectivity: Any, axes: Axes) -> _Plans:
        cells, shape = as_mutual_neighbourhood(connectivity), planning_shape(image)
        spanned = image_axes(image, axes, cells.ndim, "connectivity")
        parts = plan_labelling(cells, spanned, shape)
        watershed = Watershed(plan_reconstruction(cells, spanned, shape, dtype, False), parts.dtype)
        return cls(plan_extrema(cells, spanned, shape, dtype, False), parts, watershed)


def _beside(value: Any, name: str, image: Image) -> Image | None:
    if value is None:
        return None
    check_placement(checked := as_image(value, name), name, image, "image")
    return checked


def _moved(engine: Engine, markers: Array, out: Array | None) -> Array:
    """`markers` in any `out`, so that their own memory is free during the flood."""
    if out is None or out is markers:
        return markers
    return engine.pointwise(lambda x: x, dtype_of(out), markers, out=out)


def _as_relief(distance: Array) -> Array:
    """The background is a wall, so each object keeps a pit however shallow it is."""
    return put(math.inf, background(distance), namespace(distance).negative(distance))
