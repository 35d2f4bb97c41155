"""PGM and PPM. Pillow would stretch their levels, and cut 16-bit colour to 8."""

from __future__ import annotations

import re
from typing import BinaryIO

import numpy as np

from gpumorph.io.capacity import check_fit
from gpumorph.io.image_file import MAXIMUM, ImageFile, Stack, white
from gpumorph.io.options import Encoding, Reading

KEEPS = {"PNM": (MAXIMUM,)}
_COMMENT = rb"#[^\r\n]*+"
_HEADER = re.compile(rb"\s*P([2356])" + rb"(?:\s|%b)++(\d{1,10})" % _COMMENT * 3 + rb"\s")


def read(file: BinaryIO, reading: Reading) -> ImageFile:
    data = file.read()
    at = 0
    image_file = list[Stack]()
    while header := _HEADER.match(data, at):  # Images may follow each other.
        kind, width, height, maximum = map(int, header.groups())
        if not (width and height and 0 < maximum < 2**16):
            break
        reading.admit(width * height + sum(stack.pixels for stack in image_file))
        count = width * height * (1 if kind in (2, 5) else 3)
        dtype = ">u2" if maximum > 255 else "u1"
        if kind < 5:
            words = re.sub(_COMMENT, b"", data[header.end() :]).split()
            at = len(data)
            levels = np.array([int(word) for word in words[:count]], dtype)
        else:
            size = np.dtype(dtype).itemsize
            levels = np.frombuffer(
                data, dtype, min(count, (len(data) - header.end()) // size), header.end()
            )
            at = header.end() + count * size
        if levels.size < count:
            raise ValueError("the file is cut short")
        levels = levels.astype(levels.dtype.name).reshape(height, width, -1)
        extras = {} if maximum == white(levels.dtype) else {MAXIMUM: maximum}
        image_file.append(Stack.of(levels, extras=extras))
    if not image_file:
        raise ValueError("its header is damaged")
    return image_file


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
