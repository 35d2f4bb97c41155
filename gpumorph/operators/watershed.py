"""The watershed, and splitting touching objects by it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import spaced_axes
from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.elementwise import (
    background,
    clip,
    complement,
    fusable,
    holds_nan,
    holds_negative,
    put,
)
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.facts import Gives, Missing, Reads
from gpumorph.core.images import ImageInfo, dtype_of, namespace, scalar_like
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS, FACES, follows_axes, neighbours_on
from gpumorph.operators.shared.binary import foreground_of, nan_check
from gpumorph.operators.shared.distances import in_shortest_sides, in_unit, plan_spaced_distance
from gpumorph.operators.shared.labelling import count_labels
from gpumorph.operators.shared.reconstruction import UnorderedError
from gpumorph.plans.distance import Outcome
from gpumorph.plans.job import Job
from gpumorph.plans.label import Label, plan_labelling
from gpumorph.plans.reconstruct import RegionalExtrema, plan_extrema, plan_reconstruction
from gpumorph.plans.watershed import Watershed

_FLOAT = np.dtype(np.float32)


@public(
    Gives.NEW_LABELS,
    images={"markers": Reads.LABELS, "mask": Reads.SHAPES},
    missing=Missing.OUTSIDE_MASK,
)
def watershed(
    image: ImageLike,
    markers: ImageLike | None = None,
    *,
    mask: ImageLike | None = None,
    connectivity: Connectivity = FACES,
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
    Array
        Labels of the markers' dtype, or else int32. Pixels that no marker reaches are 0.

    See Also
    --------
    split_objects, suppress_minima

    References
    ----------
    F. Meyer and S. Beucher, "Morphological segmentation", Journal of Visual Communication and Image
    Representation 1, 1990.

    Examples
    --------
    >>> gm.watershed([1, 2, 5, 3, 0, 1], connectivity=2)
    array([1, 1, 1, 2, 2, 2], dtype=int32)
    """
    given = {"markers": markers, "mask": mask}
    others = {name: array for name, array in given.items() if array is not None}
    return call(_plan_watershed, image, connectivity, axes, others=others, out=out)


