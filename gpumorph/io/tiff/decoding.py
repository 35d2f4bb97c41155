"""A TIFF page's samples, from whichever decoder is right about them."""

from __future__ import annotations

import io
import struct
from contextlib import suppress
from functools import partial
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image
from tifffile import DATATYPE, PHOTOMETRIC

from gpumorph.core.dtypes import holds
from gpumorph.io.tiff import fax
from gpumorph.io.tiff.tags import nodata_of, raw

# tifffile's own decoders of these misread some scanners' files without an error.
FAX = (2, 3, 4)  # Their names differ between its releases.
_OLD_JPEG = 6
_LERC = 34887
_LENGTH = 257
_MODEL = 262
_FILL_ORDER = 266
_ROWS = 278
# The tags that a decoder needs, beside those that say where the data lie.
_DECODING = (*range(256, 260), 262, 266, 277, 278, 284, 292, 293, 317, 318, 322, 323, 338, 339, 347)
_DECODING_COLOUR = (529, 530, 531, 532)

Image.MAX_IMAGE_PIXELS = None  # `Reading.max_pixels` does this job.


def is_converted(page: Any) -> bool:
    """Whether the page is YCbCr or Lab, which is decoded to 8-bit RGB."""
    if page.photometric == PHOTOMETRIC.YCBCR and page.samplesperpixel > 1:
        return page.compression not in tifffile.TIFF.IMAGE_COMPRESSIONS
    return bool(page.photometric == PHOTOMETRIC.CIELAB and page.samplesperpixel > 1)


def decode(page: Any) -> np.ndarray:
    """The samples, as (rows, columns, samples)."""
    if is_converted(page):
        return _from_lab(page) if page.photometric == PHOTOMETRIC.CIELAB else _from_ycbcr(page)
    if page.compression in FAX:
        fax.check_rows(page, _segments(page), partial(_decode_strip, page))
        return _by_pillow(page)
    try:
        return _interleaved(page)
    except MemoryError:
        raise
    except Exception:  # Codecs raise errors of every kind.
        for other in (_with_full_strips, _with_old_jpeg_tables, _by_pillow):
            with suppress(Exception):
                return other(page)
        raise


def _interleaved(page: Any) -> np.ndarray:
    # This fills the tiles that a sparse file leaves out. tifffile takes some values for 0.
    if (nodata := nodata_of(page)) is not None and holds(page.dtype, nodata):
        page.nodata = page.dtype.type(nodata)
    samples = page.asarray().astype(page.dtype.name, copy=False).reshape(page.shaped)
    if page.compression == _LERC and page.dtype.kind == "f":
        _restore_nan(page, samples)
    planes = samples[:, 0]
    return planes[0] if len(planes) == 1 else np.concatenate(planes, axis=-1)


def _restore_nan(page: Any, samples: np.ndarray) -> None:
    """LERC keeps NaN in a mask of its own, which tifffile does not read."""
    for index, data in enumerate(_segments(page)):
        if not data or (masks := imagecodecs.lerc_decode(data, masks=True)[1]) is None:
            continue
        _, (plane, _, top, left, _), (_, _, columns, _) = page.decode(None, index)
        count = len(masks) if masks.ndim > 2 else 1  # There may be a mask for each band.
        is_valid = np.moveaxis(masks.reshape(count, -1, columns), 0, -1)
        part = samples[plane, 0, top : top + len(is_valid), left : left + columns]
        np.copyto(part, np.nan, where=~is_valid[: part.shape[0], : part.shape[1]])


