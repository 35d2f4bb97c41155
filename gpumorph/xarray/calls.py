"""Calling an operator on a `DataArray`, with any other images matched to it by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

import gpumorph as gm
from gpumorph.core.declarations import fill_values, meant_dtype
from gpumorph.core.elementwise import background, either
from gpumorph.core.images import device_scope
from gpumorph.core.types import Array
from gpumorph.xarray import missing, results
from gpumorph.xarray.missing import Declared

Dims = Hashable | Sequence[Hashable]

_IMAGE_PARAMETERS = ("mask", "markers", "seeds", "intensity", "nodata")


def apply_operator(
    function: Callable[..., Any], array: xr.DataArray, dims: Dims | None, arguments: dict[str, Any]
) -> Any:
    """`function` of `array` and the other `arguments`, with its coordinates."""
    named = {k: v for k, v in arguments.items() if k in _IMAGE_PARAMETERS}
    several = dict(named.pop("intensity")) if isinstance(named.get("intensity"), Mapping) else {}
    array = _as_lazy_as(array, [*named.values(), *several.values()])
    results.check_scale(function, array)
    image = _laid_like(array, "image", array)
    others = {k: _laid_like(array, k, v) for k, v in named.items() if isinstance(v, xr.DataArray)}
    given: dict[str, Any] = arguments | {name: other.data for name, other in others.items()}
    for name in {"wrap_axes", "border_axes"} & {k for k, v in given.items() if v is not None}:
        given[name] = [
            array.get_axis_num(x) if x in array.dims else x for x in as_list(given[name])
        ]
    if dims is not None:
        given["axes"] = array.get_axis_num(as_list(dims))
    with device_scope(image.data):
        data = _leave_out_missing(function, image, others, given)
        if several:
            laid = {
                k: _laid_like(array, k, v)
                for k, v in several.items()
                if isinstance(v, xr.DataArray)
            }
            given["intensity"] = several | {name: each.data for name, each in laid.items()}
            given.setdefault(
                "nodata", {name: missing.as_nodata([each]) for name, each in laid.items()}
            )
    result = function(data, **given)
    if isinstance(result, dict):
        return result
    spanned = None if dims is None else as_list(dims)
    if function is gm.threshold_otsu:
        return _along_batch(array, spanned or array.dims[-2:], result, array.name)
    if not isinstance(result, tuple):
        # The missing pixels of a geodesic operator come back as they are in its mask.
        source = others.get("mask", image) if _is_geodesic(function) else image
        return results.as_data_array(function, given, array, source, result)
    labels, counts = result
    labelled = results.as_data_array(function, given, array, image, labels)
    return labelled, _along_batch(array, spanned or array.dims[counts.ndim :], counts, "count")


def _along_batch(
    array: xr.DataArray, spanned: Sequence[Hashable], values: Any, name: Hashable
) -> xr.DataArray:
    """One value for each image, on the dimensions of `array` that are not `spanned`."""
    batch = [dim for dim in array.dims if dim not in spanned]
    coords = {key: value for key, value in array.coords.items() if {*value.dims} <= {*batch}}
    return xr.DataArray(values.reshape([array.sizes[dim] for dim in batch]), coords, batch, name)


def as_list(dims: Dims) -> list[Hashable]:
    return list(dims) if isinstance(dims, tuple | list) else [dims]


def _is_geodesic(function: Callable[..., Any]) -> bool:
    return "marker" in inspect.signature(function).parameters


def _leave_out_missing(
    function: Callable[..., Any],
    image: Declared,
    others: dict[str, Declared],
    given: dict[str, Any],
) -> Array:
    """Tell `function` of the missing pixels in its own way, through `given`. Return the image."""
    is_overruled = "nodata" in given
    for name in {"markers", "seeds"} & set(others):  # A missing marker is no marker.
        given[name] = missing.as_zero(others[name])
    if function in (gm.regions.measure, gm.regions.contacts):
        if "intensity" in others and not is_overruled:
            given["nodata"] = missing.as_nodata([others["intensity"]])
        return missing.as_zero(image)
    if "nodata" in inspect.signature(function).parameters:
        if not is_overruled:
            given["nodata"] = missing.as_nodata([image, *filter(None, [others.get("mask")])])
        return image.data
    if function is gm.watershed:
        nodata = given.pop("nodata") if is_overruled else missing.as_nodata([image])
        if "mask" in others and not is_overruled:
            given["mask"] = missing.as_zero(others["mask"])
        if nodata is not None:
            lost = missing.where(image.data, nodata)
            mask = given.get("mask")
            given["mask"] = ~(lost if mask is None else either(lost, background(mask)))
        return image.data
    if function.__module__.startswith("gpumorph.regions"):  # There 0 is no region anyway.
        image = image._replace(values=[value for value in image.values if value != 0])
    nodata = given.pop("nodata") if is_overruled else missing.as_nodata([image], with_nan=False)
    return image.data if nodata is None else missing.refusing(function.__name__, image.data, nodata)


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
