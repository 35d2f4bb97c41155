"""A result as a `DataArray`, with only those of the input's declarations that are true of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any

import numpy as np
import xarray as xr

from gpumorph.core.declarations import FILL_ATTRIBUTES
from gpumorph.core.dtypes import holds
from gpumorph.core.elementwise import only_first, put
from gpumorph.core.facts import Facts, Gives
from gpumorph.core.images import device_scope, dtype_of
from gpumorph.core.nodata import fill_value_for_differences
from gpumorph.core.types import Array
from gpumorph.footprints.footprint import as_footprint
from gpumorph.operators.shared.heights import is_flat
from gpumorph.xarray import missing
from gpumorph.xarray.missing import Declared


class _Values(Enum):
    """How a result's values are related to the image's."""

    SELECTED = auto()
    """Each is one of the image's own."""
    SHIFTED = auto()
    """They are on its scale, but may be new."""
    DIFFERENCES = auto()
    """They are in its unit, but count from zero."""
    OTHER = auto()
    """They are a mask, labels, distances or memberships."""


_VALUES = {
    Gives.OWN_VALUES: _Values.SELECTED,
    Gives.OWN_LABELS: _Values.SELECTED,
    Gives.NEW_VALUES: _Values.SHIFTED,
    Gives.DIFFERENCES: _Values.DIFFERENCES,
}
_RANGES = ("valid_range", "valid_min", "valid_max")
_OFFSETS = ("add_offset", "offsets", "flag_values", "flag_masks", "flag_meanings")
_SCALES = ("scale_factor", "scales")
_STALE = {
    _Values.SELECTED: (),
    _Values.SHIFTED: _RANGES,
    _Values.DIFFERENCES: (*_RANGES, *_OFFSETS),
    _Values.OTHER: (*_RANGES, *_OFFSETS, *_SCALES, *FILL_ATTRIBUTES, "_Unsigned"),
}


def check_scale(function: Callable[..., Any], array: xr.DataArray) -> None:
    """Refuse stored values whose order is the reverse of the real ones'."""
    scales = (np.ravel(array.attrs.get(name, 1)).tolist() for name in _SCALES)
    is_reversed = any(isinstance(x, int | float) and x < 0 for each in scales for x in each)
    if is_reversed and array.dtype != bool:
        raise ValueError(
            f"the image's scale_factor is negative, so {function.__name__} would take its lowest "
            "values for the highest; decode it first, as mask_and_scale=True does"
        )


def as_data_array(
    facts: Facts,
    arguments: Mapping[str, Any],
    array: xr.DataArray,
    source: Declared,
    data: Array,
) -> xr.DataArray:
    """`data` with the coordinates of `array`. Its missing pixels are as they were in `source`.

    Packing for storage is dropped, since the new values may not fit it.
    """
    is_alike = data.dtype == source.data.dtype
    values = _values_of(facts, arguments) if is_alike else _Values.OTHER
    is_packed = any(name in array.encoding for name in (*_SCALES, "add_offset", "offsets"))
    stale = (*_STALE[values], "actual_range", *(_RANGES if is_packed else ()))
    attrs = array.attrs | {k: v for k, v in source.array.attrs.items() if k in FILL_ATTRIBUTES}
    attrs = {k: v for k, v in attrs.items() if not (k in stale or str(k).startswith("STATISTICS_"))}
    encoding = {k: v for k, v in array.encoding.items() if k == "grid_mapping"}
    if data.dtype == bool:
        attrs = {k: v for k, v in attrs.items() if k not in _STALE[_Values.OTHER]}
    elif values is not _Values.OTHER:
        encoding |= _encoded_fill(source.array, values is _Values.SELECTED and not is_packed)
        has_two_sources = source.array is not array
        if arguments.get("nodata") is not None and (
            values is not _Values.SELECTED or has_two_sources
        ):
            with device_scope(data):
                data = _with_safe_fill(
                    data, source, arguments["nodata"], values, attrs, has_two_sources
                )
        if data.dtype != array.dtype:
            data = data.view(array.dtype)  # type: ignore[attr-defined]
    result = array.copy(deep=False, data=data)
    result.attrs = attrs
    result.encoding = encoding
    return result


def _values_of(facts: Facts, arguments: Mapping[str, Any]) -> _Values:
    if facts.gives is not Gives.OWN_VALUES:
        return _VALUES.get(facts.gives, _Values.OTHER)
    if arguments.get("mode") == "constant" or arguments.get("heights") is not None:
        return _Values.SHIFTED
    footprint = arguments.get("footprint")
    for each in [footprint] if footprint is not None else arguments.get("footprints", ()):
        cells = as_footprint(each)
        if not is_flat(cells) or not cells.mask[cells.origin]:
            return _Values.SHIFTED
    return _Values.SELECTED


def _encoded_fill(array: xr.DataArray, is_still_free: bool) -> dict[str, Any]:
    """What NaN is to be saved as. That is NaN itself, if a valid pixel might hold the old value."""
    old = {k: v for k, v in array.encoding.items() if k in FILL_ATTRIBUTES}
    if is_still_free or all(value is None for value in old.values()):
        return old
    return {"_FillValue": math.nan} if array.dtype.kind == "f" else {}


def _with_safe_fill(
    data: Array,
    source: Declared,
    nodata: Any,
    values: _Values,
    attrs: dict[Any, Any],
    rewrites: bool,
) -> Array:
    """Make the declared fill value mark just the missing pixels. This may change it in `attrs`.

    If it `rewrites`, the missing pixels need not hold that value yet.
    """
    names = [name for name in FILL_ATTRIBUTES if name in attrs]
    dtype = dtype_of(data)
    declared = [value for value in source.values if value != value or holds(dtype, value)]
    if not declared and not (rewrites and dtype.kind == "f"):
        return data
    fill = old = declared[0] if declared else math.nan
    if values is _Values.DIFFERENCES:
        fill = fill_value_for_differences(dtype, old)
    lost = missing.where(source.data, nodata)
    if fill is not old or rewrites:
        data = put(fill, lost, data)
    if fill is not old:
        stored = np.array(fill, dtype).view(source.array.dtype.name)[()]
        attrs |= {
            name: (stored,) * len(attrs[name]) if name == "nodatavals" else stored for name in names
        }
    if fill != fill or values is _Values.SELECTED:
        return data
    message = (
        "some valid pixels of the result equal its fill value, and will be taken for missing; "
        "convert the image to a wider dtype, and declare a fill value that no result can take"
    )
    clashes = only_first(missing.where(data, fill), lost)
    return missing.reporting(data, clashes, message, is_error=False)
