"""The TIFF tags that are carried over to a result, and naming those that are not."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from tifffile import DATATYPE

from gpumorph.io.image_file import (
    BANDS,
    GEOREFERENCING,
    NODATA,
    PROFILE,
    RESOLUTION,
    TEXT,
    UNITS,
    Resolution,
    Stack,
)
from gpumorph.io.options import dropped

_DESCRIPTION = 270
_BANDS = 42112
_NODATA = 42113
_CARRIED = {
    GEOREFERENCING: (33550, 33920, 33922, 34264, 34735, 34736, 34737, 50844),
    TEXT: (269, _DESCRIPTION, 271, 272, 285, 286, 287, 306, 315, 316, 33432),
}
# These say how the pixels are stored, or are dealt with elsewhere.
_ACCOUNTED_FOR = {
    *(*range(254, 269), 273, 274, *range(277, 285), 292, 293, 296, 305, 317, *range(320, 329)),
    *(*range(338, 342), 347, *range(512, 533), *range(32995, 32999), 34675, 50674, 50838, 50839),
    *(_BANDS, _NODATA, *_CARRIED[GEOREFERENCING], *_CARRIED[TEXT]),
}
# Pages that differ in these belong to different stacks.
_OF_A_STACK = (258, 262, 274, 282, 283, 296, 320, 338, _BANDS, _NODATA, *_CARRIED[GEOREFERENCING])
_ITEM = rb"<Item\b[^>]*(?:%b)[^>]*>.*?</Item>\s*"


def raw(tag: Any) -> bytes:
    """A tag's bytes, since text may be in any encoding."""
    tag.parent.filehandle.seek(tag.valueoffset)
    return tag.parent.filehandle.read(tag.valuebytecount)


def text_of(tag: Any) -> bytes:
    return raw(tag).rstrip(b"\0")


def kind_of(page: Any) -> object:
    return tuple((code, raw(page.tags[code])) for code in _OF_A_STACK if code in page.tags)


def bytes_after_pixels(page: Any) -> int:
    """How much of the file beyond the start of the pixels the page's own tags take."""
    form = page.parent.tiff
    start = page.dataoffsets[0]
    values = sum(t.valuebytecount for t in page.tags if t.valueoffset > start)
    return values + (page.offset > start) * (len(page.tags) + 2) * form.tagsize


def name_the_rest(page: Any) -> None:
    for tag in page.tags:
        if tag.code not in _ACCOUNTED_FOR:
            dropped(
                "the overviews and thumbnails" if tag.code == 330 else f"the TIFF tag {tag.name}"
            )


def extras_of(page: Any, described: bool) -> dict[str, Any]:
    """If the page is `described` already, its description is not taken for plain text."""
    extras: dict[str, Any] = {}
    skipped = _DESCRIPTION if described or page.flags & {"shaped", "ome", "imagej"} else None
    for name, codes in _CARRIED.items():
        present = [page.tags[code] for code in codes if code in page.tags and code != skipped]
        if present:
            extras[name] = [_as_extra_tag(tag) for tag in present]
    with suppress(TypeError, ZeroDivisionError):
        x, y = (a / b for a, b in (page.tags.valueof(f"{axis}Resolution") for axis in "XY"))
        unit = UNITS.get(page.resolutionunit, "none")
        if x > 0 and y > 0 and (x, y, unit) != (1, 1, "none"):
            extras[RESOLUTION] = Resolution(x, y, unit)
    if isinstance(page.iccprofile, bytes):
        extras[PROFILE] = page.iccprofile
    if _BANDS in page.tags:
        extras[BANDS] = text_of(page.tags[_BANDS])
    if (nodata := nodata_of(page)) is not None:
        extras[NODATA] = nodata
    return extras


def nodata_of(page: Any) -> float | None:
    if _NODATA not in page.tags:
        return None
    return _as_number(text_of(page.tags[_NODATA]).decode("latin-1").strip())


def missing_colour(extras: dict[str, Any]) -> list[float]:
    """GDAL takes a pixel for missing if it has each of these values in the band of that place."""
    found = re.search(rb'name="NODATA_VALUES"[^>]*>([^<]*)', extras.get(BANDS, b""))
    return [_as_number(word) for word in found[1].decode("latin-1").split()] if found else []


def _as_number(text: str) -> float:
    if re.fullmatch(r"[-+]?\d+", text):
        return int(text)
    try:  # Old Windows programs spell NaN their own way, and some write a decimal comma.
        return float("nan" if re.search("QNAN|IND", text.upper()) else text.replace(",", "."))
    except ValueError:
        raise ValueError(f"its no-data value {text!r} is no number") from None


def _as_extra_tag(tag: Any) -> tuple[Any, ...]:
    value = text_of(tag) if tag.dtype == DATATYPE.ASCII else tag.value
    return tag.code, tag.dtype, tag.count, value, False


def of_result(stack: Stack) -> list[tuple[Any, ...]]:
    """The tags to write, but for the description."""
    extras = stack.extras
    result = [t for name in _CARRIED for t in extras.get(name, ()) if t[0] != _DESCRIPTION]
    if NODATA in extras:
        result.append((_NODATA, DATATYPE.ASCII, 0, repr(extras[NODATA]), False))
    if BANDS in extras:
        stale = [b'name="STATISTICS_', b'name="NODATA_VALUES']
        if stack.meaning != "levels":
            stale.append(b'role="offset"')
        if stack.meaning not in ("levels", "amounts"):
            stale.append(b'role="(?:scale|unittype)"')
        bands = re.sub(_ITEM % b"|".join(stale), b"", extras[BANDS], flags=re.S)
        result.append((_BANDS, DATATYPE.ASCII, 0, bands, False))
    return result


def description_of(stack: Stack) -> bytes | None:
    return next((t[3] for t in stack.extras.get(TEXT, ()) if t[0] == _DESCRIPTION), None)
