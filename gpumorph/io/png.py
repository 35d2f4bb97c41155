"""PNG's pixels through libpng, which is quick and has 16-bit colour, and its other chunks."""

from __future__ import annotations

import itertools
import logging
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import imagecodecs
import numpy as np

from gpumorph.io.image_file import PNG_CALIBRATION, PNG_CHUNKS, PROFILE, RESOLUTION, TIMING, Stack

# Measured on photographs: libpng's default takes nine times as long, to save an eighth.
FAST_LEVEL = 1
# Where the header chunk holds the bit depth, and where it ends.
_DEPTH = 24
_HEADER_END = 33
_UP = 2
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_MOST_BYTES = 2**20
_CARRIED = {
    **dict.fromkeys([b"tEXt", b"zTXt", b"iTXt", b"gAMA", b"sRGB", b"cHRM"], PNG_CHUNKS),
    **{b"oFFs": PNG_CHUNKS, b"sCAL": PNG_CHUNKS, b"pCAL": PNG_CALIBRATION},
}

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Each chunk's type, and its contents."""
    at = 8
    while at + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        yield kind, memoryview(data)[at + 8 : at + 8 + length]
        at += length + 12


def extras_of(data: bytes) -> dict[str, Any]:
    """The chunks to carry over. Those that may hold an orientation would turn the result again."""
    extras: dict[str, Any] = {}
    for kind, body in chunks(data):
        if kind in _CARRIED and not bytes(body).startswith((b"XML:", b"Raw profile")):
            extras.setdefault(_CARRIED[kind], []).append(kind + body)
    return extras


def depth_of(data: bytes) -> int:
    """The bits in each sample."""
    return data[_DEPTH]


def may_have_exif(data: bytes) -> bool:
    """Asking Pillow would make it decode the image."""
    return any(kind in (b"eXIf", b"tEXt", b"zTXt", b"iTXt") for kind, _ in chunks(data))


def decode(data: bytes) -> np.ndarray | None:
    """The samples of an image without a palette, or None if Pillow may do better."""
    try:
        samples = np.atleast_3d(imagecodecs.png_decode(data))
    except imagecodecs.PngError:
        if data[_DEPTH] == 16:
            raise
        return None
    return samples != 0 if data[_DEPTH] == 1 and samples.shape[2] == 1 else samples


def encode(stack: Stack, level: int | None) -> bytes:
    """Pages of 8 or 16 bits. Several are the frames of an animation."""
    files = [_encode_page(np.ascontiguousarray(page), stack.meaning, level) for page in stack]
    if len(files) == 1:
        return files[0]
    timing = stack.extras[TIMING]
    numbers = itertools.count()
    parts = [
        b"acTL" + struct.pack(">II", len(files), 1 if timing["loop"] is None else timing["loop"])
    ]
    for index, (data, time) in enumerate(zip(files, timing["duration"], strict=True)):
        control = next(numbers), *stack.shape[1::-1], min(round(time), 2**16 - 1), 1000
        parts.append(b"fcTL" + struct.pack(">III8xHH2x", *control))
        pixels = b"".join(body for kind, body in chunks(data) if kind == b"IDAT")
        parts.append((b"fdAT" + struct.pack(">I", next(numbers)) if index else b"IDAT") + pixels)
    return files[0][:_HEADER_END] + _framed([*parts, b"IEND"])


def _encode_page(page: np.ndarray, meaning: str, level: int | None) -> bytes:
    if level is not None:
        return bytes(imagecodecs.png_encode(page, level))
    if meaning in ("mask", "numbers"):
        return bytes(imagecodecs.png_encode(page, FAST_LEVEL, filter=imagecodecs.PNG.FILTER.UP))
    return _encode_by_libdeflate(page)


def _encode_by_libdeflate(page: np.ndarray) -> bytes:
    """Subtract from each row the one above it, and compress that.

    On 2048² photographs, libpng at its quickest takes 1.4 times as long. On masks it is quicker.
    """
    height, width, samples = page.shape
    plain = page.astype(page.dtype.newbyteorder(">"), copy=False).reshape(height, -1).view(np.uint8)
    rows = np.empty((height, 1 + plain.shape[1]), np.uint8)
    rows[:, 0] = _UP
    rows[0, 1:] = plain[0]
    np.subtract(plain[1:], plain[:-1], out=rows[1:, 1:])
    packed = memoryview(imagecodecs.deflate_encode(rows.tobytes(), FAST_LEVEL))
    header = struct.pack(">IIBB3x", width, height, 8 * page.itemsize, _COLOUR_TYPES[samples])
    pixels = [b"IDAT" + packed[at : at + _MOST_BYTES] for at in range(0, len(packed), _MOST_BYTES)]
    return b"\x89PNG\r\n\x1a\n" + _framed([b"IHDR" + header, *pixels, b"IEND"])


def with_extras(data: bytes, stack: Stack) -> bytes:
    added = [*stack.extras.get(PNG_CHUNKS, ()), *stack.extras.get(PNG_CALIBRATION, ())]
    if profile := stack.extras.get(PROFILE):
        added.append(b"iCCPprofile\0\0" + zlib.compress(profile))
    if stack.dpi:
        dots = (min(round(n / 0.0254), 2**31 - 1) for n in stack.dpi)
        added.append(b"pHYs" + struct.pack(">IIB", *dots, 1))
    elif resolution := stack.extras.get(RESOLUTION):  # It has no unit, and gives only a ratio.
        scale = (
            1
            if all(n % 1 == 0 and n < 2**31 for n in resolution[:2])
            else 2**20 / max(resolution[:2])
        )
        added.append(b"pHYs" + struct.pack(">IIB", *(round(n * scale) for n in resolution[:2]), 0))
    return data[:_HEADER_END] + _framed(added) + data[_HEADER_END:]


def _framed(parts: list[bytes]) -> bytes:
    """Each type with its contents, between their length and their checksum."""
    return b"".join(
        struct.pack(">I", len(x) - 4) + x + struct.pack(">I", zlib.crc32(x)) for x in parts
    )
