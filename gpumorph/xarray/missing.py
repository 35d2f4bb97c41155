"""The missing pixels of a `DataArray`: those that hold a declared value, and in floats NaN."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

from gpumorph.core.dtypes import Number
from gpumorph.core.elementwise import either, put
from gpumorph.core.images import ImageInfo, device_scope, dtype_of, namespace
from gpumorph.core.nodata import nodata_mask_of
from gpumorph.core.tracing import is_lazy
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.dispatch.call import call
from gpumorph.plans.job import Job


class Declared(NamedTuple):
    """An image's `data`, its declared fill `values`, and the `DataArray` that declares them."""

    data: Array
    values: list[Number]
    array: Any


def as_nodata(images: Sequence[Declared], with_nan: bool = True) -> Any:
    """The `nodata` argument for the pixels that are missing in any of `images`."""
    found = []
    for data, values, _ in images:
        found += [(data, value) for value in values]
        if with_nan and dtype_of(data).kind == "f" and math.nan not in values:
            found.append((data, math.nan))
    if len(images) == len(found) == 1:
        return found[0][1]
    return reduce(either, (where(*pair) for pair in found)) if found else None


def where(data: Array, nodata: Any) -> Array:
    """True on the pixels that `nodata` names."""
    mask = nodata_mask_of(data, nodata)
    if mask is not None:
        return mask
    with device_scope(data):
        return (xp := namespace(data)).zeros_like(data, dtype=xp.bool)


def as_zero(image: Declared) -> Array:
    """The data, with 0 on its missing pixels."""
    nodata = as_nodata([image])
    return image.data if nodata is None else put(0, where(image.data, nodata), image.data)


def refusing(name: str, data: Array, nodata: Any) -> Array:
    """`data`, which raises if any of it is missing."""
    message = (
        f"the image has missing pixels, which {name} cannot leave out; fill them, or pass "
        "nodata=None to take them as ordinary values"
    )
    return reporting(data, where(data, nodata), message, is_error=True)


def reporting(data: Array, faults: Array, message: str, *, is_error: bool) -> Array:
    """`data`, with an error or a warning if any of `faults` is True, once that is computed."""
    if is_lazy(data):
        return call(_plan_report, data, message, is_error, others={"faults": faults})
    with device_scope(data):
        if warning := _report(message, is_error, faults):
            warn(warning)
    return data


def _plan_report(image: ImageInfo, message: str, is_error: bool, faults: ImageInfo) -> Job:
    def check(_: Array, flags: Array) -> str | None:
        return _report(message, is_error, flags)

    return Job(lambda engine, data, *_: data, image.dtype, (), [], check=check)


def _report(message: str, is_error: bool, faults: Array) -> str | None:
    if not bool(namespace(faults).any(faults)):
        return None
    if is_error:
        raise ValueError(message)
    return message
