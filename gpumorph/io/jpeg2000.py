"""JPEG 2000, through imagecodecs, which keeps its depth and sign. It is written without loss."""

from __future__ import annotations

from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from gpumorph.io import raster
from gpumorph.io.capacity import check_fit
from gpumorph.io.image_file import RESOLUTION, ImageFile, Stack
from gpumorph.io.options import Encoding, Reading, dropped

KEEPS = {"JPEG 2000": ()}
# Where the stream begins, with the size of its grid, and then the image's corner on it.
_STREAM = b"\xff\x4f\xff\x51"
_SIZES = 8


def read(file: BinaryIO, reading: Reading) -> ImageFile:
    data = file.read()
    boxes, found, stream = data.partition(_STREAM)
    if not found or len(stream) < _SIZES + 12:
        raise ValueError("the file is cut short")
    right, bottom, left, top = np.frombuffer(data, ">u4", 4, len(boxes) + _SIZES).tolist()
    reading.admit((right - left) * (bottom - top))
    try:
        samples = np.atleast_3d(imagecodecs.jpeg2k_decode(data, planar=False))
    except NotImplementedError:  # Subsampled colour, for one.
        file.seek(0)
        return raster.read(file, reading)
    if b"uuid" in boxes or b"xml " in boxes:
        dropped("JPEG 2000's metadata, with any georeferencing")
    if b"res " in boxes:
        dropped(RESOLUTION)
    # Only a box that defines the channels tells alpha from a fourth band.
    has_alpha = samples.shape[2] == 2 or (samples.shape[2] == 4 and b"cdef" in boxes)
    return [Stack.of(samples, alpha="straight" if has_alpha else None)]


def write(image_file: ImageFile, file: BinaryIO, encoding: Encoding) -> None:
    (stack,) = image_file
    if stack.alpha or len(stack) > 1 or stack.dtype.itemsize > 2 or stack.dtype.kind not in "iu":
        check_fit(stack, "JPEG 2000")
    options: dict[str, Any] = {
        "codecformat": "j2k" if encoding.suffix == ".j2k" else "jp2",
        "planar": False,
    }
    options |= {"colorspace": imagecodecs.JPEG2K.CLRSPC.GRAY} if stack.channels > 3 else {}
    file.write(
        imagecodecs.jpeg2k_encode(np.ascontiguousarray(stack.page(0)), reversible=True, **options)
    )
