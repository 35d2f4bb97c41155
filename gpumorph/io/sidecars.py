"""The files that GDAL reads beside an image: its mask, its no-data value and its georeferencing."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from gpumorph.io.image_file import NODATA, ImageFile
from gpumorph.io.options import dropped

# World files, projections, and the camera models of satellites. Each takes the suffix's place.
_GEOREFERENCING = """
    .tfw .tifw .tiffw .pgw .pngw .jgw .jpgw .jpegw .j2w .bpw .gfw .wld .prj .tab .rpb .rpc
    _rpc.txt .imd
""".split()  # noqa: SIM905


def with_sidecars(
    image_file: ImageFile, path: Path, read: Callable[[Path], ImageFile]
) -> ImageFile:
    """`image_file`, with the missing pixels that the files beside `path` declare."""
    first, *later = image_file
    if (nodata := _declared_nodata(Path(f"{path}.aux.xml"))) is not None:
        first = replace(first, extras={**first.extras, NODATA: nodata})
    mask_path = next(filter(os.path.isfile, (Path(f"{path}.msk"), Path(f"{path}.MSK"))), None)
    if mask_path is not None:
        mask = read(mask_path)[0]
        if len(first) > 1 or mask.shape != (*first.shape[:2], 1):
            raise ValueError(f"{mask_path.name} must be one mask of the size of a lone page")
        first = first.with_mask(lambda: mask.page(0) != 0)
    return [first, *later]


def _declared_nodata(path: Path) -> float | None:
    if not os.path.isfile(path):  # Unlike a Path, this takes a name that is too long to exist.
        return None
    try:
        bands = ElementTree.parse(path).findall("PAMRasterBand")
        texts = {text.strip() for band in bands if (text := band.findtext("NoDataValue"))}
        values = [float(text) for text in texts]
    except (ElementTree.ParseError, ValueError):
        raise ValueError(f"{path.name} is damaged, so its no-data value is unknown") from None
    if len(values) > 1:
        raise ValueError(
            f"{path.name} gives the bands different no-data values; take them one by one"
        )
    return values[0] if values else None


def name_georeferencing(path: Path) -> None:
    """Report what the result of the image at `path` will lack."""
    stem = path.with_suffix("")
    names = [f"{stem}{end}" for ending in _GEOREFERENCING for end in (ending, ending.upper())]
    if any(map(os.path.exists, [*names, f"{path}.aux.xml"])):
        dropped("the georeferencing in the files beside it, which you can copy")
