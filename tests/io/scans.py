"""Scanned pages, and TIFF files that are written byte by byte."""

import io
import struct
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image


def ink(height=64, width=96, seed=0):
    """Rows of little glyphs."""
    page, rng = np.zeros((height, width), bool), np.random.default_rng(seed)
    for y in range(8, height - 12, 16):
        for x in range(6, width - 10, 10):
            page[y : y + 9, x : x + 2] = True
            page[y + rng.integers(0, 8) :, x : x + 6][:2] = True
    return page


INK = ink()
GREY = np.where(INK, 30, 230).astype(np.uint8)


def coded(bits, compression="group4"):
    buffer = io.BytesIO()
    Image.fromarray(bits).save(buffer, "TIFF", compression=compression, strip_size=2**30)
    page = tifffile.TiffFile(io.BytesIO(buffer.getvalue())).pages[0]
    return buffer.getvalue()[page.dataoffsets[0] :][: page.databytecounts[0]]


def page_of(bits, data=None, tags=()):
    """By default Group 4, with white as zero. A tuple is shorts, and a number is one long."""
    height, width = bits.shape
    plain = {256: width, 257: height, 258: (1,), 259: (4,), 262: (0,), 277: (1,), 278: height}
    return coded(bits) if data is None else data, plain | dict(tags)


def write_tiff(name, *pages):
    file, link = bytearray(b"II*\0\0\0\0\0"), 4
    for data, tags in pages:
        tags, rows = {273: len(file), 279: len(data), **tags}, []
        file += data + bytes(len(data) % 2)
        for code, value in sorted(tags.items()):
            if not isinstance(value, tuple):
                rows.append(struct.pack("<HHII", code, 4, 1, value))
            elif len(value) < 3:
                rows.append(struct.pack("<HHIHH", code, 3, len(value), *(*value, 0)[:2]))
            else:
                rows.append(struct.pack("<HHII", code, 3, len(value), len(file)))
                file += struct.pack(f"<{len(value)}H", *value)
        file[link : link + 4] = struct.pack("<I", len(file))
        file += struct.pack("<H", len(rows)) + b"".join(rows) + bytes(4)
        link = len(file) - 4
    Path(name).write_bytes(file)


def dark(name):
    """Each page's dark pixels, as a viewer shows them on white."""
    pages = []
    with Image.open(name) as image:
        for number in range(getattr(image, "n_frames", 1)):
            image.seek(number)
            shown = Image.alpha_composite(
                Image.new("RGBA", image.size, "white"), image.convert("RGBA")
            )
            pages.append(np.asarray(shown.convert("L")) < 128)
    return pages
