"""Arrays as they lie in memory."""

from __future__ import annotations

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.layout import memory_order, unpermuted


def empty_like(array: np.ndarray, dtype: DType) -> np.ndarray:
    """A dense array whose axes lie in the same order."""
    if array.flags.c_contiguous:
        return np.empty(array.shape, dtype)
    order = memory_order(array)
    return unpermuted(np.empty([array.shape[a] for a in order], dtype), order)


def is_plain(array: np.ndarray) -> bool:
    flags = array.flags
    return flags.c_contiguous and flags.aligned and array.dtype.isnative


def plain(array: np.ndarray) -> np.ndarray:
    """`array` as most kernels need it: C-contiguous, aligned and in native byte order."""
    return array if is_plain(array) else array.astype(array.dtype.newbyteorder("="), order="C")


def native(array: np.ndarray) -> np.ndarray:
    """`array`, aligned and in native byte order."""
    ready = array.flags.aligned and array.dtype.isnative
    return array if ready else array.astype(array.dtype.newbyteorder("="))
