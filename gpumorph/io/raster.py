"""PNG, BMP, JPEG, GIF and WebP, and reading whatever else Pillow can."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
from PIL import ExifTags, Image, ImageSequence, PngImagePlugin

from gpumorph.io import FORMATS, png
from gpumorph.io.capacity import check_fit
from gpumorph.io.image_file import (
    DEPTH,
    PALETTE,
    PNG_CALIBRATION,
    PNG_CHUNKS,
    PROFILE,
    RESOLUTION,
    TIMING,
    UNITS,
    ImageFile,
    Resolution,
    Stack,
    as_palette,
    palette_colours,
    rescale,
)
from gpumorph.io.options import Encoding, Reading, dropped

Image.MAX_IMAGE_PIXELS = None  # `Reading.max_pixels` does this job.
# Editors leave megabytes of history in one chunk. The limit on all the text together still holds.
PngImagePlugin.MAX_TEXT_CHUNK = PngImagePlugin.MAX_TEXT_MEMORY

KEEPS = {
    "PNG": (RESOLUTION, PROFILE, PALETTE, TIMING, PNG_CHUNKS, PNG_CALIBRATION),
    "BMP": (RESOLUTION, PALETTE),
    "JPEG": (RESOLUTION, PROFILE),
    "GIF": (PALETTE, TIMING),
    "WebP": (PROFILE, TIMING),
}
_USUAL = ["PNG", "BMP", "JPEG", "GIF"]
# Pillow runs another program for EPS, and does not give the true values of the others.
_NEVER = {"EPS", "FITS", "BUFR", "GRIB", "HDF5", "WMF", "MPEG"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WebP": {"lossless": True, "exact": True, "method": 1, "quality": 20},
    "GIF": {"optimize": False},
}
_PLAIN_EXIF = {
    ExifTags.Base[name] for name in ("Orientation", "XResolution", "YResolution", "ResolutionUnit")
}


def read(file: BinaryIO, reading: Reading) -> ImageFile:
    image = _open(file)
    is_animation = image.format in ("PNG", "GIF", "WEBP", "AVIF")
    count = getattr(image, "n_frames", 1) if is_animation else 1
    reading.admit(image.width * image.height * count)
    file.seek(0)
    data = file.read() if image.format == "PNG" else b""
    extras = png.extras_of(data)
    if image.info.get("icc_profile") and image.mode != "CMYK":
        extras[PROFILE] = image.info["icc_profile"]
    exif = {} if data and not png.may_have_exif(data) else image.getexif()
    if resolution := _resolution(image, exif):
        extras[RESOLUTION] = resolution
    bits = png.depth_of(data) if data else 8
    if bits in (2, 4) and image.mode != "P":
        extras[DEPTH] = bits
    if set(exif) - _PLAIN_EXIF or any(key in image.info for key in ("xmp", "photoshop", "comment")):
        dropped("the EXIF, XMP or comments")
    if not is_animation and getattr(image, "n_frames", 1) > 1:
        dropped("the pictures after the first")

    samples = png.decode(data) if data and count == 1 and image.mode != "P" else None
    if samples is None:
        samples = _decode_frames(image, extras, reading) if count > 1 else decode(image, extras)
    if bits == 1 and PALETTE in extras:
        samples = samples != 0
    # These have no grey of their own.
    if image.format in ("GIF", "WEBP") and samples.shape[-1] > 2:
        is_grey = (samples[..., :2] == samples[..., 2:3]).all()
        samples = samples[..., 2:] if is_grey else samples
    alpha = "straight" if samples.shape[-1] in (2, 4) else None
    stack = Stack.of(samples, "T" if count > 1 else "", alpha=alpha, extras=extras)
    return [stack.oriented(exif.get(ExifTags.Base.Orientation))]


def _resolution(image: Any, exif: Any) -> Resolution | None:
    """What the file states. For a JPEG, Pillow would invent 72, or take EXIF's X for Y too."""
    is_jpeg = image.format in ("JPEG", "MPO")
    dpi = image.info.get("dpi")
    if dpi and min(dpi) > 0 and (not is_jpeg or image.info.get("jfif_unit") in (1, 2)):
        return Resolution(float(dpi[0]), float(dpi[1]))
    with suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
        x, y = (float(exif[ExifTags.Base[f"{axis}Resolution"]]) for axis in "XY")
        if x > 0 and y > 0:
            return Resolution(x, y, UNITS[exif.get(ExifTags.Base.ResolutionUnit, 2)])
    x, y = image.info.get("jfif_density") or image.info.get("aspect") or (1, 1)
    return Resolution(x, y, "none") if x != y and min(x, y) > 0 else None


def _open(file: BinaryIO) -> Any:
    with suppress(Image.UnidentifiedImageError):
        return Image.open(file, formats=_USUAL)
    Image.init()  # The other plug-ins take a while to load.
    with suppress(Image.UnidentifiedImageError):
        return Image.open(file, formats=[name for name in Image.ID if name not in _NEVER])
    raise ValueError("its header is damaged, or it is in no format that gpumorph reads")


