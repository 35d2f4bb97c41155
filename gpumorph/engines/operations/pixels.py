"""Operations that take each pixel by itself, or add all the pixels of an image up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from gpumorph.core import dtypes, elementwise
from gpumorph.core.conversion import to_host
from gpumorph.core.dtypes import BOOL, DType, Number
from gpumorph.core.images import cast, dtype_of, library_dtype, namespace
from gpumorph.core.nodata import MissingPixels, holds_value
from gpumorph.core.tracing import refuse_capture, refuse_traced
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.operations.declaration import operation
from gpumorph.plans.job import Check

Reduction = Literal["sum", "max", "any"]
_BYTE = np.dtype(np.uint8)


@operation
def check_values(engine: Engine, check: Check, arrays: Sequence[Array]) -> Array:
    """Run `check` on `arrays`, and return the first of them, which the caller goes on with."""
    refuse_capture(arrays[0])
    if warning := check(*arrays):
        warn(warning)
    return arrays[0]


@check_values.missing_rule
def _check_valid_values(engine: MaskedEngine, check: Check, arrays: Sequence[Array]) -> Array:
    return check_values(engine.inner, check, [hide(engine, array, 0) for array in arrays])


@operation
def pointwise(
    engine: Engine,
    function: Callable[..., Any],
    dtype: DType,
    *arrays: Array,
    out: Array | None = None,
) -> Array:
    """``function(*arrays)``, which makes each pixel of `dtype` from that pixel of each."""
    result: Array = function(*arrays)
    return result


@pointwise.missing_rule
def _pointwise_with_missing(
    engine: MaskedEngine,
    function: Callable[..., Any],
    dtype: DType,
    *arrays: Array,
    out: Array | None = None,
) -> Array:
    return pointwise(engine.inner, function, dtype, *arrays)


@operation
def where(
    engine: Engine, mask: Array, chosen: Array | Number, image: Array, out: Array | None = None
) -> Array:
    """`image`, with the pixels or the value of `chosen` wherever `mask` is True."""
    dtype = dtype_of(image)
    if isinstance(chosen, int | float):
        return pointwise(engine, partial(_put, chosen), dtype, image, mask, out=out)
    return pointwise(engine, _choose, dtype, image, mask, chosen, out=out)


@where.missing_rule
def _where_with_missing(
    engine: MaskedEngine,
    mask: Array,
    chosen: Array | Number,
    image: Array,
    out: Array | None = None,
) -> Array:
    return where(engine.inner, mask, chosen, image)


@operation
def reduce(
    engine: Engine, array: Array, name: Reduction, axes: tuple[int, ...], dtype: DType
) -> Array:
    """The sums, maxima or logical ORs over `axes`, as an array of `dtype`."""
    xp = namespace(array)
    if name != "sum":
        reduced: Array = xp.asarray(getattr(xp, name)(array, axis=axes))
        return reduced
    if array.dtype == xp.bool:
        array = xp.astype(elementwise.clean_copy(array), xp.uint8)
    reduced = xp.sum(array, axis=axes, dtype=library_dtype(xp, dtype))
    return reduced


@reduce.missing_rule
def _reduce_valid_pixels(
    engine: MaskedEngine, array: Array, name: Reduction, axes: tuple[int, ...], dtype: DType
) -> Array:
    nothing = dtypes.limits(dtype_of(array))[0] if name == "max" else 0
    return reduce(engine.inner, hide(engine, array, nothing), name, axes, dtype)


def hide(engine: MaskedEngine, image: Array, value: Number) -> Array:
    """`image`, with a `value` that has no effect on its missing pixels."""
    return where(engine.inner, engine.mask, value, image)


def mask_of(engine: Engine, image: Array, nodata: MissingPixels) -> Array:
    """True on the missing pixels."""
    if nodata.value is None:
        return nodata.where(image)
    return pointwise(engine, partial(holds_value, value=nodata.value), BOOL, image)


def identical(engine: Engine, a: Array, b: Array) -> bool:
    """Whether two arrays hold the same values, NaN included. This waits for the device."""
    refuse_traced(a)
    different = pointwise(engine, elementwise.differs, BOOL, a, b)
    return not to_host(reduce(engine, different, "any", tuple(range(-a.ndim, 0)), BOOL), "a flag")


def any_in_image(engine: Engine, shapes: Array, axes: tuple[int, ...]) -> Array:
    """True all over each image on `axes` that has a True pixel."""
    xp = namespace(shapes)
    found = reduce(engine, shapes, "any", axes, BOOL)
    index = tuple(None if axis in axes else slice(None) for axis in range(-shapes.ndim, 0))
    spread: Array = xp.broadcast_to(found[(*index, ...)], shapes.shape)
    return spread


def as_numbers(engine: Engine, image: Array) -> Array:
    """A bool image as bytes of 0 and 1. Any other stays as it is."""
    if dtype_of(image) != BOOL:
        return image
    return pointwise(engine, lambda x: cast(elementwise.clean_copy(x), _BYTE), _BYTE, image)


def _put(value: Number, image: Array, mask: Array) -> Array:
    return elementwise.put(value, mask, image)


def _choose(image: Array, mask: Array, chosen: Array) -> Array:
    return elementwise.choose(mask, chosen, image)
