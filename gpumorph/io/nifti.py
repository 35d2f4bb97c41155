"""NIfTI-1 and NIfTI-2, through nibabel. A plane is the first two axes, and the third is depth."""

from __future__ import annotations

import gzip
import math
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any, BinaryIO

import nibabel
import numpy as np

from gpumorph.core import dtypes
from gpumorph.io.image_file import NIFTI, ImageFile, Stack, rescale
from gpumorph.io.npy import read_raw
from gpumorph.io.options import Encoding, Reading, TooNarrowError

KEEPS = {"NIfTI": (NIFTI,)}
_FAST_LEVEL = 1


def read(file: BinaryIO, reading: Reading) -> ImageFile:
    """Voxels are given in their real units, after any slope and intercept."""
    is_packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    stream: Any = gzip.GzipFile(fileobj=file, mode="rb") if is_packed else file
    block = stream.read(nibabel.Nifti2Header.sizeof_hdr)
    stream.seek(0)
    kinds = [k for k in (nibabel.Nifti2Header, nibabel.Nifti1Header) if k.may_contain_header(block)]
    header = kinds[0].from_fileobj(stream) if kinds else None
    if header is None or header["magic"].item() != header.single_magic:
        raise ValueError("not a NIfTI file that holds its voxels")
    shape = header.get_data_shape()
    stored = header.get_data_dtype()
    colours = len(stored.names or ())
    stored = np.dtype(np.uint8) if colours else stored
    if stored.name not in dtypes.NAMES:
        raise ValueError(f"it has dtype {stored}; it must hold integers or floats")
    if len(shape) < 2 or min(shape) < 1:
        raise ValueError(f"it has shape {shape}, which holds no plane of pixels")
    reading.admit(math.prod(shape))
    start = max(header.get_data_offset(), header.single_vox_offset)

    def load(index: int) -> np.ndarray:
        page = read_raw(stream, start, index, (shape[1], shape[0], colours or 1), stored)
        if index == len(stack) - 1:
            stream.read(1)  # So that gzip comes to its checksum.
        return page.swapaxes(0, 1)

    pages = shape[:1:-1]
    alpha = "straight" if colours == 4 else None
    axes = "ZTCCC"[: len(pages)][::-1]
    page_shape = (*shape[:2], colours or 1)
    native = np.dtype(stored.name)
    stack = Stack(load, page_shape, native, pages, axes, alpha, {NIFTI: header}, is_transposed=True)
    slope, intercept = _scaling(header)
    if colours or (slope, intercept) == (1, 0):
        return [stack]
    return [stack.map(lambda page: page.astype(np.float64) * slope + intercept)]


def _scaling(header: Any) -> tuple[float, float]:
    slope, intercept = header.get_slope_inter()
    return 1 if slope is None else slope, intercept or 0


def write(image_file: ImageFile, file: BinaryIO, encoding: Encoding) -> None:
    stack = _in_a_stored_type(image_file[0])
    header = stack.extras[NIFTI].copy() if NIFTI in stack.extras else _new_header(stack)
    if stack.meaning != "levels":
        header["cal_min"] = header["cal_max"] = 0
        header.set_intent("none")
    scaled = stack.dtype.kind == "f" and _scaling(header) != (1, 0)
    pages: Iterable[np.ndarray] = stack
    if scaled and stack.meaning == "levels" and not encoding.wide:
        pages = (_as_stored(page, header) for page in stack)
    else:
        header.set_slope_inter(1, 0)
        header.set_data_dtype({3: "RGB", 4: "RGBA"}.get(stack.shape[2], stack.dtype))
    header.set_data_offset(0)  # nibabel then puts the voxels after the extensions.
    level = _FAST_LEVEL if encoding.level is None else encoding.level
    is_packed = encoding.suffix.endswith(".gz")
    opening: Any = gzip.GzipFile("", "wb", level, file, 0) if is_packed else nullcontext(file)
    with opening as stream:
        header.write_to(stream)
        stream.write(bytes(header.get_data_offset() - stream.tell()))
        stored = header.get_data_dtype()
        for page in pages:
            stream.write(page.swapaxes(0, 1).astype("u1" if stored.names else stored).tobytes())


def _in_a_stored_type(stack: Stack) -> Stack:
    if stack.shape[2] > 1 and (stack.channels != 3 or stack.dtype != np.uint8):
        raise ValueError(
            f"NIfTI cannot hold {stack.shape[2]} samples of {stack.dtype}; write a .tif"
        )
    if stack.dtype == np.float16:
        return stack.map(lambda page: page.astype(np.float32))
    return stack.map(lambda page: rescale(page, np.dtype("u1"))) if stack.dtype == bool else stack


def _new_header(stack: Stack) -> Any:
    shape = [*stack.shape[:2], *stack.pages[::-1]]
    if stack.pages and stack.depth_axis != len(stack.pages) - 1:
        shape.insert(2, 1)  # The third axis is always the depth.
    header = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    return header


def _as_stored(page: np.ndarray, header: Any) -> np.ndarray:
    """The numbers that the header's scaling turns into exactly `page`."""
    slope, intercept = _scaling(header)
    dtype = header.get_data_dtype()
    numbers = (page - intercept) / slope
    with np.errstate(invalid="ignore"):
        numbers = (numbers if dtype.kind == "f" else np.rint(numbers)).astype(dtype)
    if not np.array_equal(numbers.astype(np.float64) * slope + intercept, page, equal_nan=True):
        raise TooNarrowError
    return numbers
