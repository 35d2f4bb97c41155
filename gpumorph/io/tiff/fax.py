"""Encoding a fax, and telling whether one decodes whole."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

_GROUP_3 = 3
_GROUP_4 = 4
# Codes of Group 4: the end of the data, the passing of a black run above, and a change just below
# one.
_END = "000000000001" * 2
_PASS = "0001"
_VERTICAL = "1"


def in_group_4(bits: np.ndarray) -> bytes:
    """One strip. Pillow's libtiff encodes it, since tifffile cannot."""
    buffer = io.BytesIO()
    Image.fromarray(bits).save(buffer, "TIFF", compression="group4", strip_size=2**40)
    buffer.seek(0)
    with tifffile.TiffFile(buffer) as written:
        first: Any = written.pages[0]
        (start,) = first.dataoffsets
        (size,) = first.databytecounts
    return buffer.getvalue()[start : start + size]


def check_rows(
    page: Any, segments: list[bytes], decode: Callable[[bytes, int], np.ndarray]
) -> None:
    """libtiff makes up the rows that it cannot decode, so another decoder counts them.

    ``decode(data, rows)`` is libtiff's result for one strip.
    """
    rows, width = page.chunks[-2:]
    for index, data in enumerate(segments):
        if page.fillorder == tifffile.FILLORDER.LSB2MSB:
            data = bytes(imagecodecs.bitorder_decode(data))
        wanted = rows if page.is_tiled else min(rows, page.imagelength - index * rows)
        if page.compression == _GROUP_4:
            # A last strip may be padded. Further rows come of a wrong code.
            found = len(imagecodecs.ccittfax4_decode(data, 0, width))
            is_whole = wanted <= found <= max(rows, page.tags.valueof("RowsPerStrip", 0) % 2**16)
            is_whole = is_whole or (not page.is_tiled and _ends_after(data, wanted, decode))
        elif page.compression == _GROUP_3:
            options = page.tags.valueof("T4Options", 0)
            found = len(imagecodecs.ccittfax3_decode(data, 0, width, t4options=options))
            is_whole = found >= wanted
        else:
            found = len(imagecodecs.ccittrle_decode(data, 0, width))
            is_whole = found >= wanted
        if not is_whole:
            raise ValueError(f"it is damaged: a fax of {wanted} rows decodes to {found}")


def _ends_after(data: bytes, rows: int, decode: Callable[[bytes, int], np.ndarray]) -> bool:
    """Whether libtiff comes to the end of Group 4 `data` after just so many `rows`.

    The other decoder miscounts the empty runs of some scanners. So the end is replaced by a white
    row and a striped one, and those must come out in their places.
    """
    bits = _as_text(data).rstrip("0")
    if not bits.endswith(_END):
        return False
    try:
        last = decode(data, rows)[-1]
        black_runs = np.count_nonzero(np.diff(last, prepend=False) & last)
        white_row = _PASS * black_runs + ("" if last[-1] else _VERTICAL)
        stripes = np.arange(len(last)) % 3 == 0
        longer = bits.removesuffix(_END) + white_row + _as_text(in_group_4(stripes[None]))
        packed = np.packbits(np.frombuffer(longer.encode(), np.uint8) & 1).tobytes()
        return np.array_equal(decode(packed, rows + 2)[-1], stripes)
    except OSError:
        return False


def _as_text(data: bytes) -> str:
    return f"{int.from_bytes(data):0{8 * len(data)}b}"
