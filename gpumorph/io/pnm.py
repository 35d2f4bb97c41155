"""PBM, PGM and PPM. Pillow would stretch levels, cut 16-bit colour, and read only one image."""

from __future__ import annotations

import re
from typing import BinaryIO

import numpy as np

from gpumorph.io.capacity import check_fit
from gpumorph.io.image_file import MAXIMUM, ImageFile, Stack, white
from gpumorph.io.options import Encoding, Reading
from gpumorph.plans.sizes import ceil_div

KEEPS = {"PNM": (MAXIMUM,)}
_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|%b)++(\d{1,10})" % _COMMENT
# A bitmap has no highest level.
_HEADER = re.compile(rb"\s*P(?:([14])%b\s|([2356])%b\s)" % (_NUMBER * 2, _NUMBER * 3))
_NEXT_IMAGE = re.compile(rb"%b|(P)" % _COMMENT)


def read(file: BinaryIO, reading: Reading) -> ImageFile:
    data = file.read()
    at = 0
    image_file = list[Stack]()
    while header := _HEADER.match(data, at):  # Images may follow each other.
        kind, width, height, *highest = (int(text) for text in header.groups() if text)
        maximum = highest[0] if highest else 1
        if not (width and height and 0 < maximum < 2**16):
            break
        reading.admit(width * height + sum(stack.pixels for stack in image_file))
        if highest:
            count = width * height * (1 if kind in (2, 5) else 3)
            levels, at = _read_levels(data, header.end(), count, maximum, is_text=kind < 5)
        else:
            levels, at = _read_bits(data, header.end(), width, height, is_text=kind == 1)
        levels = levels.astype(levels.dtype.name).reshape(height, width, -1)
        extras = {} if maximum == white(levels.dtype) else {MAXIMUM: maximum}
        image_file.append(Stack.of(levels, extras=extras))
    if not image_file:
        raise ValueError("its header is damaged")
    if re.match(rb"\s*P[1-7]", data[at : at + 80]):
        raise ValueError(f"the header of its image {len(image_file) + 1} is damaged")
    return image_file


def _read_levels(
    data: bytes, at: int, count: int, maximum: int, is_text: bool
) -> tuple[np.ndarray, int]:
    """So many samples from the byte `at`, and the byte after them."""
    dtype = np.dtype(">u2" if maximum > 255 else "u1")
    if not is_text:
        return _read_bytes(data, at, count * dtype.itemsize).view(
            dtype
        ), at + count * dtype.itemsize
    words, end = _read_text(data, at)
    if len(words) < count:
        raise ValueError("the file is cut short")
    return np.array([int(word) for word in words[:count]], dtype), end


def _read_bits(
    data: bytes, at: int, width: int, height: int, is_text: bool
) -> tuple[np.ndarray, int]:
    """A bitmap, in which the file has 1 for black, and the byte after it."""
    if is_text:
        words, end = _read_text(data, at)
        return _read_bytes(b"".join(words), 0, width * height) == ord("0"), end
    size = height * ceil_div(width, 8)
    rows = _read_bytes(data, at, size).reshape(height, -1)
    return np.unpackbits(rows, axis=1, count=width) == 0, at + size


def _read_text(data: bytes, at: int) -> tuple[list[bytes], int]:
    """The words up to the next image, and the byte at which that begins."""
    end = next((found.start() for found in _NEXT_IMAGE.finditer(data, at) if found[1]), len(data))
    return re.sub(_COMMENT, b"", data[at:end]).split(), end


def _read_bytes(data: bytes, at: int, count: int) -> np.ndarray:
    if len(data) < at + count:
        raise ValueError("the file is cut short")
    return np.frombuffer(data, np.uint8, count, at)


def write(image_file: ImageFile, file: BinaryIO, encoding: Encoding) -> None:
    check_fit(stack := image_file[0], "PNM")
    page = stack.page(0)
    height, width, samples = stack.shape
    if stack.dtype == bool or (
        stack.meaning == "mask" and encoding.suffix == ".pbm" and samples == 1
    ):
        file.write(
            b"P4\n%d %d\n" % (width, height) + np.packbits(page[..., 0] == 0, axis=1).tobytes()
        )
        return
    maximum = stack.extras.get(MAXIMUM)
    maximum = white(stack.dtype) if maximum is None or page.max() > maximum else maximum
    file.write(b"P%d\n%d %d\n%d\n" % (5 if samples == 1 else 6, width, height, maximum))
    file.write(page.astype(page.dtype.newbyteorder(">")).tobytes())
