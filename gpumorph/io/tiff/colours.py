"""What a TIFF page's samples stand for."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from gpumorph.io.image_file import (
    DEPTH,
    DISPLAY,
    GEOREFERENCING,
    IMAGEJ,
    NODATA,
    OME,
    PALETTE,
    PROFILE,
    Stack,
    as_palette,
    white,
)
from gpumorph.io.options import dropped
from gpumorph.io.tiff import tags
from gpumorph.io.tiff.decoding import FAX, is_converted

_ALPHAS = {EXTRASAMPLE.ASSOCALPHA: "premultiplied", EXTRASAMPLE.UNASSALPHA: "straight"}


def interpret(stack: Stack, page: Any) -> Stack:
    """The `stack` of samples like those of `page`, as grey or RGB in which higher is brighter.

    In the files of microscopes and maps, a palette or an inverted scale is only a way to show data.
    """
    extras = {**stack.extras, **tags.extras_of(page, described=bool(stack.extras))}
    is_data = not {OME, IMAGEJ, GEOREFERENCING, NODATA}.isdisjoint(extras) or page.parent.is_lsm
    alpha = _ALPHAS.get(page.extrasamples[-1]) if page.extrasamples else None
    alpha = alpha if stack.shape[2] > 1 else None
    stack = replace(stack, extras=extras, alpha=alpha)
    model = _model(page)
    if model in (PHOTOMETRIC.RGB, PHOTOMETRIC.MINISBLACK):
        stack = replace(stack, is_rgb=model == PHOTOMETRIC.RGB and stack.channels >= 3)
    stack = replace(stack, is_fax=page.compression in FAX)
    if is_converted(page):
        stack = replace(stack.without(PROFILE), dtype=np.dtype(np.uint8))
    elif model == PHOTOMETRIC.PALETTE and is_data:
        extras[DISPLAY] = {"photometric": "palette", "colormap": page.colormap}
    elif model == PHOTOMETRIC.PALETTE:
        extras[PALETTE] = _palette(page.colormap.T)
    elif model == PHOTOMETRIC.SEPARATED and stack.channels == 4 and stack.dtype.kind == "u":
        dropped("the four inks, which become red, green and blue")
        stack = stack.without(PROFILE).map(_from_inks)
    elif model == PHOTOMETRIC.MINISWHITE and (is_data or stack.dtype.kind == "f"):
        extras[DISPLAY] = {"photometric": "miniswhite"}
    elif model == PHOTOMETRIC.MINISWHITE:
        stack = stack.map(
            partial(_inverted, page.bitspersample, stack.channels), white_is_zero=True
        )
    elif model not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR):
        dropped(
            f"the colour model {getattr(model, 'name', model)}; its samples are taken as they are"
        )
    if (
        (colour := tags.missing_colour(extras))
        and len(colour) == stack.channels
        and len(stack) == 1
    ):
        plain = stack
        stack = plain.with_mask(lambda: (plain.page(0)[..., : len(colour)] != colour).any(axis=-1))
    bits = page.bitspersample
    if bits not in (1, 8 * page.dtype.itemsize) and PALETTE not in extras:
        stack = replace(stack, extras={**stack.extras, DEPTH: bits})
    if not is_data and PALETTE not in extras and stack.dtype == np.uint8 and bits in range(2, 8):
        stack = stack.map(lambda x: np.rint(x * (255 / (2**bits - 1))).astype(np.uint8))
    # Positions and sizes in the metadata are those of the pixels as they are stored.
    if (orientation := page.tags.valueof("Orientation", 1)) != 1 and is_data:
        dropped("the orientation tag; the pixels stay as they are stored")
    return stack if is_data else stack.oriented(orientation)


def _model(page: Any) -> Any:
    if "PhotometricInterpretation" not in page.tags:  # libtiff assumes the same.
        return PHOTOMETRIC.MINISWHITE if page.compression in FAX else PHOTOMETRIC.MINISBLACK
    has_table = getattr(page.colormap, "ndim", 0) == 2 and page.dtype.kind in "ub"
    has_table = has_table and page.samplesperpixel - len(page.extrasamples) == 1
    is_bare = page.photometric == PHOTOMETRIC.PALETTE and not has_table
    return PHOTOMETRIC.MINISBLACK if is_bare else page.photometric


def _palette(colours: np.ndarray) -> np.ndarray:
    if (colours % 257 == 0).all() or (colours % 256 == 0).all():
        colours = colours >> 8
    return as_palette(colours.astype(np.uint8 if colours.max() < 256 else np.uint16))


def _inverted(bits: int, channels: int, page: np.ndarray) -> np.ndarray:
    levels = page[..., :channels]
    levels = (2**bits - 1) - levels if page.dtype.kind == "u" else ~levels
    return np.concatenate([levels, page[..., channels:]], axis=-1)


def _from_inks(page: np.ndarray) -> np.ndarray:
    top = white(page.dtype)
    light = top - page[..., :4].astype(np.float64)
    colours = np.rint(light[..., :3] * light[..., 3:] / top).astype(page.dtype)
    return np.concatenate([colours, page[..., 4:]], axis=-1)
