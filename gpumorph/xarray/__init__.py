"""The `morph` accessor of xarray's objects, which importing this module registers.

Each operator that maps an image to an image is a method, with `dims` in place of `axes`:

>>> import xarray as xr
>>> import gpumorph.xarray
>>> row = xr.DataArray([[5, -9999, 7, 8]], dims=("y", "x"), attrs={"_FillValue": -9999})
>>> row.morph.erosion(gm.disk(1), dims=("y", "x")).data
array([[    5, -9999,     7,     7]])
"""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable, Hashable, Sequence
from functools import partial, reduce
from types import ModuleType
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.core.images import as_image, device_scope, namespace
from gpumorph.core.nodata import nodata_mask_of
from gpumorph.core.tracing import is_lazy
from gpumorph.core.types import Array
from gpumorph.dispatch.selection import select_engine

try:
    import xarray as xr
except ModuleNotFoundError as error:
    raise ImportError('gpumorph.xarray needs xarray: pip install "gpumorph[xarray]"') from error

__all__: list[str] = []

Dims = Hashable | Sequence[Hashable]

_FIRST_PARAMETERS = ("image", "marker", "subsets", "labels", "membership")
_IMAGE_PARAMETERS = ("mask", "markers", "seeds", "nodata")
_NO_IMAGE_RESULTS = (gm.granulometry, gm.texture_segmentation, gm.regions.measure)
# Their results may have the image's dtype, but never its values.
_OTHER_KINDS = (
    *(gm.label, gm.regions.label, gm.split_objects, gm.watershed),
    *(gm.distance_transform, gm.skeleton_subsets),
)
_DECLARATIONS = ("_FillValue", "missing_value", "nodata", "nodatavals")


def _apply(
    function: Callable[..., Any], array: xr.DataArray, dims: Dims | None, arguments: dict[str, Any]
) -> Any:
    """`function` of `array` and the other `arguments`, with its coordinates."""
    given = {
        k: _laid_like(array, k, v) if k in _IMAGE_PARAMETERS else v for k, v in arguments.items()
    }
    takes, data = inspect.signature(function).parameters, array.data
    if dims is not None:
        given["axes"] = array.get_axis_num(_as_list(dims))
    if "nodata" not in given:
        given["nodata"] = _declared([array, *map(arguments.get, _IMAGE_PARAMETERS[:2])], array)
    if "nodata" not in takes and (nodata := given.pop("nodata")) is not None:
        data = _refusing(function.__name__, data, nodata)
    result = function(data, **given)
    if not isinstance(result, tuple):
        return _like(array, result, function not in _OTHER_KINDS and result.dtype == data.dtype)
    labels, counts = result
    spanned = array.dims[counts.ndim :] if dims is None else _as_list(dims)
    batch = [dim for dim in array.dims if dim not in spanned]
    coords = {name: value for name, value in array.coords.items() if {*value.dims} <= {*batch}}
    return _like(array, labels, False), xr.DataArray(counts, coords, batch, "count")


def _as_list(dims: Dims) -> list[Hashable]:
    return list(dims) if isinstance(dims, tuple | list) else [dims]


def _laid_like(array: xr.DataArray, name: str, value: Any) -> Any:
    """The data of another image, on the dimensions and chunks of `array`."""
    if not isinstance(value, xr.DataArray):
        return value
    if extra := set(value.dims) - set(array.dims):
        raise ValueError(
            f"{name} has dimensions that the image lacks: {', '.join(map(str, extra))}"
        )
    value = xr.align(array, value, join="exact", copy=False)[1]
    value = value.broadcast_like(array).transpose(*array.dims)
    return value.data if array.chunks is None else value.chunk(array.chunksizes).data


def _declared(images: list[Any], array: xr.DataArray) -> Any:
    """The `nodata` that the attributes of `images` declare."""
    found = [(x, v) for x in images if isinstance(x, xr.DataArray) for v in _declared_values(x)]
    if len(found) < 2 and all(image is array for image, _ in found):
        return found[0][1] if found else None
    with device_scope(array.data):
        return reduce(operator.or_, (_where(_laid_like(array, "mask", x), v) for x, v in found))


def _declared_values(array: xr.DataArray) -> list[Any]:
    given = [array.attrs.get(name) for name in _DECLARATIONS]
    values = [v for each in given for v in np.ravel(each).tolist() if isinstance(v, int | float)]
    # Decoding has moved the declaration, and put NaN in those pixels.
    if array.dtype.kind == "f" and any(array.encoding.get(n) is not None for n in _DECLARATIONS):
        values.append(np.nan)
    return list(dict.fromkeys(np.nan if value != value else value for value in values))


