"""Reading and writing image files. Reading goes by a file's content, and writing by its name."""

from __future__ import annotations

from pathlib import Path
from typing import BinaryIO

from gpumorph.cli.files import npy, raster, tiff
from gpumorph.cli.files.limits import Reading
from gpumorph.cli.picture import Picture

FORMATS = {
    **{".png": "PNG", ".bmp": "BMP", ".jpg": "JPEG", ".jpeg": "JPEG"},
    **{".tif": "TIFF", ".tiff": "TIFF", ".npy": "NPY"},
}


def format_of(path: Path) -> str | None:
    """The format that a file's name stands for."""
    return FORMATS.get(path.suffix.lower())


def read(path: Path, reading: Reading) -> Picture:
    """The file's pages, upright, with white as the highest level."""
    with path.open("rb") as file:
        head = file.read(8)
        file.seek(0)
        if head.startswith(b"\x93NUMPY"):
            return npy.read(file, reading)
        if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
            return tiff.read(file, reading)
        if head.startswith((b"\x89PNG", b"BM", b"\xff\xd8")):
            return raster.read(file, reading)
    raise ValueError("not a PNG, TIFF, BMP, JPEG or NPY file" if head else "the file is empty")


def write(picture: Picture, name: str, file: BinaryIO) -> None:
    """Write in the format `name`, unless it cannot hold the picture."""
    if name == "TIFF":
        tiff.write(picture, file)
    elif len(picture) > 1:
        raise ValueError(f"{name} cannot hold pages that differ in size or depth; write a .tif")
    elif name == "NPY":
        npy.write(picture[0], file)
    else:
        raster.write(picture[0], name, file)
