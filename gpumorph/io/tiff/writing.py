"""Writing a TIFF file a page at a time, in the dialect of its input."""

from __future__ import annotations

from typing import Any, BinaryIO

import numpy as np
import tifffile

from gpumorph.io import image_file as names
from gpumorph.io.image_file import ImageFile, Stack, palette_colours, rescale
from gpumorph.io.options import Encoding, dropped
from gpumorph.io.tiff import ome, tags

KEEPS = {
    "TIFF": (
        *(names.RESOLUTION, names.PROFILE, names.PALETTE, names.DISPLAY, names.NODATA, names.OME),
        *(names.IMAGEJ, names.GEOREFERENCING, names.BANDS, names.TEXT, names.ARRAY_METADATA),
    )
}
# Offsets in a classic TIFF have 32 bits, and the tags need room too.
_CLASSIC_BYTES = 2**32 - 2**26
# LZW makes noise up to this much larger.
_GROWTH = 1.5


def write(image_file: ImageFile, file: BinaryIO, encoding: Encoding) -> None:
    first, size = image_file[0], sum(x.pixels * x.shape[2] * x.dtype.itemsize for x in image_file)
    imagej = first.extras.get(names.IMAGEJ)
    # ImageJ reads a stack's pixels in one piece, and finds them beyond 4 GB by the first page
    # alone.
    is_raw = (
        imagej is not None and first.dtype != bool if encoding.level is None else not encoding.level
    )
    is_large = size * (1 if is_raw else _GROWTH) > _CLASSIC_BYTES
    is_cut = is_large and is_raw and imagej is not None and len(image_file) == 1
    packing: dict[str, Any] = {"truncate": is_cut} if is_raw else {"compression": "lzw"}
    if encoding.level:
        packing = {"compression": "zlib", "compressionargs": {"level": encoding.level}}
    byteorder: Any = imagej.byteorder if imagej else "<"
    with tifffile.TiffWriter(file, bigtiff=is_large and not is_cut, byteorder=byteorder) as tiff:
        for stack in image_file:
            options = _samples(stack) | _metadata(stack, image_file) | packing
            pages = (page.astype(page.dtype.newbyteorder(byteorder), copy=False) for page in stack)
            tiff.write(pages, shape=stack.array_shape, dtype=stack.dtype, **options)


def _samples(stack: Stack) -> dict[str, Any]:
    extra = ["unspecified"] * (0 if stack.channels == 3 else stack.channels - 1)
    if stack.alpha:
        extra.append("assocalpha" if stack.alpha == "premultiplied" else "unassalpha")
    options: dict[str, Any] = {
        "photometric": "rgb" if stack.channels == 3 else "minisblack",
        "planarconfig": "contig" if stack.shape[2] > 1 else None,
        "extrasamples": extra or None,
        "iccprofile": stack.extras.get(names.PROFILE),
    }
    if resolution := stack.extras.get(names.RESOLUTION):
        options |= {"resolution": resolution[:2], "resolutionunit": resolution.unit}
    if stack.channels == 1:
        options |= stack.extras.get(names.DISPLAY, {})
    if (palette := stack.extras.get(names.PALETTE)) is not None:
        if palette.shape[1] in (2, 4):
            dropped("the palette's transparency, which TIFF cannot hold")
        colours = rescale(palette_colours(palette), np.dtype(np.uint16))
        options |= {"photometric": "palette", "colormap": colours.T}
    if "colormap" in options:  # tifffile wants a colour for each value of the dtype.
        missing = 2 ** (8 * stack.dtype.itemsize) - options["colormap"].shape[1]
        options["colormap"] = np.pad(options["colormap"], [(0, 0), (0, missing)])
    return options


def _metadata(stack: Stack, image_file: ImageFile) -> dict[str, Any]:
    extras, first = tags.of_result(stack), image_file[0]
    text, metadata = tags.description_of(stack), None
    if names.OME in first.extras:
        text = ome.of_result(image_file) if stack is first else None
    elif imagej := first.extras.get(names.IMAGEJ):
        text, more = (
            imagej.of_result(first, sum(map(len, image_file))) if stack is first else (None, [])
        )
        extras += more
    elif any(x.axes.strip("I") or names.ARRAY_METADATA in x.extras for x in image_file) or (
        len(image_file) == 1 and stack.pages and text is None
    ):
        axes = stack.axes + "YX" + "S" * (stack.shape[2] > 1)
        metadata = {**stack.extras.get(names.ARRAY_METADATA, {}), "axes": axes}
    return {"description": text, "metadata": metadata, "extratags": extras}