def _where(data: Array, nodata: Any) -> Array:
    mask = nodata_mask_of(data, nodata)
    if mask is not None:
        return mask
    with device_scope(data):
        return (xp := namespace(data)).zeros_like(data, dtype=xp.bool)


def _refusing(name: str, data: Array, nodata: Any) -> Array:
    """`data`, which raises if any of it is missing; if it is lazy, when it is computed."""

    def check(mask: Array) -> None:
        if bool(namespace(mask).any(mask)):
            raise ValueError(
                f"the image has missing pixels, which {name} cannot leave out; fill them, or "
                "pass nodata=None to take them as ordinary values"
            )

    image, engine = as_image(data), select_engine(data)
    with device_scope(data):
        mask = engine.check(check, [_where(data, nodata)])
    # A lazy result must depend on the mask, or the check would never run.
    return engine.pointwise(lambda x, _: x, image.dtype, data, mask) if is_lazy(data) else data


def _like(array: xr.DataArray, data: Array, is_same_kind: bool) -> xr.DataArray:
    """Packing for storage is dropped, since the new values may not fit it."""
    result = array.copy(deep=False, data=data)
    kept = ("grid_mapping", *_DECLARATIONS * is_same_kind)
    result.encoding = {name: value for name, value in array.encoding.items() if name in kept}
    result.attrs = {k: v for k, v in array.attrs.items() if is_same_kind or k not in _DECLARATIONS}
    return result


def _as_method(function: Callable[..., Any]) -> Callable[..., Any]:
    own, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    kept = [p for p in list(own.parameters.values())[1:] if p.name not in ("axes", "out", "nodata")]
    names = ["dims", "nodata"] if "axes" in own.parameters else ["nodata"]
    added = [inspect.Parameter(name, keyword, default=None) for name in names]
    signature = own.replace(parameters=[*kept, *added], return_annotation=own.empty)

    def method(self: _Methods, *args: Any, **kwargs: Any) -> Any:
        if "axes" in kwargs:
            raise TypeError("the accessor names dimensions; pass dims in place of axes")
        arguments = signature.bind(*args, **kwargs).arguments
        apply = partial(_apply, function, dims=arguments.pop("dims", None), arguments=arguments)
        if isinstance(self._object, xr.DataArray):
            return apply(self._object)
        if kwargs.get("dims") is None:
            raise TypeError("a Dataset needs dims, to tell which of its variables are images")
        wanted, variables = set(_as_list(kwargs["dims"])), self._object.data_vars
        results = {name: apply(x) for name, x in variables.items() if wanted <= set(x.dims)}
        if not results:
            raise ValueError(f"no variable of the Dataset has the dimensions {kwargs['dims']}")
        if isinstance(next(iter(results.values())), tuple):
            labels, counts = ({name: pair[n] for name, pair in results.items()} for n in (0, 1))
            return self._object.assign(labels), xr.Dataset(counts)
        return self._object.assign(results)

    first = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    method.__signature__ = signature.replace(parameters=[first, *kept, *added])  # type: ignore[attr-defined]
    method.__name__ = function.__name__
    method.__doc__ = (
        "This object is the first argument, `dims` names the axes, and `nodata` is by default the "
        f"declared value.\n\n{function.__doc__}"
    )
    return method


class _Methods:
    def __init__(self, xarray_object: xr.DataArray | xr.Dataset) -> None:
        self._object = xarray_object


def _methods_of(module: ModuleType, **members: Any) -> type:
    for name in module.__all__:
        function = getattr(module, name)
        if inspect.isfunction(function) and function not in _NO_IMAGE_RESULTS:
            first = next(iter(inspect.signature(function).parameters), None)
            members |= {name: _as_method(function)} if first in _FIRST_PARAMETERS else {}
    return type(
        "Morph", (_Methods,), {"__doc__": f"The operators of {module.__name__}.", **members}
    )


def _part(module: ModuleType) -> property:
    methods = _methods_of(module)
    return property(lambda self: methods(self._object), doc=methods.__doc__)


_Morph = _methods_of(gm, fuzzy=_part(gm.fuzzy), regions=_part(gm.regions))
xr.register_dataarray_accessor("morph")(_Morph)
xr.register_dataset_accessor("morph")(_Morph)
