"""The columns of `measure`: what an engine must sum up for them, and how they follow from that."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.elementwise import put
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.images import cast, namespace
from gpumorph.core.types import Array
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.portable import tables
from gpumorph.operators.shared.coordinates import along_axis
from gpumorph.plans.neighbours import SUM_DTYPE, CompareNeighbours
from gpumorph.plans.regions import Intensity, RegionProperties
from gpumorph.plans.tables import AREA, IMAGE, LABEL, NamedTable, Statistic, Table
from gpumorph.regions import shape

_REAL = np.dtype(np.float64)
_WHOLE = np.dtype(np.int64)
_BY_MOMENTS = ("axis_major_length", "axis_minor_length", "eccentricity", "orientation")
_BY_HULLS = ("area_convex", "solidity", "feret_diameter_max", "feret_diameter_min")
_OF_INTENSITIES = ("intensity_std", "intensity_median", "centroid_weighted")
# Columns that are there anyway, and may be named too.
_ALWAYS = ("image", "label", "area", "centroid", "start", "stop")
_WITH_ANY_INTENSITY = tuple(f"intensity_{name}" for name in ("sum", "mean", "min", "max"))
# For each property, the numbers of image axes in which it is defined, or None for any.
PROPERTIES: dict[str, tuple[int, ...] | None] = {
    **dict.fromkeys(["equivalent_diameter_area", "extent", *_OF_INTENSITIES]),
    **dict.fromkeys(["axis_major_length", "axis_minor_length", "euler_number"], (2, 3)),
    **dict.fromkeys(["eccentricity", "orientation", "perimeter_crofton", *_BY_HULLS], (2,)),
    "surface_area": (3,),
}
_PLACES = {1: "lines", 2: "planes", 3: "volumes"}


def check_properties(given: Any, ndim: int, has_intensity: bool) -> tuple[str, ...]:
    """The `properties` argument, for images of `ndim` axes."""
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Iterable):
        raise ArgumentTypeError(f"properties must be a sequence of names, got {given!r}")
    names = list(names)
    if not has_intensity and (
        wrong := [x for x in names if x in _OF_INTENSITIES + _WITH_ANY_INTENSITY]
    ):
        raise ArgumentValueError(f"{wrong[0]} needs an intensity image")
    of_axes = [f"{name}-{k}" for name in _ALWAYS[3:] for k in range(ndim)]
    names = [name for name in names if name not in (*_ALWAYS, *of_axes, *_WITH_ANY_INTENSITY)]
    for name in names:
        if not isinstance(name, str) or name not in PROPERTIES:
            raise ArgumentValueError(
                f"there is no property {name!r} to add; there are {', '.join(sorted(PROPERTIES))}"
            )
        if ndim not in (defined := PROPERTIES[name] or (ndim,)):
            cure = "; for a volume, pass axes=(-3, -2, -1)" if defined == (3,) else ""
            raise ArgumentValueError(
                f"{name} is a property of {' and '.join(_PLACES[n] for n in defined)}, but the "
                f"images are {_PLACES.get(ndim, f'of {ndim} axes')}{cure}"
            )
    return tuple(dict.fromkeys(names))


def sum_type(dtype: DType, pixels: int) -> DType:
    """int64 if that holds the sum of any image of so many `pixels`, and otherwise float64."""
    return _WHOLE if max(map(abs, dtypes.limits(dtype))) * max(pixels, 1) < 2**63 else _REAL


@dataclass(frozen=True, eq=False)
class Columns:
    """The table of one call. `spacings` has each image axis, and is used if it `is_scaled`.

    The `intensities` are named by their numbers, and `prefixes` are the caller's names for them.
    """

    labels: DType
    spacings: Mapping[int, Number]
    is_scaled: bool
    properties: tuple[str, ...]
    intensities: tuple[Intensity, ...]
    prefixes: Sequence[str]

    @cached_property
    def sides(self) -> tuple[float, ...]:
        return tuple(map(float, self.spacings.values()))

    @cached_property
    def comparisons(self) -> dict[str, tuple[CompareNeighbours, float]]:
        """The properties to which each pixel adds a share, and the unit of that."""
        axes = tuple(self.spacings)
        found = {}
        if "euler_number" in self.properties:
            found["euler_number"] = shape.plan_euler(axes), 1.0
        for name in {"perimeter_crofton", "surface_area"}.intersection(self.properties):
            found[name] = shape.plan_crofton(axes, self.sides)
        return found

    @cached_property
    def plan(self) -> RegionProperties:
        shares = (Intensity(name, SUM_DTYPE, _WHOLE, extremes=False) for name in self.comparisons)
        moments = not set(_BY_MOMENTS).isdisjoint(self.properties)
        products = (
            Intensity(f"{each.name} by {k}", _REAL, _REAL, extremes=False, has_mask=each.has_mask)
            for each in self.intensities
            for k in range(len(self.sides) * ("centroid_weighted" in self.properties))
        )
        summed = (*self.intensities, *shares, *products)
        return RegionProperties(tuple(self.spacings), True, moments, summed)

    def products(self, engine: Engine, values: Sequence[Array]) -> list[Array]:
        """For weighted centroids: each intensity times each coordinate, and after each any mask."""
        arrays = []
        for _, levels, mask in (
            self._given(values) if "centroid_weighted" in self.properties else ()
        ):
            for axis in self.spacings:
                places = along_axis(levels, axis, partial(cast, dtype=_REAL))
                numbers = operations.as_numbers(engine, levels)
                product = operations.pointwise(
                    engine, lambda x, y: cast(x, _REAL) * y, _REAL, numbers, places
                )
                arrays += [product] if mask is None else [product, mask]
        return arrays

    def middles(self, engine: Engine, labels: Array, values: Sequence[Array]) -> list[Table]:
        """For medians, the table of each intensity's middle values."""
        if "intensity_median" not in self.properties:
            return []
        return [
            operations.middle_values(
                engine, labels, operations.as_numbers(engine, levels), mask, self.plan.axes
            )
            for _, levels, mask in self._given(values)
        ]

    def _given(self, values: Sequence[Array]) -> Iterable[tuple[Intensity, Array, Array | None]]:
        return replace(self.plan, intensities=self.intensities).with_arrays(values)

    @cached_property
    def extents(self) -> RegionProperties | None:
        """For hulls, the plan in which each row of pixels is an image of its own."""
        has_hulls = not set(_BY_HULLS).isdisjoint(self.properties)
        return RegionProperties((max(self.spacings),)) if has_hulls else None

    @cached_property
    def kinds(self) -> dict[str, DType]:
        """The name and dtype of each column that the caller gets."""
        kinds = {"image": _WHOLE, "label": self.labels, "area": _REAL if self.is_scaled else _WHOLE}
        for k in range(len(self.sides)):
            kinds |= {f"centroid-{k}": _REAL, f"start-{k}": _WHOLE, f"stop-{k}": _WHOLE}
        for prefix, each in zip(self.prefixes, self.intensities, strict=True):
            kinds[f"{prefix}_sum"] = each.sum_dtype or _REAL
            kinds[f"{prefix}_mean"] = _REAL
            kinds[f"{prefix}_min"] = kinds[f"{prefix}_max"] = each.dtype
            if each.has_mask:
                kinds[f"{prefix}_count"] = _WHOLE
            if each.spread:
                kinds[f"{prefix}_std"] = _REAL
            if "intensity_median" in self.properties:
                kinds[f"{prefix}_median"] = _REAL
            if "centroid_weighted" in self.properties:
                kinds |= {_weighted_name(prefix, k): _REAL for k in range(len(self.sides))}
        added = (name for name in self.properties if name not in _OF_INTENSITIES)
        return kinds | {name: _WHOLE if name == "euler_number" else _REAL for name in added}

    def finish(
        self, engine: Engine, lengths: tuple[int, ...], table: Table, *others: Table
    ) -> NamedTable:
        """The caller's columns, from the tables of `plan`, of any `middles` and of any `extents`.

        `lengths` are those of the labels, which may be only a part of the batch.
        """
        with np.errstate(all="ignore"):
            count = cast(table[AREA], _REAL)
            found = {"image": table[IMAGE], "label": table[LABEL], "area": table[AREA]}
            if self.is_scaled:
                found["area"] = count * math.prod(self.sides)
            for k, side in enumerate(self.sides):
                centroid = cast(table[Statistic.SUM.of(k)], _REAL) / count
                found[f"centroid-{k}"] = centroid * side if self.is_scaled else centroid
                found[f"start-{k}"] = table[Statistic.START.of(k)]
                found[f"stop-{k}"] = table[Statistic.STOP.of(k)]
            for prefix, each in zip(self.prefixes, self.intensities, strict=True):
                found |= {f"{prefix}_{k}": v for k, v in _statistics(each, table, count).items()}
                if "centroid_weighted" in self.properties:
                    total = cast(found[f"{prefix}_sum"], _REAL)
                    for k, side in enumerate(self.sides):
                        moment = table[Statistic.TOTAL.of(f"{each.name} by {k}")]
                        found[_weighted_name(prefix, k)] = moment / total * side
            if "intensity_median" in self.properties:
                for prefix, middles in zip(self.prefixes, others, strict=False):
                    low, high = middles.values()
                    found[f"{prefix}_median"] = low / 2 + high / 2
            if self.properties:
                found |= self._shape(table, count)
            if self.extents is not None:
                found |= self._hulls(engine, lengths, others[-1], count)
            return {name: cast(found[name], dtype) for name, dtype in self.kinds.items()}

    def _shape(self, table: Table, count: Array) -> NamedTable:
        xp = namespace(count)
        ndim = len(self.sides)
        found = {}
        if "equivalent_diameter_area" in self.properties:
            volume = count * (2 * ndim * math.prod(self.sides) / math.pi)
            found["equivalent_diameter_area"] = volume ** (1 / ndim)
        if "extent" in self.properties:
            lengths = (
                cast(table[Statistic.STOP.of(k)] - table[Statistic.START.of(k)], _REAL)
                for k in range(ndim)
            )
            found["extent"] = count / math.prod(lengths)
        for name, (_, unit) in self.comparisons.items():
            found[name] = cast(table[Statistic.TOTAL.of(name)], _REAL) * unit
        if self.plan.moments:
            matrix = shape.covariance(table, self.sides)
            least, greatest = shape.extreme_variances(matrix)
            # These are the axes of the ellipse, or the ellipsoid, that has the same moments.
            found["axis_major_length"] = xp.sqrt(greatest * (4 * (ndim + 2)))
            found["axis_minor_length"] = xp.sqrt(least * (4 * (ndim + 2)))
            if ndim == 2:
                found["eccentricity"] = put(0, greatest == 0, xp.sqrt(1 - least / greatest))
                found["orientation"] = shape.orientation(matrix)
        return found

    def _hulls(
        self, engine: Engine, lengths: tuple[int, ...], extents: Table, count: Array
    ) -> NamedTable:
        xp = namespace(count)
        rows, columns = sorted(self.spacings)
        if not count.shape[0]:
            return dict.fromkeys(_BY_HULLS, count)
        # The number of a row's "image" counts through all the axes but that of the columns.
        height = lengths[rows]
        inner = math.prod(lengths[rows + 1 :]) // lengths[columns]
        line = extents[IMAGE] // inner
        image = line // height * inner + extents[IMAGE] % inner
        order = tables.order_by(image, extents[LABEL])
        firsts = tables.firsts_of(xp.take(image, order), xp.take(extents[LABEL], order))
        given = [
            xp.take(x, order)
            for x in (line % height, extents[Statistic.START.of(0)], extents[Statistic.STOP.of(0)])
        ]
        sides = float(self.spacings[rows]), float(self.spacings[columns])
        pixels, squared, width = operations.measure_hulls(engine, given, firsts, sides, height)
        area = pixels * math.prod(sides)
        return {
            "area_convex": area,
            "solidity": count / pixels,
            "feret_diameter_max": xp.sqrt(squared),
            "feret_diameter_min": width,
        }


