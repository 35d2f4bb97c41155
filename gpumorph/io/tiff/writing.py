"""Writing a TIFF file a page at a time, in the dialect of its input."""

from __future__ import annotations

from typing import Any, BinaryIO

import numpy as np
import tifffile

from gpumorph.io import image_file as names
from gpumorph.io.image_file import ImageFile, Stack, palette_colours, rescale
from gpumorph.io.options import Encoding, dropped
from gpumorph.io.tiff import fax, ome, tags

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
# tifffile refuses to write Group 4, even if it is encoded already. So such pages are written under
# the code of PackBits, which we use for nothing else, and the code is corrected afterwards.
_GROUP_4 = 4
_STAND_IN = 32773


def write(image_file: ImageFile, file: BinaryIO, encoding: Encoding) -> None:
    first = image_file[0]
    size = sum(x.pixels * x.shape[2] * x.dtype.itemsize for x in image_file)
    imagej = first.extras.get(names.IMAGEJ)
    if encoding.is_ome and imagej is not None:
        dropped(f"{names.IMAGEJ}, of which OME-XML takes only the axes and the voxel size")
        imagej = None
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
            options = _samples(stack.without_mask()) | _metadata(stack, image_file) | packing
            if encoding.is_ome and names.OME not in first.extras:
                text = ome.describe(image_file) if stack is first else None
                options |= {
                    "description": text,
                    "metadata": None,
                    "extratags": tags.of_result(stack),
                }
            if _keeps_white_as_zero(stack, options):
                options["photometric"] = "miniswhite"
                stack = stack.map(np.invert)
            if stack.alpha == "mask":
                page = stack.page(0)
                _write_stack(tiff, Stack.of(page[..., :-1]), options)
                mask = {"subfiletype": tifffile.FILETYPE.MASK, "photometric": "mask"}
                tiff.write(page[..., -1] != 0, compression="zlib", metadata=None, **mask)
            elif _stays_fax(stack, encoding):
                _write_fax(tiff, stack, options)
            else:
                _write_stack(tiff, stack, options)
    if any(_stays_fax(stack, encoding) for stack in image_file):
        _declare_fax(file)


def _write_stack(tiff: Any, stack: Stack, options: dict[str, Any]) -> None:
    # tifffile has two codes for 64-bit integers, and wants the pages in the one that it picks.
    dtype = np.dtype(tiff.tiff.byteorder + np.dtype(stack.dtype.str).char)
    pages = (page.astype(dtype, copy=False).view(dtype) for page in stack)
    tiff.write(pages, shape=stack.array_shape, dtype=dtype, **options)


def _keeps_white_as_zero(stack: Stack, options: dict[str, Any]) -> bool:
    """Labels and distances have no white."""
    is_picture = stack.meaning in ("levels", "amounts", "mask") and stack.dtype.kind in "bu"
    is_grey = stack.shape[2] == 1 and options["photometric"] == "minisblack"
    return stack.white_is_zero and is_picture and is_grey and names.DEPTH not in stack.extras


def _stays_fax(stack: Stack, encoding: Encoding) -> bool:
    return stack.is_fax and stack.dtype == bool and stack.shape[2] == 1 and encoding.level is None


def _write_fax(tiff: Any, stack: Stack, options: dict[str, Any]) -> None:
    """Pages in Group 4."""
    options |= {"compression": _STAND_IN, "rowsperstrip": stack.shape[0]}
    pages = (fax.in_group_4(page[..., 0]) for page in stack)
    tiff.write(pages, shape=stack.array_shape, dtype=bool, **options)


def _declare_fax(file: BinaryIO) -> None:
    file.seek(0)
    with tifffile.TiffFile(file) as written:
        for tag in (page.aspage().tags["Compression"] for page in written.pages):
            if tag.value == _STAND_IN:
                tag.overwrite(_GROUP_4)


def _samples(stack: Stack) -> dict[str, Any]:
    is_rgb = stack.channels == 3 if stack.is_rgb is None else stack.is_rgb
    extra = ["unspecified"] * (stack.channels - (3 if is_rgb else 1))
    if stack.alpha:
        extra.append("assocalpha" if stack.alpha == "premultiplied" else "unassalpha")
    options: dict[str, Any] = {
        "photometric": "rgb" if is_rgb else "minisblack",
        "planarconfig": "contig" if stack.shape[2] > 1 else None,
        "extrasamples": extra or None,
        "iccprofile": stack.extras.get(names.PROFILE),
    }
    if stack.shape[1:] == (1, 1):  # Or tifffile would take the lone column for the samples.
        options |= {"planarconfig": "contig", "extrasamples": ()}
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
    extras = tags.of_result(stack)
    first = image_file[0]
    stack_is_first = stack is image_file[0]
    stack = stack.without_mask()
    image_file = [each.without_mask() for each in image_file]
    text = tags.description_of(stack)
    metadata = None
    if names.OME in first.extras:
        text = ome.of_result(image_file) if stack_is_first else None
    elif imagej := first.extras.get(names.IMAGEJ):
        text, more = (
            imagej.of_result(first, sum(map(len, image_file))) if stack_is_first else (None, [])
        )
        extras += more
    elif any(x.axes.strip("I") or names.ARRAY_METADATA in x.extras for x in image_file) or (
        len(image_file) == 1 and stack.pages and text is None
    ):
        axes = stack.axes + ("YXS" if stack.shape[2] > 1 else "YX")
        metadata = {**stack.extras.get(names.ARRAY_METADATA, {}), "axes": axes}
    return {"description": text, "metadata": metadata, "extratags": extras}
