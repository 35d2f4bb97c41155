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
from collections.abc import Callable
from functools import partial
from typing import Any

from gpumorph.core.facts import OPERATORS, Facts, Gives

try:
    import xarray as xr
except ModuleNotFoundError as error:
    raise ImportError('gpumorph.xarray needs xarray: pip install "gpumorph[xarray]"') from error

from gpumorph.xarray.calls import apply_operator, as_list

__all__: list[str] = []


def _as_method(facts: Facts) -> Callable[..., Any]:
    function = facts.function
    own = inspect.signature(function)
    keyword = inspect.Parameter.KEYWORD_ONLY
    kept = [p for p in list(own.parameters.values())[1:] if p.name not in ("axes", "out", "nodata")]
    names = ["dims", "nodata"] if "axes" in own.parameters else ["nodata"]
    added = [inspect.Parameter(name, keyword, default=None) for name in names]
    signature = own.replace(parameters=[*kept, *added], return_annotation=own.empty)

    def method(self: _Methods, *args: Any, **kwargs: Any) -> Any:
        if "axes" in kwargs:
            raise TypeError("the accessor names dimensions; pass dims in place of axes")
        arguments = signature.bind(*args, **kwargs).arguments
        apply = partial(
            apply_operator, facts, dims=arguments.pop("dims", None), arguments=arguments
        )
        if isinstance(self._object, xr.DataArray):
            return apply(self._object)
        if kwargs.get("dims") is None:
            raise TypeError("a Dataset needs dims, to tell which of its variables are images")
        wanted = set(as_list(kwargs["dims"]))
        variables = self._object.data_vars
        results = {name: apply(x) for name, x in variables.items() if wanted <= set(x.dims)}
        if not results:
            raise ValueError(f"no variable of the Dataset has the dimensions {kwargs['dims']}")
        if isinstance(next(iter(results.values())), dict):
            return results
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


def _methods_of(family: str, **members: Any) -> type:
    """A class with a method for each operator of a `family`, which is "" for the package's own."""
    for key, facts in OPERATORS.items():
        own_family, _, name = key.rpartition(".")
        if own_family == family and facts.gives not in (Gives.CURVES, Gives.TWO_IMAGES):
            members[name] = _as_method(facts)
    module = f"gpumorph.{family}".rstrip(".")
    return type("Morph", (_Methods,), {"__doc__": f"The operators of {module}.", **members})


def _part(family: str) -> property:
    methods = _methods_of(family)
    return property(lambda self: methods(self._object), doc=methods.__doc__)


_Morph = _methods_of("", fuzzy=_part("fuzzy"), regions=_part("regions"))
xr.register_dataarray_accessor("morph")(_Morph)
xr.register_dataset_accessor("morph")(_Morph)