def _weighted_name(prefix: str, k: int) -> str:
    return f"centroid_weighted-{k}" if prefix == "intensity" else f"{prefix}_centroid_weighted-{k}"


def _statistics(intensity: Intensity, table: Table, area: Array) -> NamedTable:
    own = {column.statistic: table[column] for column in intensity.columns}
    found = {"sum": own[Statistic.TOTAL], "min": own[Statistic.MIN], "max": own[Statistic.MAX]}
    count = area
    if intensity.has_mask:
        found["count"] = own[Statistic.COUNT]
        count = cast(found["count"], _REAL)
        nothing = math.nan if intensity.dtype.kind == "f" else 0
        found["min"] = put(nothing, count == 0, found["min"])
        found["max"] = put(nothing, count == 0, found["max"])
    if not (intensity.has_mask or intensity.spread):
        return found | {"mean": cast(found["sum"], _REAL) / count}

    # No step gives NaN or has an infinite slope, which would reach the other rows' gradients.
    is_empty = count == 0
    divisor = put(1, is_empty, count)
    found["mean"] = put(math.nan, is_empty, cast(found["sum"], _REAL) / divisor)
    if intensity.spread:
        variance = own[Statistic.SPREAD] / divisor
        is_flat = variance == 0
        deviation = put(0, is_flat, namespace(area).sqrt(put(1, is_flat, variance)))
        found["std"] = put(math.nan, is_empty, deviation)
    return found
