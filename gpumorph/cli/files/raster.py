"""PNG, BMP and JPEG, through Pillow. It has no 16-bit colour, so imagecodecs does that."""

from __future__ import annotations

import struct
import zlib
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import ExifTags, Image

from gpumorph.cli.files.limits import Reading
from gpumorph.cli.picture import Picture, Stack, split_alpha

Image.MAX_IMAGE_PIXELS = None  # --max-pixels does this job.

# Where a PNG's header chunk holds the bit depth, and where that chunk ends.
_PNG_DEPTH, _PNG_HEADER_END = 24, 33
_JPEG_OPTIONS = {"quality": 95, "subsampling": 0}


def read(file: BinaryIO, reading: Reading) -> Picture:
    header = file.read(_PNG_HEADER_END)
    file.seek(0)
    try:
        image = Image.open(file, formats=["PNG", "BMP", "JPEG"])
    except Image.UnidentifiedImageError:
        raise ValueError("its header is damaged") from None
    reading.admit(image.width * image.height)
    if image.format == "PNG" and image.n_frames > 1:
        raise ValueError("it is an animated PNG; save its frames as a multi-page TIFF")
    orientation, dpi = image.getexif().get(ExifTags.Base.Orientation), image.info.get("dpi")
    if image.format == "PNG" and header[_PNG_DEPTH] == 16:
        file.seek(0)
        samples = imagecodecs.png_decode(file.read())
    else:
        samples = _decode(image)
    samples = samples.reshape(image.height, image.width, -1)
    channels = samples.shape[-1]
    # A profile describes the file's own colour model, which CMYK and grey palettes have left.
    keeps_model = image.mode != "CMYK" and (image.mode != "P" or channels > 2)
    stack = split_alpha(
        samples,
        has_alpha=channels in (2, 4),
        resolution=(float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None,
        profile=image.info.get("icc_profile") if keeps_model else None,
    )
    return [stack.oriented(orientation if isinstance(orientation, int) else 1)]


def _decode(image: Image.Image) -> np.ndarray:
    alpha = image.has_transparency_data
    if image.mode == "1" and not alpha:
        return np.asarray(image).view(np.uint8) != 0
    grey = image.mode in ("1", "L", "LA")
    if image.mode == "P":
        colours = np.reshape(image.getpalette(), (-1, 3))
        grey = bool((colours == colours[:, :1]).all())
    samples = np.asarray(
        image.convert(("L" if grey and image.mode != "P" else "RGB") + "A" * alpha)
    )
    return samples[..., 2:] if grey and image.mode == "P" else samples


def write(stack: Stack, name: str, file: BinaryIO) -> None:
    samples = _check(stack, name)
    if samples.dtype == np.uint16 and samples.ndim == 3:
        _write_deep_colour(samples, stack, file)
        return
    options: dict[str, Any] = {"dpi": stack.dpi, "icc_profile": stack.profile}
    options = {key: value for key, value in options.items() if value}
    Image.fromarray(samples).save(
        file, name, **options, **(_JPEG_OPTIONS if name == "JPEG" else {})
    )


def _check(stack: Stack, name: str) -> np.ndarray:
    """The samples of the one page, if the format can hold them."""
    samples, channels = stack.samples(), stack.pixels.shape[-1]
    depths = {"PNG": ("bool", "uint8", "uint16"), "BMP": ("bool", "uint8"), "JPEG": ("uint8",)}
    if stack.pages > 1:
        problem = f"{stack.pages} pages"
    elif samples.dtype.name not in depths[name]:
        problem = "1-bit pixels" if samples.dtype == bool else f"{samples.dtype} pixels"
    elif channels not in (1, 3) or (samples.dtype == bool and channels > 1):
        problem = f"{channels} channels of {samples.dtype}"
    elif stack.alpha is not None and (name != "PNG" or stack.premultiplied):
        problem = "premultiplied alpha" if stack.premultiplied else "alpha"
    else:
        return samples.reshape(samples.shape[stack.pixels.ndim - 3 :])
    raise ValueError(f"{name} cannot hold {problem}; write a .tif or a .npy")


def _write_deep_colour(samples: np.ndarray, stack: Stack, file: BinaryIO) -> None:
    chunks = []
    if stack.profile:
        chunks.append(b"iCCPprofile\0\0" + zlib.compress(stack.profile))
    if stack.dpi:
        chunks.append(b"pHYs" + struct.pack(">IIB", *(round(n / 0.0254) for n in stack.dpi), 1))
    encoded = imagecodecs.png_encode(np.ascontiguousarray(samples))
    file.write(encoded[:_PNG_HEADER_END])
    for chunk in chunks:
        file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))
    file.write(encoded[_PNG_HEADER_END:])
