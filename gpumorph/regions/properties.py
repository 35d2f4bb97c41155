"""Numbering regions, and measuring them."""

from __future__ import annotations

import math

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.axes import spaced_axes
from gpumorph.core.docstrings import SPACED
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.images import as_image, cast, check_placement, device_scope, library_dtype
from gpumorph.core.types import Array, Axes, Connectivity, ImageLike, Spacing
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.entry import public
from gpumorph.engines.base import Engine
from gpumorph.operators.shared.labelling import plan_components, with_counts
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.regions import RegionProperties, Table
from gpumorph.regions.arguments import WORDS, as_labels, as_numbers

_REAL, _WHOLE = np.dtype(np.float64), np.dtype(np.int64)


@public(image=WORDS["labels"])
def label(
    image: ImageLike, *, connectivity: Connectivity = 8, axes: Axes = None
) -> tuple[Array, Array]:
    """Number the connected components, in which only neighbours of equal value join.

    Returns
    -------
    labels
        0 on the background, and in each image 1..n, in the order of the components' first pixels.
        It is int32, or int64 for images of 2**31 - 1 pixels or more.
    counts
        Each image's n, in the shape of the batch.

    Examples
    --------
    >>> gm.regions.label([[7, 7, 4, 0, 7]])[0]
    array([[1, 1, 2, 0, 3]], dtype=int32)
    """
    checked = as_labels(image, "image")
    plan = plan_components(checked, connectivity, axes)
    job = Job(
        lambda engine, x, _: engine.label(x, plan), plan.dtype, plan.axes, [plan], Kind.SUMMARY
    )
    return with_counts(execute(job, checked, out=None), plan.axes)


@public(**WORDS, **SPACED)
def measure(
    labels: ImageLike,
    intensity: ImageLike | None = None,
    *,
    spacing: Spacing = None,
    axes: Axes = None,
) -> dict[str, Array]:
    """A table with a row for each region of each image, sorted by image and label.

    Parameters
    ----------
    intensity
        An image of the same shape, to sum up over each region.

    Returns
    -------
    A dict of columns, which `pandas.DataFrame` takes as it is. They are "image" (the flat index in
    the batch), "label", "area" (pixels, times the spacings), and for each image axis k,
    "centroid-k" (times its spacing), "start-k" and "stop-k" (indices, stop exclusive). With an
    `intensity` there are also "intensity_sum", "intensity_mean", "intensity_min" and
    "intensity_max". Sums are exact in int64, or float64 if that might overflow or for floats.

    Examples
    --------
    >>> table = gm.regions.measure([[4, 4, 0], [0, 9, 9], [0, 9, 9]])
    >>> table["label"], table["area"], table["centroid-1"]
    (array([4, 9]), array([2, 4]), array([0.5, 1.5]))
    """
    image = as_labels(labels)
    spacings, values = spaced_axes(image, axes, spacing), None
    if intensity is not None:
        check_placement(values := as_image(intensity, "intensity"), "intensity", image, "labels")
    pixels = math.prod(image.array.shape[axis] for axis in spacings)
    plan = RegionProperties(tuple(spacings), total=values and _sum_type(values.dtype, pixels))
    kinds = plan.columns(image.dtype, values and values.dtype)

    def finish(table: Table) -> Table:
        typed = {name: cast(table[name], dtype) for name, dtype in kinds.items()}
        return _as_published(typed, list(spacings.values()), spacing is not None)

    def compute(engine: Engine, array: Array, *rest: Array) -> tuple[Array, ...]:
        table = engine.measure_regions(as_numbers(engine, image, array), rest[0], plan)
        return tuple(finish(table).values())

    job = Job(compute, image.dtype, plan.axes, [plan], Kind.SUMMARY)
    columns = execute(job, image, *([values.array] if values else []), out=None)
    empty = finish({name: np.zeros(0) for name in kinds})
    if isinstance(columns, tuple):
        return dict(zip(empty, columns, strict=True))
    with device_scope(columns):
        nothing, xp = image.xp.reshape(columns, (-1,))[:0], image.xp
        return {name: xp.astype(nothing, library_dtype(xp, x.dtype)) for name, x in empty.items()}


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
        result["intensity_mean"] = cast(table["intensity_sum"], _REAL) / area
        result |= {name: table[name] for name in ("intensity_min", "intensity_max")}
    return result