def decode(image: Image.Image, extras: dict[str, Any]) -> np.ndarray:
    """The samples of the current frame. Any palette goes to `extras`."""
    alpha = image.has_transparency_data
    if image.mode == "P":
        indices = np.atleast_3d(image)
        image = image.copy()
        image.apply_transparency()
        entries = np.array(image.getpalette("RGBA"), np.uint8).reshape(-1, 4)
        extras[PALETTE] = as_palette(entries[:, :3], entries[:, 3] if alpha else None)
        return indices
    if image.mode == "1" and not alpha:
        return np.atleast_3d(image).view(np.uint8) != 0
    if image.mode[0] in "IF":
        return (samples := np.atleast_3d(image)).astype(samples.dtype.name)
    return np.atleast_3d(
        image.convert(("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * alpha)
    )


def _decode_frames(image: Any, extras: dict[str, Any], reading: Reading) -> np.ndarray:
    """Each frame as it is shown."""
    frames = []
    for frame in ImageSequence.Iterator(image):
        reading.admit(frame.width * frame.height * image.n_frames)  # A GIF's may grow.
        frames.append(frame.copy())
    frames = [frame.crop((0, 0, *frames[-1].size)) for frame in frames]
    durations = [frame.info.get("duration", 0) for frame in frames]
    extras[TIMING] = {"duration": durations, "loop": image.info.get("loop")}
    if any(frame.mode != frames[0].mode or frame.mode == "P" for frame in frames):
        mode = "RGBA" if any(frame.has_transparency_data for frame in frames) else "RGB"
        frames = [frame.convert(mode) for frame in frames]
    return np.stack([decode(frame, extras) for frame in frames])


def write(image_file: ImageFile, file: BinaryIO, encoding: Encoding) -> None:
    stack = image_file[0]
    name = FORMATS[encoding.suffix]
    check_fit(stack, name)
    if PALETTE in stack.extras and (
        PALETTE not in KEEPS[name] or stack.dtype == np.uint16 or stack.alpha
    ):
        raise ValueError(f"{name} cannot hold these indices and their palette; write a .tif")
    if name == "PNG" and stack.dtype != bool and PALETTE not in stack.extras:
        file.write(png.with_extras(png.encode(stack, encoding.level), stack))
        return
    first, *later = frames = [_as_image(page, stack, name) for page in stack]
    if later and name == "GIF":
        file.writelines(_gif_frames(frames, **stack.extras[TIMING]))
        return
    options = _OPTIONS.get(name, {}) | ({"save_all": True, **stack.extras[TIMING]} if later else {})
    if name == "PNG":
        options["compress_level"] = png.FAST_LEVEL if encoding.level is None else encoding.level
    else:
        if RESOLUTION in KEEPS[name] and RESOLUTION in stack.extras and not stack.dpi:
            dropped(f"{RESOLUTION}, which has no unit")
        # Pillow would give a BMP 96 of its own.
        dpi = stack.dpi or ((0, 0) if name == "BMP" else None)
        options |= {"dpi": dpi, "icc_profile": stack.extras.get(PROFILE)}
    encoded = io.BytesIO()
    given = {k: v for k, v in options.items() if v is not None}
    first.save(encoded, name, append_images=later, **given)
    if later and getattr(Image.open(encoded), "n_frames", 1) != len(frames):
        raise ValueError(f"{name} would merge frames that are equal; write a .tif or a .npy")
    file.write(png.with_extras(encoded.getvalue(), stack) if name == "PNG" else encoded.getvalue())


def _gif_frames(
    frames: list[Image.Image], duration: list[float], loop: int | None
) -> Iterator[bytes]:
    """Each frame whole. Pillow would merge equal ones, and let earlier ones show through."""
    from PIL import GifImagePlugin

    info = {"duration": 1} if loop is None else {"loop": loop}
    yield from GifImagePlugin.getheader(frames[0].copy(), info=info)[0]
    for frame, time in zip(frames, duration, strict=True):
        options = {"duration": time, "disposal": 2, "include_color_table": True, **frame.info}
        yield from GifImagePlugin.getdata(frame, **options)
    yield b";"


def _as_image(page: np.ndarray, stack: Stack, name: str) -> Image.Image:
    palette = stack.extras.get(PALETTE)
    if palette is None and name == "GIF":  # Pillow would choose colours near the page's.
        samples = rescale(page, np.dtype(np.uint8))
        codes = samples @ 256 ** np.arange(page.shape[2])
        _, firsts, indices = np.unique(codes, return_index=True, return_inverse=True)
        if len(firsts) > 256:
            raise ValueError(f"GIF cannot hold {len(firsts)} colours; write a .png")
        palette = samples.reshape(-1, page.shape[2])[firsts]
        page = indices.reshape(*codes.shape, 1)
    if palette is None:
        return Image.fromarray(page[..., 0] if page.shape[2] == 1 else page)
    image = Image.fromarray(page[..., 0].astype(np.uint8))
    palette = rescale(palette, np.dtype("u1"))
    palette = np.pad(palette, [(0, max(int(page.max()) + 1 - len(palette), 0)), (0, 0)])
    image.putpalette(palette_colours(palette).tobytes())
    alpha = palette[:, -1] if palette.shape[1] in (2, 4) else np.full(1, 255)
    clear = np.flatnonzero(alpha < 255)
    if len(clear) and name == "PNG":
        image.info["transparency"] = alpha.tobytes()
    elif len(clear) and name == "GIF" and not alpha[clear].any():
        image.info["transparency"] = int(clear[0])
        image.frombytes(np.where(np.isin(page, clear), clear[0], page).astype(np.uint8).tobytes())
    elif len(clear):
        raise ValueError(f"{name} cannot hold this alpha; write a .png")
    return image