@public(
    Gives.LABELS_AND_COUNTS,
    Reads.SHAPES,
    image="Non-zero pixels are foreground. The outside takes no part in the distances.",
)
def split_objects(
    image: ImageLike,
    *,
    depth: float | None = None,
    spacing: Spacing = None,
    connectivity: Connectivity = ALL_NEIGHBOURS,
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
        It is in the unit of `spacing`. Default: the shortest side of a pixel, whatever that unit.

    Returns
    -------
    labels : Array
        0 on the background, and in each image 1..n, as int32.
    counts : Array
        Each image's n, in the shape of the batch.

    See Also
    --------
    label, watershed, gpumorph.regions.measure

    References
    ----------
    F. Meyer and S. Beucher, "Morphological segmentation", Journal of Visual Communication and Image
    Representation 1, 1990.

    Examples
    --------
    >>> y, x = np.ogrid[:15, :26]
    >>> pair = np.minimum(np.hypot(y - 7, x - 7), np.hypot(y - 7, x - 18)) <= 6
    >>> int(gm.label(pair)[1]), int(gm.split_objects(pair)[1])
    (1, 2)
    """
    return call(_plan_splitting, image, depth, spacing, connectivity, axes)


def _plan_watershed(
    image: ImageInfo,
    connectivity: Connectivity,
    axes: Axes,
    markers: ImageInfo | None = None,
    mask: ImageInfo | None = None,
) -> Job:
    if markers is not None and markers.dtype.kind == "f":
        raise ArgumentTypeError(
            f"markers has dtype {markers.dtype}; it must hold integer labels, or bools"
        )
    plans = _Plans.of(image, image.dtype, connectivity, axes)
    dtype = plans.parts.dtype if markers is None or markers.dtype.kind == "b" else markers.dtype
    check_mask = None if mask is None else nan_check(mask)

    def markers_and_mask(others: Sequence[Array]) -> tuple[Array | None, Array | None]:
        return None if markers is None else others[0], None if mask is None else others[-1]

    def check(levels: Array, *others: Array) -> str | None:
        marks, within = markers_and_mask(others)
        if holds_nan(levels) and (within is None or holds_nan(put(0, background(within), levels))):
            raise UnorderedError("image holds NaN, which has no order; leave it out with mask=")
        if marks is not None and holds_negative(marks):
            raise ArgumentValueError(
                "markers holds a negative number; labels are above 0, and 0 is none"
            )
        return None if check_mask is None else check_mask(within)

    def compute(engine: Engine, levels: Array, *others_and_out: Any) -> Array:
        marks, within = markers_and_mask(others_and_out[:-1])
        out = others_and_out[-1]
        walls = None if within is None else operations.pointwise(engine, background, BOOL, within)
        floor = (
            levels
            if walls is None
            else operations.where(engine, walls, plans.minima.step.limit, levels)
        )
        if marks is None:  # Every pixel descends to a marker, so its level is its own value.
            visible = engine if walls is None else MaskedEngine(inner=engine, mask=walls)
            minima = operations.regional_extrema(visible, levels, plans.minima)
            marks = _moved(engine, operations.label(visible, minima, plans.parts)[0], out)
            del minima
        else:
            marks = (
                operations.label(engine, marks, plans.parts)[0]
                if dtype_of(marks) == BOOL
                else marks
            )
            marks = marks if walls is None else operations.where(engine, walls, 0, marks, out)
            floor = operations.flood_levels(engine, floor, marks, plans.watershed)
        return operations.label_basins(engine, floor, marks, walls, plans.watershed, out)

    return Job(compute, dtype, plans.parts.axes, [plans.watershed], check=check, keeps_values=False)


def _plan_splitting(
    image: ImageInfo, depth: float | None, spacing: Spacing, connectivity: Connectivity, axes: Axes
) -> Job:
    least = 1 if depth is None else options.finite(depth, "depth")
    if least < 0:
        raise ArgumentValueError(f"depth must be 0 or more, got {depth!r}")
    if axes is None and follows_axes(connectivity) and options.is_sequence(spacing):
        axes = tuple(spaced_axes(image, axes, spacing))
    plans = _Plans.of(image, _FLOAT, connectivity, axes, from_peaks=True)
    spanned = plans.parts.axes
    spacings = spaced_axes(image, spanned if axes is None else axes, spacing)
    if depth is not None:
        least = min(in_unit(least, min(spacings.values())), float(np.finfo(_FLOAT).max))
    spacings = in_shortest_sides(spacings)
    lower = partial(_lowered, options.stored(least, "depth", _FLOAT))
    distance = plan_spaced_distance(spacings, image.planning_shape, Outcome.DISTANCE, sought=False)

    def compute(engine: Engine, array: Array, out: Any) -> Array:
        shapes = foreground_of(engine, array)
        heights = operations.distance(engine, shapes, distance)
        # The result's memory is idle until the labels come.
        spare = out.view(_FLOAT) if out is not None and out.itemsize == _FLOAT.itemsize else None
        lowered = operations.pointwise(engine, lower, _FLOAT, heights, out=spare)
        levelled = operations.reconstruct(engine, lowered, heights, plans.watershed.flood)
        # Every peak has lost its cap. A cap is a marker if it lost the whole depth somewhere, since
        # any other was cut at the neck to a higher peak.
        deepest = operations.pointwise(engine, _equal, BOOL, levelled, lowered)
        del lowered
        caps = operations.pointwise(engine, _less, BOOL, levelled, heights)
        caps = operations.reconstruct(engine, deepest, caps, plans.minima.flood)
        # These are the levels of a flood from the markers, so no second reconstruction is needed.
        levels = operations.where(engine, caps, heights, levelled, levelled)
        del heights, levelled, deepest
        markers = _moved(engine, operations.label(engine, caps, plans.parts)[0], out)
        del caps
        walls = operations.pointwise(engine, complement, BOOL, shapes)
        del shapes
        return operations.label_basins(engine, levels, markers, walls, plans.watershed, markers)

    steps = [distance, plans.watershed.flood, plans.minima.flood, plans.parts, plans.watershed]
    job = Job(compute, plans.parts.dtype, spanned, steps, check=nan_check(image))
    return replace(job, keeps_values=False, present=partial(count_labels, axes=spanned))


class _Plans(NamedTuple):
    minima: RegionalExtrema
    parts: Label
    watershed: Watershed

    @classmethod
    def of(
        cls,
        image: ImageInfo,
        dtype: DType,
        connectivity: Connectivity,
        axes: Axes,
        *,
        from_peaks: bool = False,
    ) -> _Plans:
        """The plans for a relief of `dtype`. If it is flooded `from_peaks`, it is upside down."""
        cells, spanned = neighbours_on(image, connectivity, axes)
        shape = image.planning_shape
        parts = plan_labelling(cells, spanned, shape)
        minima = plan_extrema(cells, spanned, shape, dtype, maximum=from_peaks)
        flood = plan_reconstruction(cells, spanned, shape, dtype, maximum=from_peaks)
        return cls(minima, parts, Watershed(flood, parts.dtype))


def _moved(engine: Engine, markers: Array, out: Array | None) -> Array:
    """`markers` in any `out`, so that their own memory is free during the flood."""
    if out is None or out is markers:
        return markers
    return operations.pointwise(engine, lambda x: x, dtype_of(out), markers, out=out)


@fusable
def _lowered(depth: float, heights: Array) -> Array:
    """The next float below ``heights - depth``, so that a neck of just that height joins two peaks.

    It stays above 0, which keeps objects apart, and below the infinite distance of a full image.
    """
    xp = namespace(heights)
    floats = np.finfo(_FLOAT)
    exact = xp.subtract(heights, scalar_like(depth, heights))
    below = xp.multiply(exact, scalar_like(1 - float(floats.epsneg), heights))
    return clip(below, float(floats.smallest_normal), float(floats.max))


def _equal(a: Array, b: Array) -> Array:
    return namespace(a).equal(a, b)


def _less(a: Array, b: Array) -> Array:
    return namespace(a).less(a, b)
