"""TIFF, through tifffile."""

from __future__ import annotations

import itertools
import logging
import os
import threading
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from gpumorph.arrays import dtypes
from gpumorph.cli.files.limits import Reading
from gpumorph.cli.picture import Picture, Stack, split_alpha

_UNITS = {1: "none", 2: "inch", 3: "centimeter"}
_IMAGEJ_CALIBRATION = ("unit", "yunit", "zunit", "spacing", "finterval", "fps", "mode")
# Offsets in a classic TIFF have 32 bits, and the tags need room too.
_CLASSIC_BYTES = 2**32 - 2**26


class _Complaints(logging.Handler):
    """tifffile only logs a broken chain of pages, and returns those before the break."""

    def emit(self, record: logging.LogRecord) -> None:
        _damage.messages.append(record.getMessage().rpartition("> ")[2])


class _Damage(threading.local):
    def __init__(self) -> None:
        self.messages: list[str] = []


_damage = _Damage()
logging.getLogger("tifffile").addHandler(_Complaints(logging.ERROR))


def read(file: BinaryIO, reading: Reading) -> Picture:
    _damage.messages.clear()
    with tifffile.TiffFile(file) as tiff:
        pages = [page for page in tiff.pages if not page.is_reduced and not page.is_mask]
        _check(pages, os.fstat(file.fileno()).st_size)
        # These describe axes beyond the pages, and a huge ImageJ file lists only its first page.
        if (tiff.is_imagej or tiff.is_ome or tiff.is_shaped) and len(tiff.series) == 1:
            (series,) = tiff.series
            reading.admit(series.size // pages[0].samplesperpixel)
            stack = _as_stack(series.asarray(squeeze=True), series.get_axes(True), pages[0])
            known = tiff.imagej_metadata or {}
            imagej = {key: known[key] for key in _IMAGEJ_CALIBRATION if key in known}
            picture = [replace(stack, imagej={**imagej, "hyperstack": True} if known else {})]
        else:
            reading.admit(sum(page.size // page.samplesperpixel for page in pages))
            stacks = [_as_stack(page.asarray(), page.axes, page) for page in pages]
            picture = [_join(list(alike)) for _, alike in itertools.groupby(stacks, _kind)]
    if _damage.messages:
        raise ValueError(f"it is damaged: {_damage.messages[0]}")
    return picture


def _check(pages: list[Any], size: int) -> None:
    if not pages:
        raise ValueError("it holds no image, or is cut short")
    for page in pages:
        if any(a + n > size for a, n in zip(page.dataoffsets, page.databytecounts, strict=False)):
            raise ValueError("the file is cut short")
        if page.dtype is None or page.dtype.name not in dtypes.NAMES:
            raise ValueError(f"it has dtype {page.dtype}; it must hold integers or floats")


def _as_stack(data: np.ndarray, axes: str, page: Any) -> Stack:
    for letter in "YXS":
        if letter not in axes:
            data, axes = data[..., None], axes + letter
    data = np.moveaxis(data, [axes.index(letter) for letter in "YXS"], (-3, -2, -1))
    extra = page.extrasamples[-1] if page.extrasamples else None
    horizontal, vertical = (page.tags.valueof(f"{axis}Resolution") or (0, 0) for axis in "XY")
    calibrated = all((*horizontal, *vertical))
    stack = split_alpha(
        data.astype(data.dtype.name, copy=False),
        has_alpha=extra in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA),
        premultiplied=extra == EXTRASAMPLE.ASSOCALPHA,
        resolution=tuple(a / b for a, b in (horizontal, vertical)) if calibrated else None,
        unit=_UNITS.get(page.resolutionunit, "none"),
        profile=page.iccprofile,
        page_axes="".join(letter for letter in axes if letter not in "YXS"),
    )
    stack = replace(stack, pixels=_as_levels(stack.pixels, page))
    return stack.oriented(int(page.tags.valueof("Orientation", 1)))


def _as_levels(pixels: np.ndarray, page: Any) -> np.ndarray:
    """Grey or RGB, in which higher is brighter."""
    model, bits = page.photometric, page.bitspersample
    if model == PHOTOMETRIC.PALETTE:
        colours = page.colormap.T
        if (colours == colours[:, :1]).all():
            colours = colours[:, :1]
        if (colours % 257 == 0).all() or (colours % 256 == 0).all():
            colours = colours >> 8
        return colours.astype(np.uint8 if colours.max() < 256 else np.uint16)[pixels[..., 0] * 1]
    as_rgb = model == PHOTOMETRIC.YCBCR and page.compression in (
        COMPRESSION.JPEG,
        COMPRESSION.OJPEG,
    )
    if (
        model not in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
        and not as_rgb
    ):
        raise ValueError(
            f"its colour model is {getattr(model, 'name', model)}; save it as RGB or grey"
        )
    if model == PHOTOMETRIC.MINISWHITE:
        if pixels.dtype.kind == "f":
            pixels = 1 - pixels
        else:
            pixels = (2**bits - 1) - pixels if pixels.dtype.kind == "u" else ~pixels
    if pixels.dtype == np.uint8 and isinstance(bits, int) and bits < 8:
        return np.rint(pixels * (255 / (2**bits - 1))).astype(np.uint8)
    return pixels


def _kind(stack: Stack) -> object:
    return stack.pixels.shape, stack.pixels.dtype, stack.alpha is None, stack.resolution, stack.unit


def _join(stacks: list[Stack]) -> Stack:
    first = stacks[0]
    if len(stacks) == 1:
        return first
    alphas = [stack.alpha for stack in stacks if stack.alpha is not None]
    return replace(
        first,
        pixels=np.stack([stack.pixels for stack in stacks]),
        alpha=np.stack(alphas) if alphas else None,
        page_axes="I" + first.page_axes,
    )


def write(picture: Picture, file: BinaryIO) -> None:
    first, parts = picture[0], [stack.samples() for stack in picture]
    imagej = bool(first.imagej) and parts[0].dtype.name in ("uint8", "uint16", "float32")
    big = not imagej and sum(part.nbytes for part in parts) > _CLASSIC_BYTES
    with tifffile.TiffWriter(file, bigtiff=big, imagej=imagej) as tiff:
        for stack, samples in zip(picture, parts, strict=True):
            channels = stack.pixels.shape[-1]
            extras = ["unspecified"] * (0 if channels == 3 else channels - 1)
            if stack.alpha is not None:
                extras.append("assocalpha" if stack.premultiplied else "unassalpha")
            interleaved = samples.ndim == stack.pixels.ndim
            axes = stack.page_axes.rjust(stack.pixels.ndim - 3, "Q") + "YX" + "S" * interleaved
            described = imagej or (len(picture) == 1 and stack.pixels.ndim > 3)
            tiff.write(
                samples,
                photometric="rgb" if channels == 3 else "minisblack",
                planarconfig="contig" if interleaved else None,
                extrasamples=extras or None,
                resolution=stack.resolution,
                resolutionunit=stack.unit if stack.resolution else None,
                iccprofile=stack.profile,
                # ImageJ opens only uncompressed stacks quickly.
                compression=None if imagej or samples.dtype == bool else "lzw",
                metadata={"axes": axes, **stack.imagej} if described else None,
            )
