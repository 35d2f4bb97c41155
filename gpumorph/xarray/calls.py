"""Calling an operator on a `DataArray`, with any other images matched to it by name."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from gpumorph.core.declarations import fill_values, meant_dtype
from gpumorph.core.elementwise import background, either, put
from gpumorph.core.facts import Facts, Gives, Missing, Reads
from gpumorph.core.images import device_scope
from gpumorph.core.types import Array
from gpumorph.xarray import missing, results
from gpumorph.xarray.missing import Declared

Dims = Hashable | Sequence[Hashable]


def apply_operator(
    facts: Facts, array: xr.DataArray, dims: Dims | None, arguments: dict[str, Any]
) -> Any:
    """The operator of `array` and the other `arguments`, with its coordinates."""
    # Lay the further images out like the first.
    named = {k: v for k, v in arguments.items() if k in facts.images or k == "nodata"}
    several = dict(named.pop("intensity")) if isinstance(named.get("intensity"), Mapping) else {}
    array = _as_lazy_as(array, [*named.values(), *several.values()])
    results.check_scale(facts.function, array)
    image = _laid_like(array, "image", array)
    others = _all_laid_like(array, named)
    given: dict[str, Any] = arguments | {name: other.data for name, other in others.items()}

    # Turn the names of dimensions into axes.
    for name in {"wrap_axes", "border_axes"} & {k for k, v in given.items() if v is not None}:
        given[name] = [
            array.get_axis_num(x) if x in array.dims else x for x in as_list(given[name])
        ]
    if dims is not None:
        given["axes"] = array.get_axis_num(as_list(dims))

    with device_scope(image.data):
        data = _leave_out_missing(facts, image, others, given)
        if several:
            laid = _all_laid_like(array, several)
            given["intensity"] = several | {name: each.data for name, each in laid.items()}
            given.setdefault(
                "nodata", {name: missing.as_nodata([each]) for name, each in laid.items()}
            )
    result = facts.function(data, **given)

    # Give the result its coordinates.
    spanned = None if dims is None else as_list(dims)
    if facts.gives is Gives.TABLE:
        return result
    if facts.gives is Gives.LEVEL:
        return _along_batch(array, spanned or array.dims[-2:], result, array.name)
    if facts.gives is Gives.LABELS_AND_COUNTS:
        labels, counts = result
        labelled = results.as_data_array(facts, given, array, image, labels)
        return labelled, _along_batch(array, spanned or array.dims[counts.ndim :], counts, "count")
    # The missing pixels of a geodesic operator come back as they are in its mask.
    levels = _of_levels(facts, others) if facts.missing is Missing.NODATA else []
    source = next(iter(levels), image)
    return results.as_data_array(facts, given, array, source, result)


def _along_batch(
    array: xr.DataArray, spanned: Sequence[Hashable], values: Any, name: Hashable
) -> xr.DataArray:
    """One value for each image, on the dimensions of `array` that are not `spanned`."""
    batch = [dim for dim in array.dims if dim not in spanned]
    coords = {key: value for key, value in array.coords.items() if {*value.dims} <= {*batch}}
    return xr.DataArray(values.reshape([array.sizes[dim] for dim in batch]), coords, batch, name)


def as_list(dims: Dims) -> list[Hashable]:
    return list(dims) if isinstance(dims, tuple | list) else [dims]


def _of_levels(facts: Facts, others: dict[str, Declared]) -> list[Declared]:
    """The further images that hold grey levels."""
    return [other for name, other in others.items() if facts.images.get(name) is Reads.LEVELS]


def _leave_out_missing(
    facts: Facts, image: Declared, others: dict[str, Declared], given: dict[str, Any]
) -> Array:
    """Tell the operator of the missing pixels in its own way, through `given`. Return the image."""
    is_overruled = "nodata" in given
    levels = _of_levels(facts, others)
    for name, other in others.items():
        # A missing marker is no marker, and a missing pixel of a mask lies outside it.
        is_kept = name == "nodata" or (name == "mask" and is_overruled)
        if not is_kept and facts.images[name] is not Reads.LEVELS:
            given[name] = missing.as_zero(other)

    if facts.missing is Missing.BACKGROUND:
        if "nodata" not in facts.parameters:
            nodata = given.pop("nodata", None)
            if nodata is not None:
                return put(0, missing.where(image.data, nodata), image.data)
        elif levels and not is_overruled:
            given["nodata"] = missing.as_nodata(levels)
        return missing.as_zero(image)
    if facts.missing is Missing.NODATA:
        if not is_overruled:
            given["nodata"] = missing.as_nodata([image, *levels])
        return image.data
    if facts.missing is Missing.OUTSIDE_MASK:
        nodata = given.pop("nodata") if is_overruled else missing.as_nodata([image])
        if nodata is not None:
            lost = missing.where(image.data, nodata)
            mask = given.get("mask")
            given["mask"] = ~(lost if mask is None else either(lost, background(mask)))
        return image.data
    if facts.reads is Reads.LABELS:  # There 0 is no region anyway.
        image = image._replace(values=[value for value in image.values if value != 0])
    nodata = given.pop("nodata") if is_overruled else missing.as_nodata([image], with_nan=False)
    if nodata is None:
        return image.data
    return missing.refusing(facts.function.__name__, image.data, nodata)


def _all_laid_like(array: xr.DataArray, values: Mapping[str, Any]) -> dict[str, Declared]:
    """Those of `values` that are xarray's."""
    return {k: _laid_like(array, k, v) for k, v in values.items() if isinstance(v, xr.DataArray)}


def _as_lazy_as(array: xr.DataArray, others: Any) -> xr.DataArray:
    """`array`, in the chunks of any other image that is lazy while it is not."""
    for other in others:
        if array.chunks is None and isinstance(other, xr.DataArray) and other.chunks is not None:
            return array.chunk(dict.fromkeys(array.dims, -1) | _fitting_chunks(other, array))
    return array


def _fitting_chunks(lazy: xr.DataArray, array: xr.DataArray) -> dict[Hashable, Any]:
    return {k: v for k, v in lazy.chunksizes.items() if sum(v) == array.sizes.get(k)}


def _laid_like(array: xr.DataArray, name: str, value: xr.DataArray) -> Declared:
    """Another image, on the dimensions and chunks of `array`."""
    if extra := set(value.dims) - set(array.dims):
        raise ValueError(
            f"{name} has dimensions that the image lacks: {', '.join(map(str, extra))}"
        )
    laid = value
    if value is not array:
        laid = xr.align(array, value, join="exact", copy=False)[1]
        laid = laid.broadcast_like(array).transpose(*array.dims)
        laid = laid if array.chunks is None else laid.chunk(array.chunksizes)
    dtype = meant_dtype(value)
    return Declared(
        laid.data if dtype == value.dtype else laid.data.view(dtype), fill_values(value), value
    )
