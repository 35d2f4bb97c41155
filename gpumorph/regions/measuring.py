"""Measuring regions, and the contacts between them."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from gpumorph.core.axes import spaced_axes
from gpumorph.core.conversion import is_masked
from gpumorph.core.declarations import check_labelled_arrays
from gpumorph.core.docstrings import SPACED
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.facts import Gives, Missing, Reads, Work
from gpumorph.core.images import (
    ImageInfo,
    as_image,
    cast,
)
from gpumorph.core.nodata import nodata_mask_of, unmasked
from gpumorph.core.types import Array, Axes, ImageLike, NoData, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.tables import table_job
from gpumorph.plans.job import Job
from gpumorph.plans.neighbours import Contacts
from gpumorph.plans.regions import Intensity
from gpumorph.plans.tables import IMAGE, LABEL, NEIGHBOUR, NamedTable, PixelList, Statistic, Table
from gpumorph.regions.arguments import LABELS, number_type
from gpumorph.regions.properties import Columns, check_properties, sum_type

_REAL = np.dtype(np.float64)
_WHOLE = np.dtype(np.int64)
_MASK_OF = "the nodata mask of "


@public(
    Gives.TABLE,
    Reads.LABELS,
    images={"intensity": Reads.LEVELS},
    missing=Missing.BACKGROUND,
    work=Work.BOUNDED,
    **LABELS,
    **SPACED,
)
def measure(
    labels: ImageLike,
    intensity: ImageLike | Mapping[str, ImageLike] | None = None,
    *,
    properties: Sequence[str] = (),
    nodata: NoData | Mapping[str, NoData] = None,
    spacing: Spacing = None,
    axes: Axes = None,
) -> dict[str, Array]:
    """A table with a row for each region of each image, sorted by image and label.

    Parameters
    ----------
    intensity
        An image of the same shape, to sum up over each region. It may be a dict of images, whose
        names then take the place of "intensity" in their columns.
    properties
        More columns, with the names and the values of scikit-image's `regionprops_table`. In planes
        and volumes there are "equivalent_diameter_area", "extent", "axis_major_length",
        "axis_minor_length", "euler_number" and "intensity_std". Planes also have "eccentricity",
        "orientation", "perimeter_crofton", "area_convex", "solidity" and "feret_diameter_max".
        Volumes have "surface_area", which is Crofton's estimate from 13 directions.
    nodata
        The value of missing intensities, which may be NaN, or a bool array that is True on them. A
        masked `intensity` brings its own, and several images may have a dict of these. They are
        left out of the intensity's columns, and "intensity_count" says how many are left. Where
        none is, the mean is NaN, and so are the minimum and maximum of floats; those of integers
        are 0.

    Returns
    -------
    dict of Array
        A dict of columns, which `pandas.DataFrame` takes as it is. They are "image" (the flat index
        in the batch), "label", "area" (pixels, times the spacings), and for each image axis k,
        "centroid-k" (times its spacing), "start-k" and "stop-k" (indices, stop exclusive). With an
        `intensity` there are also "intensity_sum", "intensity_mean", "intensity_min" and
        "intensity_max". Sums are exact in int64, or float64 if that might overflow or for floats.

    See Also
    --------
    gpumorph.label, gpumorph.regions.select, gpumorph.regions.contacts

    Examples
    --------
    >>> table = gm.regions.measure([[4, 4, 0], [0, 9, 9], [0, 9, 9]])
    >>> table["label"], table["area"], table["centroid-1"]
    (array([4, 9]), array([2, 4]), array([0.5, 1.5]))
    """
    given = dict(intensity) if isinstance(intensity, Mapping) else {"intensity": intensity}
    others = {} if intensity is None else _with_masks(labels, given, nodata)
    if nodata is not None and not others:
        raise ArgumentValueError(
            "nodata marks missing intensities, but there is no intensity; set missing labels to 0"
        )
    prefixes = tuple(given) if others else ()
    return call(
        _plan_measure, labels, prefixes, properties, spacing, axes, name="labels", others=others
    )


@public(
    Gives.TABLE, Reads.LABELS, missing=Missing.BACKGROUND, work=Work.BOUNDED, **LABELS, **SPACED
)
def contacts(labels: ImageLike, *, spacing: Spacing = None, axes: Axes = None) -> dict[str, Array]:
    """A table with a row for each pair of regions that share a face.

    Returns
    -------
    dict of Array
        The columns "image", "label", "neighbour" and "area", sorted in that order. The label is the
        lower of the two. The area is that of the shared faces, which in a plane is a length. It is
        a count in int64, or float64 if there is a `spacing`.

    See Also
    --------
    gpumorph.regions.measure, gpumorph.regions.boundaries

    Examples
    --------
    >>> table = gm.regions.contacts([[5, 2, 0], [5, 2, 9]])
    >>> table["label"], table["neighbour"], table["area"]
    (array([2, 2]), array([5, 9]), array([2, 1]))
    """
    return call(_plan_contacts, labels, spacing, axes, name="labels")


def _with_masks(labels: Any, intensities: dict[str, Any], nodata: Any) -> dict[str, Any]:
    """Each intensity, followed by any mask of its missing pixels, under the names for messages."""
    if wrong := [name for name in intensities if not isinstance(name, str)]:
        raise ArgumentTypeError(f"the names of the intensities must be text, got {wrong[0]!r}")
    if isinstance(nodata, Mapping) and (unknown := nodata.keys() - intensities.keys()):
        raise ArgumentValueError(f"nodata names {unknown.pop()!r}, which is no intensity")
    arrays = {}
    for prefix, image in intensities.items():
        name = _name_of(prefix)
        own = nodata.get(prefix) if isinstance(nodata, Mapping) else nodata
        check_labelled_arrays({"labels": labels, name: image, "nodata": own})
        arrays[name] = plain = as_image(unmasked(image), name).array
        if own is not None or is_masked(image):
            mask = nodata_mask_of(image if is_masked(image) else plain, own)
            arrays[_MASK_OF + name] = nodata_mask_of(plain, np.False_) if mask is None else mask
    return arrays


def _name_of(prefix: str) -> str:
    return prefix if prefix == "intensity" else f"intensity {prefix!r}"


def _plan_measure(
    image: ImageInfo,
    prefixes: tuple[str, ...],
    properties: Any,
    spacing: Spacing,
    axes: Axes,
    **given: ImageInfo,
) -> Job:
    number_type(image)
    spacings = spaced_axes(image, axes, spacing)
    names = check_properties(properties, len(spacings), has_intensity=bool(given))
    pixels = math.prod(image.shape[axis] for axis in spacings)
    intensities = []
    for number, name in enumerate(map(_name_of, prefixes)):
        dtype = given[name].dtype
        has_mask = _MASK_OF + name in given
        each = Intensity(str(number), dtype, sum_type(dtype, pixels), has_mask=has_mask)
        intensities.append(each._replace(spread="intensity_std" in names))
    is_scaled = spacing is not None
    columns = Columns(image.dtype, spacings, is_scaled, names, tuple(intensities), prefixes)
    comparisons = [plan for plan, _ in columns.comparisons.values()]
    lists = [PixelList(columns.plan.axes)] if "intensity_median" in names else []

    def compute(engine: Engine, array: Array, *values: Array) -> NamedTable:
        labels = operations.as_numbers(engine, array)
        shares = [operations.compare_neighbours(engine, labels, x) for x in comparisons]
        summed = [*values, *shares, *columns.products(engine, values)]
        tables = [operations.measure_regions(engine, labels, summed, columns.plan)]
        del shares, summed
        tables += columns.middles(engine, labels, values)
        if columns.extents is not None:
            tables.append(operations.measure_regions(engine, labels, [], columns.extents))
        return operations.from_tables(
            engine, partial(columns.finish, engine, labels.shape), columns.kinds, *tables
        )

    return table_job(
        compute, columns.kinds, image, columns.plan.axes, [*comparisons, columns.plan, *lists]
    )


def _plan_contacts(image: ImageInfo, spacing: Spacing, axes: Axes) -> Job:
    number_type(image)
    spacings = spaced_axes(image, axes, spacing)
    plan = Contacts(tuple(spacings), -np.eye(len(spacings), dtype=np.int64), counts=True)
    sides = [*spacings.values()]
    faces = [math.prod(sides[:k] + sides[k + 1 :]) for k in range(len(sides))]
    kinds = {"image": _WHOLE, "label": image.dtype, "neighbour": image.dtype}
    kinds["area"] = _WHOLE if spacing is None else _REAL

    def finish(table: Table) -> NamedTable:
        areas = (
            cast(table[Statistic.FACES.of(k)], kinds["area"]) * face for k, face in enumerate(faces)
        )
        found = {"image": table[IMAGE], "label": table[LABEL], "neighbour": table[NEIGHBOUR]}
        found["area"] = reduce(operator.add, areas)
        return {name: cast(found[name], dtype) for name, dtype in kinds.items()}

    def compute(engine: Engine, labels: Array) -> NamedTable:
        table = operations.contacts(engine, operations.as_numbers(engine, labels), plan)
        return operations.from_tables(engine, finish, kinds, table)

    return table_job(compute, kinds, image, plan.axes, [plan])
