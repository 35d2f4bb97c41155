"""Numbering regions, and measuring them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.axes import spaced_axes
from gpumorph.core.conversion import is_masked
from gpumorph.core.declarations import check_labelled_arrays
from gpumorph.core.docstrings import SPACED
from gpumorph.core.dtypes import BOOL, DType, Number
from gpumorph.core.elementwise import complement, put
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import (
    ImageInfo,
    as_image,
    cast,
    device_scope,
    dtype_of,
    library_dtype,
    namespace,
)
from gpumorph.core.nodata import mask_again, nodata_mask_of, unmasked
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, NoData, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import ALL_NEIGHBOURS
from gpumorph.operators.shared.labelling import labelling_job, plan_components
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.regions import RegionProperties, Table
from gpumorph.regions.arguments import LABELS, as_numbers, number_type

_REAL, _WHOLE = np.dtype(np.float64), np.dtype(np.int64)


@public(image=LABELS["labels"])
def label(
    image: ImageLike,
    *,
    connectivity: Connectivity = ALL_NEIGHBOURS,
    axes: Axes = None,
    nodata: NoData = None,
) -> tuple[Array, Array]:
    """Number the connected components, in which only neighbours of equal value join.

    Returns
    -------
    labels : Array
        0 on the background, and in each image 1..n, in the order of the components' first pixels.
        It is int32, or int64 for images of 2**31 - 1 pixels or more.
    counts : Array
        Each image's n, in the shape of the batch.

    See Also
    --------
    gpumorph.label, gpumorph.regions.measure

    Examples
    --------
    >>> gm.regions.label([[7, 7, 4, 0, 7]])[0]
    array([[1, 1, 2, 0, 3]], dtype=int32)
    """
    labels, counts = call(_plan_label, image, connectivity, axes, nodata=nodata)
    return mask_again(labels, image), counts


@public(**LABELS, **SPACED)
def measure(
    labels: ImageLike,
    intensity: ImageLike | None = None,
    *,
    nodata: NoData = None,
    spacing: Spacing = None,
    axes: Axes = None,
) -> dict[str, Array]:
    """A table with a row for each region of each image, sorted by image and label.

    Parameters
    ----------
    intensity
        An image of the same shape, to sum up over each region.
    nodata
        The value of missing intensities, which may be NaN, or a bool array that is True on them. A
        masked `intensity` brings its own. They are left out of the intensity's columns, and
        "intensity_count" says how many are left. Where none is, the mean is NaN, and so are the
        minimum and maximum of floats; those of integers are 0.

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
    gpumorph.label, gpumorph.regions.label

    Examples
    --------
    >>> table = gm.regions.measure([[4, 4, 0], [0, 9, 9], [0, 9, 9]])
    >>> table["label"], table["area"], table["centroid-1"]
    (array([4, 9]), array([2, 4]), array([0.5, 1.5]))
    """
    others: dict[str, Any] = {}
    if intensity is not None:
        check_labelled_arrays({"labels": labels, "intensity": intensity, "nodata": nodata})
        others["intensity"] = plain = unmasked(intensity)
        if nodata is not None or is_masked(intensity):
            others["intensity"] = plain = as_image(plain, "intensity").array
            mask = nodata_mask_of(intensity if is_masked(intensity) else plain, nodata)
            others["missing"] = nodata_mask_of(plain, np.False_) if mask is None else mask
    elif nodata is not None:
        raise ArgumentValueError(
            "nodata marks missing intensities, but there is no intensity; set missing labels to 0"
        )
    return call(_plan_measure, labels, spacing, axes, name="labels", others=others)


def _plan_label(image: ImageInfo, connectivity: Connectivity, axes: Axes) -> Job:
    number_type(image, "image")
    plan = plan_components(image, connectivity, axes)
    return labelling_job(lambda engine, array, _: engine.label(array, plan), plan)


def _plan_measure(
    image: ImageInfo,
    spacing: Spacing,
    axes: Axes,
    intensity: ImageInfo | None = None,
    missing: ImageInfo | None = None,
) -> Job:
    number_type(image)
    spacings = spaced_axes(image, axes, spacing)
    pixels = math.prod(image.shape[axis] for axis in spacings)
    sum_dtype = None if intensity is None else _sum_type(intensity.dtype, pixels)
    plan = RegionProperties(tuple(spacings), sum_dtype=sum_dtype)
    kinds = plan.columns(image.dtype, None if intensity is None else intensity.dtype)
    kinds |= {} if missing is None else {"intensity_count": _WHOLE}
    is_scaled = spacing is not None

    def publish(table: Table) -> Table:
        typed = {name: cast(table[name], dtype) for name, dtype in kinds.items()}
        return _as_published(typed, list(spacings.values()), is_scaled)

    def compute(engine: Engine, labels: Array, *intensity_and_out: Any) -> tuple[Array, ...]:
        values, labels = (
            None if intensity is None else intensity_and_out[0],
            as_numbers(engine, labels),
        )
        if values is None or missing is None:
            return tuple(publish(engine.measure_regions(labels, values, plan)).values())
        return tuple(
            publish(_measure_valid(engine, labels, values, intensity_and_out[1], plan)).values()
        )

    no_rows: dict[str, Any] = {name: np.zeros(0) for name in kinds}
    empty = publish(no_rows)

    def present(columns: Any) -> Table:
        if isinstance(columns, tuple):
            return dict(zip(empty, columns, strict=True))
        with device_scope(columns):  # No engine has run, so there are no rows.
            xp = namespace(columns)
            rows = xp.reshape(columns, (-1,))[:0]
            return {name: xp.astype(rows, library_dtype(xp, x.dtype)) for name, x in empty.items()}

    return Job(compute, image.dtype, plan.axes, [plan], Kind.SUMMARY, present=present)


def _measure_valid(
    engine: Engine, labels: Array, values: Array, missing: Array, plan: RegionProperties
) -> Table:
    """The table, with the `missing` intensities hidden from each reduction."""
    dtype, bare = dtype_of(values), replace(plan, positions=False)
    bottom, top = dtypes.limits(dtype)
    table = engine.measure_regions(labels, engine.where(missing, 0, values), plan)
    valid = engine.pointwise(complement, BOOL, missing)
    count = engine.measure_regions(labels, valid, replace(bare, sum_dtype=_WHOLE))["intensity_sum"]
    for name, neutral in (("intensity_min", top), ("intensity_max", bottom)):
        column = engine.measure_regions(labels, engine.where(missing, neutral, values), bare)[name]
        table[name] = put(math.nan if dtype.kind == "f" else 0, count == 0, column)
    return table | {"intensity_count": count}


def _sum_type(dtype: DType, pixels: int) -> DType:
    return _WHOLE if max(map(abs, dtypes.limits(dtype))) * max(pixels, 1) < 2**63 else _REAL


def _as_published(table: Table, spacings: list[Number], scaled: bool) -> Table:
    area = cast(table["area"], _REAL)
    result = {name: table[name] for name in ("image", "label")}
    result["area"] = area * float(math.prod(spacings)) if scaled else table["area"]
    for k, step in enumerate(spacings):
        result[f"centroid-{k}"] = cast(table[f"sum-{k}"], _REAL) / area * float(step)
        result |= {name: table[name] for name in (f"start-{k}", f"stop-{k}")}
    if "intensity_sum" in table:
        result["intensity_sum"] = table["intensity_sum"]
        result["intensity_mean"] = cast(table["intensity_sum"], _REAL) / cast(
            table.get("intensity_count", area), _REAL
        )
        kept = ("intensity_min", "intensity_max", "intensity_count")
        result |= {name: table[name] for name in kept if name in table}
    return result
