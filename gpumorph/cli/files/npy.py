"""NumPy's format. Pickles are never loaded."""

from __future__ import annotations

import math
import os
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from gpumorph.arrays import dtypes
from gpumorph.cli.files.limits import Reading
from gpumorph.cli.picture import Picture, Stack


def read(file: BinaryIO, reading: Reading) -> Picture:
    first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        file
    )
    if dtype.name not in dtypes.NAMES:
        raise ValueError(f"it has dtype {dtype}; it must hold bools, integers or floats")
    full = shape if reading.channels_last else (*shape, 1)
    if len(full) < 3 or 0 in full:
        raise ValueError(f"it has shape {shape}, which holds no plane of pixels")
    reading.admit(math.prod(full[:-1]))
    if math.prod(shape) * dtype.itemsize > os.fstat(file.fileno()).st_size - file.tell():
        raise ValueError("the file is cut short")
    file.seek(0)
    array = np.load(file, allow_pickle=False).astype(dtype.name, copy=False)
    return [Stack(array.reshape(full))]


def write(stack: Stack, file: BinaryIO) -> None:
    np.save(file, stack.samples(), allow_pickle=False)
