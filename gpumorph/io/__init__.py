"""Reading and writing image files. Reading goes by a file's content, and writing by its name.

Each format's module has `read`, `write` and `KEEPS`, and is imported only when it is met.
"""

from __future__ import annotations

import re
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

import numpy as np

from gpumorph.core.warnings import warn
from gpumorph.io.capacity import holds
from gpumorph.io.image_file import DEPTH, NODATA_MASK, ImageFile, rescale
from gpumorph.io.options import Encoding, Reading, dropped
from gpumorph.io.sidecars import with_sidecars

FORMATS = {
    **{".png": "PNG", ".bmp": "BMP", ".gif": "GIF", ".webp": "WebP"},
    **dict.fromkeys([".jpg", ".jpeg", ".jpe", ".jfif"], "JPEG"),
    **dict.fromkeys([".jp2", ".j2k", ".jpx"], "JPEG 2000"),
    **dict.fromkeys([".pbm", ".pgm", ".ppm", ".pnm"], "PNM"),
    **{".tif": "TIFF", ".tiff": "TIFF", ".npy": "NPY", ".nii": "NIfTI", ".nii.gz": "NIfTI"},
}
_SIGNATURES = {
    "NPY": rb"\x93NUMPY",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "PNM": rb"P[1-6][\s#]",
    "JPEG 2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "NIfTI": rb"\x1f\x8b|(\x5c\x01|\x1c\x02)\0\0|\0\0(\x01\x5c|\x02\x1c)",
}


def suffix_of(path: Path) -> str:
    """The last suffix, or the last two of a compressed NIfTI file."""
    return path.name[-7:] if path.name.lower().endswith(".nii.gz") else path.suffix


def with_ending(path: Path, ending: str) -> Path:
    """`path`, with `ending` in place of its suffix."""
    return path.with_name(path.name.removesuffix(suffix_of(path)) + ending)


def format_of(path: Path) -> str | None:
    """The format that a file's name stands for."""
    return FORMATS.get(suffix_of(path).lower())


@contextmanager
def opened(path: Path, reading: Reading) -> Iterator[ImageFile]:
    """The file's pages, upright, with white as the highest level."""
    with ExitStack() as files:

        def read(path: Path) -> ImageFile:
            if not stat.S_ISREG(path.stat().st_mode):  # Opening a pipe would wait for a writer.
                raise ValueError("it is not a regular file")
            file = files.enter_context(path.open("rb"))
            if not (head := file.read(12)):
                raise ValueError("the file is empty")
            file.seek(0)
            name = next(
                (name for name, start in _SIGNATURES.items() if re.match(start, head)), None
            )
            return _module(name).read(file, reading)

        yield with_sidecars(read(path), path, read)


def write(image_file: ImageFile, file: BinaryIO, encoding: Encoding) -> None:
    """Write in the format of the encoding's suffix, unless that cannot hold the image."""
    name = FORMATS[encoding.suffix]
    if len(image_file) > 1 and name != "TIFF":
        raise ValueError(
            f"{name} cannot hold several series, or pages of several kinds; write a .tif"
        )
    if any(x.alpha == "mask" for x in image_file) and (
        name != "TIFF" or sum(map(len, image_file)) > 1
    ):
        dropped(f"{NODATA_MASK}, which only a TIFF of one page can hold")
        image_file = [stack.without_mask() for stack in image_file]
    if name != "NPY":
        image_file = [stack.with_x_down(name == "NIfTI") for stack in image_file]
    if (
        not holds(name, "bool")
        and image_file[0].dtype == bool
        and image_file[0].meaning == "levels"
    ):
        dropped(f"{DEPTH}, which {name} cannot hold")
        image_file = [image_file[0].map(lambda page: rescale(page, np.dtype(np.uint8)))]
    if encoding.level is not None and name not in ("PNG", "TIFF") and encoding.suffix != ".nii.gz":
        warn(f"the level of compression has no effect on a {encoding.suffix} file")
    (module := _module(name)).write(image_file, file, encoding)
    for lost in {extra for stack in image_file for extra in stack.extras} - {*module.KEEPS[name]}:
        dropped(f"{lost}, which {name} cannot hold")


def _module(name: str | None) -> ModuleType:
    """The imports are spelled out, so that a tool that freezes a program finds them."""
    module: ModuleType
    if name == "TIFF":
        from gpumorph.io import tiff as module
    elif name == "NPY":
        from gpumorph.io import npy as module
    elif name == "NIfTI":
        from gpumorph.io import nifti as module
    elif name == "PNM":
        from gpumorph.io import pnm as module
    elif name == "JPEG 2000":
        from gpumorph.io import jpeg2000 as module
    else:
        from gpumorph.io import raster as module
    return module
