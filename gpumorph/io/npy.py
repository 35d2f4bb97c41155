"""NumPy's format. Pickles are never loaded."""

from __future__ import annotations

import math
import os
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from gpumorph.core import dtypes
from gpumorph.core.axes import looks_like_colour
from gpumorph.core.warnings import warn
from gpumorph.io.image_file import ImageFile, Stack
from gpumorph.io.options import Encoding, LooksLikeColourWarning, Reading

KEEPS = {"NPY": ()}


def read(file: BinaryIO, reading: Reading) -> ImageFile:
    is_first = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if dtype.name not in dtypes.NAMES:
        raise ValueError(f"it has dtype {dtype}; it must hold bools, integers or floats")
    full = shape if reading.channels_last else (*shape, 1)
    start = file.tell()
    if len(full) < 3 or 0 in full:
        raise ValueError(f"it has shape {shape}, which holds no plane of pixels")
    reading.admit(math.prod(full[:-1]))
    left = os.fstat(file.fileno()).st_size - start - math.prod(shape) * dtype.itemsize
    if left < 0:
        raise ValueError("the file is cut short")
    file.seek(-left, os.SEEK_END)
    if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
        raise ValueError("it holds further arrays after the first; save each by itself")
    if reading.channels_last is None and looks_like_colour(shape):
        warn(
            "the last axis looks like colour, but is taken as columns, so the colours mix",
            LooksLikeColourWarning,
        )
    axes = "Q" * (len(full) - 3)
    if is_fortran:  # Each page is spread through the whole file.
        file.seek(0)
        array = np.load(file, allow_pickle=False).astype(dtype.name, copy=False)
        return [Stack.of(array.reshape(full), axes, is_array=True)]

    def load(index: int) -> np.ndarray:
        return read_raw(file, start, index, full[-3:], dtype)

    return [Stack(load, full[-3:], np.dtype(dtype.name), full[:-3], axes, is_array=True)]


def read_raw(
    file: BinaryIO, start: int, index: int, shape: tuple[int, ...], dtype: np.dtype
) -> np.ndarray:
    """One of the arrays that follow each other from `start`, in native byte order."""
    array = np.empty(shape, dtype)
    file.seek(start + index * array.nbytes)
    if file.readinto(array.reshape(-1).view(np.uint8)) < array.nbytes:  # type: ignore[attr-defined]
        raise ValueError("the file is cut short")
    return array.astype(dtype.newbyteorder("="), copy=False)


def write(image_file: ImageFile, file: BinaryIO, encoding: Encoding) -> None:
    (stack,) = image_file
    header = {"descr": stack.dtype.str, "fortran_order": False, "shape": stack.array_shape}
    npy.write_array_header_1_0(file, header)
    for page in stack:
        file.write(page.tobytes())
