"""What an xarray `DataArray` declares about its values. Nothing here imports xarray."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.warnings import warn

# The attributes in which xarray and rioxarray look for the value of missing pixels.
FILL_ATTRIBUTES = ("_FillValue", "missing_value", "fill_value", "nodata", "nodatavals")


def is_data_array(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("xarray"), "DataArray", ()))


def meant_dtype(array: Any) -> DType:
    """The dtype of the values. netCDF-3 stores unsigned integers as signed, under `_Unsigned`."""
    kind = {"true": "u", "false": "i"}.get(str(array.attrs.get("_Unsigned")).lower())
    dtype: DType = array.dtype
    if kind is None or dtype.kind not in "iu":
        return dtype
    return np.dtype(f"{dtype.byteorder}{kind}{dtype.itemsize}")


def fill_values(array: Any) -> list[Number]:
    """The values that are declared to be missing, as the pixels would hold them now."""
    dtype = meant_dtype(array)
    if dtype.kind not in "iuf":  # A comparison inherits a fill value, which cannot describe it.
        return []
    given = (np.ravel(array.attrs.get(name)).tolist() for name in FILL_ATTRIBUTES)
    values = [value for each in given for value in each if isinstance(value, int | float)]
    if dtype != array.dtype:
        fits = [value for value in values if dtypes.holds(array.dtype, value)]
        values = [v for v in values if v not in fits] + np.array(fits, array.dtype).view(
            dtype
        ).tolist()
    if dtype.kind == "f":
        values = [_unpacked(value, array) for value in values]
        # Decoding has moved the declaration, and put NaN in those pixels.
        if any(array.encoding.get(name) is not None for name in FILL_ATTRIBUTES):
            values.append(math.nan)
    return list(dict.fromkeys(math.nan if value != value else value for value in values))


def _unpacked(value: Number, array: Any) -> Number:
    """Decoding masks only some declarations. It scales the others' pixels like any other."""
    scale, offset = (array.encoding.get(name) for name in ("scale_factor", "add_offset"))
    if scale is None and offset is None:
        return value
    with np.errstate(over="ignore"):
        decoded = np.array([value], array.dtype)
        decoded *= np.ravel(1 if scale is None else scale).tolist()[0]
        decoded += np.ravel(0 if offset is None else offset).tolist()[0]
    return decoded.item()


def check_labelled_arrays(arguments: Mapping[str, Any]) -> None:
    """For a plain function, which takes only the values of a `DataArray`, in the order they lie.

    Refuse arrays that would be paired wrongly, and warn of what one declares in vain.
    """
    labelled = {name: value for name, value in arguments.items() if is_data_array(value)}
    if not labelled:
        return
    (first_name, first), *others = labelled.items()
    for name, other in others:
        for dim in set(first.dims) & set(other.dims):
            is_placed = first.dims[::-1].index(dim) == other.dims[::-1].index(dim)
            if not is_placed or _is_reordered(first.indexes.get(dim), other.indexes.get(dim)):
                raise ArgumentValueError(
                    f"{first_name} and {name} differ in the {'order' if is_placed else 'place'} "
                    f"of the dimension {dim!r}, but would be paired by position; transpose and "
                    "align them, or import gpumorph.xarray and use its .morph accessor"
                )
    has_nodata = arguments["nodata"] is not None and not isinstance(arguments["nodata"], Enum)
    for name, array in labelled.items():
        if meant_dtype(array) != array.dtype:
            raise ArgumentValueError(
                f"{name} has the attribute _Unsigned, so its stored values are not the real ones; "
                "decode it, or import gpumorph.xarray and use its .morph accessor"
            )
        if not has_nodata and name != "nodata" and _has_missing_pixels(array):
            warn(
                f"{name} has missing pixels, which a plain function takes as ordinary values; "
                "import gpumorph.xarray and use its .morph accessor, or pass its .data to keep this"
            )


def _is_reordered(index: Any, other: Any) -> bool:
    """Whether two indexes put a coordinate that they share in different places."""
    if index is None or other is None or len(index) != len(other):
        return False
    return bool((index.isin(other) & (index != other)).any())


def _has_missing_pixels(array: Any) -> bool:
    if not isinstance(array.data, np.ndarray):  # Any other would be computed only for this.
        return False
    values = fill_values(array)
    has_nan = array.dtype.kind == "f" and np.isnan(array.data).any()
    return bool(has_nan or any((array.data == value).any() for value in values))
