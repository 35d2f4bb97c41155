"""Comparing two label images: which regions overlap, and how well they agree."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gpumorph.core import options
from gpumorph.core.axes import spaced_axes
from gpumorph.core.docstrings import SPACED
from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import put
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.facts import Gives, Missing, Reads, Work
from gpumorph.core.images import ImageInfo, cast, dtype_of
from gpumorph.core.tracing import wide_numbers
from gpumorph.core.types import Array, Axes, ImageLike, Spacing
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.portable import tables
from gpumorph.footprints.connectivity import neighbours
from gpumorph.footprints.footprint import Footprint
from gpumorph.operators.shared.distances import SLACK, in_own_unit, plan_spaced_distance
from gpumorph.operators.shared.tables import table_job
from gpumorph.plans.distance import Outcome
from gpumorph.plans.job import Job
from gpumorph.plans.regions import Intensity, RegionProperties
from gpumorph.plans.tables import AREA, IMAGE, NamedTable, PixelList, Statistic, Table
from gpumorph.regions.agreement import Agreement
from gpumorph.regions.arguments import LABELS, number_type, plan_mixed
from gpumorph.regions.numbering import ranks_of

_WHOLE = np.dtype(np.int64)
_REAL = np.dtype(np.float64)
_HALF = np.dtype(np.uint32)


@public(
    Gives.TABLE,
    Reads.LABELS,
    images={"others": Reads.LABELS},
    missing=Missing.BACKGROUND,
    work=Work.BOUNDED,
    **LABELS,
    **SPACED,
    others="A second label image, of the same shape.",
)
def overlaps(
    labels: ImageLike, others: ImageLike, *, spacing: Spacing = None, axes: Axes = None
) -> dict[str, Array]:
    """A table with a row for each two regions, one of each image, that share a pixel.

    Returns
    -------
    dict
        The columns `image`, `label`, `other` and `area`, sorted in that order.

    See Also
    --------
    gpumorph.regions.compare, gpumorph.regions.contacts

    Examples
    --------
    >>> table = gm.regions.overlaps([[1, 1, 1, 2]], [[5, 5, 7, 7]])
    >>> table["label"], table["other"], table["area"]
    (array([1, 1, 2]), array([5, 7, 7]), array([2, 1, 1]))
    """
    return call(_plan_overlaps, labels, spacing, axes, name="labels", others={"others": others})


@public(
    Gives.TABLE,
    Reads.LABELS,
    images={"truth": Reads.LABELS},
    missing=Missing.BACKGROUND,
    work=Work.BOUNDED,
    **SPACED,
    predicted="Integer labels, or a bool mask, which has the label 1.",
    truth="The same, of the same shape.",
    tolerance="With this length, the table also has `surface_dice`.",
)
def compare(
    predicted: ImageLike,
    truth: ImageLike,
    *,
    spacing: Spacing = None,
    tolerance: float | None = None,
    axes: Axes = None,
) -> dict[str, Array]:
    """How well two segmentations agree, with a row for each image and each label in either.

    A region's surface is its pixels that have another value, or the outside, beside a face. Each
    pixel of one surface has a distance to the other. The figures follow MONAI's definitions.

    Returns
    -------
    dict
        Beside `image` and `label`, `dice` and `iou` measure the overlap. `hausdorff` is the
        greatest distance, and `hausdorff_95` the greater of the two directions' 95th percentiles.
        `mean_surface_distance` is the mean of both directions' distances together, and
        `surface_dice` the share of those within `tolerance`. For a label that only one image has,
        the shares are 0 and the distances infinite.

    See Also
    --------
    gpumorph.regions.overlaps

    Examples
    --------
    >>> table = gm.regions.compare([[1, 1, 1, 0, 2]], [[1, 0, 0, 0, 0]])
    >>> table["dice"], table["hausdorff"]
    (array([0.5, 0. ]), array([ 2., inf]))
    """
    others = {"truth": truth}
    return call(
        _plan_comparison, predicted, spacing, tolerance, axes, name="predicted", others=others
    )


def _plan_overlaps(image: ImageInfo, spacing: Spacing, axes: Axes, others: ImageInfo) -> Job:
    intensities = (
        Intensity("label", number_type(image)),
        Intensity("other", number_type(others, "others")),
    )
    spacings = spaced_axes(image, axes, spacing)
    regions = RegionProperties(tuple(spacings), positions=False)
    plan = replace(regions, intensities=intensities)
    kinds = {"image": _WHOLE, "label": image.dtype, "other": others.dtype}
    kinds["area"] = _WHOLE if spacing is None else _REAL

    def finish(table: Table) -> NamedTable:
        found = {"image": table[IMAGE]} | {
            x.name: table[Statistic.MIN.of(x.name)] for x in intensities
        }
        order = tables.order_by(*found.values())
        found["area"] = cast(table[AREA], kinds["area"]) * math.prod(spacings.values())
        tables.reorder(found, order)
        return {name: cast(found[name], dtype) for name, dtype in kinds.items()}

    def in_32_bits(engine: Engine, labels: Array) -> Array:
        if dtype_of(labels).itemsize <= _HALF.itemsize:
            return labels
        return operations.map_regions(engine, labels, [], regions, ranks_of, _HALF)

    def compute(engine: Engine, *arrays: Array) -> NamedTable:
        numbers = [operations.as_numbers(engine, array) for array in arrays]
        with wide_numbers(arrays[0]):
            pairs = operations.pointwise(
                engine, _paired, _WHOLE, *(in_32_bits(engine, x) for x in numbers)
            )
            table = operations.measure_regions(engine, pairs, numbers, plan)
        return operations.from_tables(engine, finish, kinds, table)

    return table_job(compute, kinds, image, plan.axes, [plan])


def _paired(a: Array, b: Array) -> Array:
    """Another number for each two labels of up to 32 bits, and 0 if either is."""
    pairs = cast(a, _WHOLE) << 32 | cast(b, _WHOLE) & 0xFFFFFFFF
    return put(0, (a == 0) | (b == 0), pairs)


def _plan_comparison(
    image: ImageInfo, spacing: Spacing, tolerance: float | None, axes: Axes, truth: ImageInfo
) -> Job:
    dtype = np.promote_types(number_type(image, "predicted"), number_type(truth, "truth"))
    if dtype.kind == "f":
        raise ArgumentTypeError(
            f"no integer dtype holds both {image.dtype} and {truth.dtype}; convert one of them"
        )
    if tolerance is not None and not options.number(tolerance, "tolerance") >= 0:
        raise ArgumentValueError(f"tolerance must be 0 or more, got {tolerance!r}")
    sides, unit = in_own_unit(spaced_axes(image, axes, spacing), spacing)
    shape = image.planning_shape
    search = plan_spaced_distance(sides, shape, Outcome.COST, sought=True)
    spanned = search.axes
    agreement = Agreement(
        replace(search, axes=tuple(range(-len(spanned), 0))),
        tuple(shape[axis] for axis in spanned),
        unit,
        None if tolerance is None else float(tolerance) * (1 + SLACK),
        dtype,
    )
    faces = plan_mixed(Footprint(neighbours(len(spanned), 1)), spanned, shape, dtype, fill=0)
    regions = RegionProperties(spanned)

    def surface_of(engine: Engine, labels: Array) -> Table:
        is_mixed = operations.minmax(engine, labels, faces)
        flags = operations.pointwise(engine, lambda a, b: a & (b != 0), BOOL, is_mixed, labels)
        return operations.list_pixels(engine, flags, [labels], spanned)

    def in_common_dtype(engine: Engine, array: Array) -> Array:
        labels = operations.as_numbers(engine, array)
        if dtype_of(labels) == dtype:
            return labels
        return operations.pointwise(engine, partial(cast, dtype=dtype), dtype, labels)

    def compute(engine: Engine, *arrays: Array) -> NamedTable:
        a, b = (in_common_dtype(engine, array) for array in arrays)
        shared = operations.pointwise(engine, lambda x, y: put(0, x != y, x), dtype, a, b)
        found = [operations.measure_regions(engine, x, [], regions) for x in (a, b, shared)]
        del shared
        found += [surface_of(engine, x) for x in (a, b)]
        finish = partial(agreement.finish, operations.table_engine(engine))
        return operations.from_tables(engine, finish, agreement.kinds, *found)

    return table_job(
        compute, agreement.kinds, image, spanned, [regions, faces, PixelList(spanned), search]
    )
