"""The array-API namespace for Dask arrays whose chunks are CuPy arrays.

Dask would give the chunks to CuPy's own kernels, which take a subnormal float32 for zero, on
whichever GPU is current. Here each chunk goes to `cupy_namespace`, on the chunk's own GPU.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import array_api_compat.dask.array as plain
import cupy
import dask.array as da

from gpumorph.core import cupy_namespace
from gpumorph.core.conversion import sample_of


def __getattr__(name: str) -> Any:
    if name in cupy_namespace.ELEMENTWISE:
        return partial(_apply, name)
    if name in cupy_namespace.REDUCTIONS:
        return partial(_reduce, name)
    return getattr(plain, name)


def astype(array: da.Array, dtype: Any, /, *, copy: bool = True) -> da.Array:
    """`array` with elements of `dtype`."""
    if array.dtype == dtype:
        return array
    convert = partial(_on_chunks, "astype", extra=(dtype,))
    return array.map_blocks(convert, meta=convert(sample_of(array)))


def _apply(name: str, *operands: Any) -> da.Array:
    function = partial(_on_chunks, name)
    samples = [x if not isinstance(x, da.Array) else sample_of(x).reshape(-1)[:1] for x in operands]
    return da.core.elemwise(function, *operands, dtype=function(*samples).dtype)


def _reduce(
    name: str, array: da.Array, /, axis: Any = None, keepdims: bool = False, **options: Any
) -> da.Array:
    function = partial(_on_chunks, name, **options)
    with sample_of(array).device:
        dtype = function(cupy.zeros(1, array.dtype)).dtype
        return da.reduction(
            array, function, function, axis, keepdims, dtype, meta=sample_of(array).astype(dtype)
        )


def _on_chunks(name: str, *operands: Any, extra: tuple[Any, ...] = (), **options: Any) -> Any:
    with next(x for x in operands if isinstance(x, cupy.ndarray)).device:
        return getattr(cupy_namespace, name)(*operands, *extra, **options)