def _with_full_strips(page: Any) -> np.ndarray:
    """Some writers pad the last strip."""
    rows = page.tags[_ROWS].value
    length = -(-page.imagelength // rows) * rows
    if length == page.imagelength or length > 2**16 + page.imagelength:
        raise ValueError("no strip is padded")
    with tifffile.TiffFile(io.BytesIO(_alone(page, {_LENGTH: length}))) as tiff:
        return _interleaved(tiff.pages[0])[: page.imagelength]


def _decode_strip(page: Any, data: bytes, rows: int) -> np.ndarray:
    """So many `rows` of other `data`, by libtiff, as the page's own would be decoded."""
    changes = {_LENGTH: rows, _ROWS: rows, _MODEL: PHOTOMETRIC.MINISBLACK, _FILL_ORDER: 1}
    with Image.open(io.BytesIO(_alone(page, changes, [data])), formats=["TIFF"]) as image:
        return np.asarray(image).view(np.uint8) != 0


def _with_old_jpeg_tables(page: Any) -> np.ndarray:
    """Old-style JPEG may keep its tables outside its strips, where only libtiff looks."""
    if page.compression != _OLD_JPEG or page.tags.valueof("Orientation", 1) != 1:
        raise ValueError("it is not an upright page in old-style JPEG")
    handle = page.parent.filehandle
    handle.seek(0)
    with Image.open(io.BytesIO(handle.read()), formats=["TIFF"]) as image:
        image.seek(page.index)
        return np.atleast_3d(image.convert("RGB") if page.samplesperpixel == 3 else image)


def _by_pillow(page: Any) -> np.ndarray:
    """Through its libtiff. Unlike imagecodecs, it reports that library's errors."""
    model = page.photometric if page.samplesperpixel > 1 else PHOTOMETRIC.MINISBLACK
    with Image.open(io.BytesIO(_alone(page, {_MODEL: model})), formats=["TIFF"]) as image:
        samples = np.atleast_3d(image)
    if page.bitspersample == 1:
        return samples.view(np.uint8) != 0
    if page.bitspersample != 8 * samples.itemsize or samples.dtype.name != page.dtype.name:
        raise ValueError("Pillow has converted the samples")
    return samples.astype(samples.dtype.name)


def _from_lab(page: Any) -> np.ndarray:
    with Image.open(io.BytesIO(_alone(page, {})), formats=["TIFF"]) as image:
        return np.asarray(image.convert("RGB"))


def _from_ycbcr(page: Any) -> np.ndarray:
    # imagecodecs ignores libtiff's errors, so the data are tried first.
    size = sum(len(tifffile.TIFF.DECOMPRESSORS[page.compression](x)) for x in _segments(page))
    across, down = page.subsampling or (2, 2)
    if size < page.imagelength * page.imagewidth * (1 + 2 / (across * down)):
        raise ValueError("the file is cut short")
    return imagecodecs.tiff_decode(_alone(page, {}), asrgb=True)[..., : page.samplesperpixel]


def _segments(page: Any) -> list[bytes]:
    handle = page.parent.filehandle
    segments = []
    for offset, count in zip(page.dataoffsets, page.databytecounts, strict=True):
        handle.seek(offset)
        segments.append(handle.read(count))
    return segments


def _alone(page: Any, changes: dict[int, int], segments: list[bytes] | None = None) -> bytes:
    """A file of just `page`, with other values for some tags, and no orientation."""
    order = page.parent.byteorder
    segments = segments or _segments(page)
    ends = np.cumsum([8, *map(len, segments)]).tolist()
    places = (324, 325) if page.is_tiled else (273, 279)
    numbers = {code: [value] for code, value in changes.items()}
    numbers |= dict(zip(places, (ends[:-1], list(map(len, segments))), strict=True))
    kept = (page.tags[code] for code in (*_DECODING, *_DECODING_COLOUR) if code in page.tags)
    entries = {tag.code: (tag.dtype, tag.count, raw(tag)) for tag in kept}
    for code, values in numbers.items():
        entries[code] = DATATYPE.LONG, len(values), struct.pack(f"{order}{len(values)}I", *values)
    body = b"".join(segments)
    directory = struct.pack(f"{order}H", len(entries))
    for code, (dtype, count, data) in sorted(entries.items()):
        if len(data) > 4:
            place = struct.pack(f"{order}I", 8 + len(body))
            body += data
            data = place
        directory += struct.pack(f"{order}HHI4s", code, dtype, count, data)
    head = struct.pack(f"{order}2sHI", b"II" if order == "<" else b"MM", 42, 8 + len(body))
    return head + body + directory + bytes(4)
