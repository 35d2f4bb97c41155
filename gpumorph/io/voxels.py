"""The size of a file's pixels, from whichever kind of metadata it has."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

from gpumorph.io.image_file import GEOREFERENCING, IMAGEJ, NIFTI, OME, RESOLUTION, Stack

_METRES = {
    **dict.fromkeys(["\u00b5m", "\u03bcm", "um", "micron", "microns"], 1e-6),
    **{"pm": 1e-12, "\u00c5": 1e-10, "nm": 1e-9, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3},
    **{"meter": 1.0, "centimeter": 1e-2, "inch": 0.0254, "in": 0.0254},
}
# GeoTIFF's tags, its keys, and EPSG's codes of units.
_PIXEL_SCALE = 33550
_TRANSFORMATION = 34264
_KEYS = 34735
_MODEL_KEY = 1024
_LINEAR_UNIT_KEY = 3076
_GEOGRAPHIC = 2
_LINEAR_UNITS = {9001: "m", 9002: "foot", 9003: "US survey foot", 9036: "km"}
UNKNOWN_UNIT = "unknown"


class VoxelSize(NamedTuple):
    """The sides of a voxel, in one `unit`. `z` is None if the file does not give it."""

    z: float | None
    y: float
    x: float
    unit: str

    @property
    def unit_in_metres(self) -> float | None:
        return _METRES.get(self.unit)


def voxel_size(stack: Stack) -> VoxelSize | None:
    """The size that the metadata of `stack` gives, if it gives a usable one."""
    readers = {NIFTI: _of_nifti, OME: _of_ome, IMAGEJ: _of_imagej, GEOREFERENCING: _of_geotiff}
    for name, read in (*readers.items(), (RESOLUTION, _of_resolution)):
        if name in stack.extras:
            with suppress(LookupError, ValueError, TypeError):  # It is absent, or damaged.
                z, y, x, unit = read(stack)
                if _is_length(y) and _is_length(x):
                    return VoxelSize(z if _is_length(z) else None, y, x, unit)
    return None


def _is_length(value: float | None) -> bool:
    return value is not None and 0 < value < math.inf


def _converted(length: float, unit: str, wanted: str) -> float:
    return length if unit == wanted else float(f"{length * _METRES[unit] / _METRES[wanted]:.12g}")


def _of_nifti(stack: Stack) -> VoxelSize:
    header = stack.extras[NIFTI]
    # The shortest digits that give the stored float32 are what was meant.
    x, y, z = (abs(float(str(side))) for side in header["pixdim"][1:4])
    return VoxelSize(
        z, y, x, {1: "m", 2: "mm", 3: "\u00b5m"}.get(int(header["xyzt_units"]) & 7, UNKNOWN_UNIT)
    )


def _of_ome(stack: Stack) -> VoxelSize:
    image = stack.extras[OME]
    given = image.root.findall("{*}Image/{*}Pixels")[image.number].attrib
    units = {axis: given.get(f"PhysicalSize{axis}Unit", "\u00b5m") for axis in "ZYX"}

    def side(axis: str) -> float:
        return _converted(float(given[f"PhysicalSize{axis}"]), units[axis], units["X"])

    return VoxelSize(
        side("Z") if "PhysicalSizeZ" in given else None, side("Y"), side("X"), units["X"]
    )


def _of_imagej(stack: Stack) -> VoxelSize:
    """ImageJ leaves out each size that is 1."""
    lines = stack.extras[IMAGEJ].lines
    if b"unit" not in lines and b"spacing" not in lines:
        return _of_resolution(stack)

    def unit_of(key: bytes, default: str) -> str:
        return lines[key].decode("unicode_escape").strip() if key in lines else default

    unit = unit_of(b"unit", UNKNOWN_UNIT)
    across, down, _ = stack.extras.get(RESOLUTION, (1, 1, ""))
    z = _converted(abs(float(lines.get(b"spacing", 1))), unit_of(b"zunit", unit), unit)
    y = _converted(_reciprocal(down), unit_of(b"yunit", unit), unit)
    return VoxelSize(z, y, _reciprocal(across), unit)


def _of_geotiff(stack: Stack) -> VoxelSize:
    tags: dict[int, Any] = {tag[0]: tag[3] for tag in stack.extras[GEOREFERENCING]}
    if _TRANSFORMATION in tags:
        matrix = tags[_TRANSFORMATION]
        x = math.hypot(matrix[0], matrix[4])
        y = math.hypot(matrix[1], matrix[5])
    else:
        x, y = map(abs, tags[_PIXEL_SCALE][:2])
    directory = tags.get(_KEYS, ())
    keys = dict(zip(directory[4::4], directory[7::4], strict=False))
    if keys.get(_MODEL_KEY) == _GEOGRAPHIC:
        return VoxelSize(None, y, x, "degree")
    return VoxelSize(None, y, x, _LINEAR_UNITS.get(keys.get(_LINEAR_UNIT_KEY, 0), UNKNOWN_UNIT))


def _of_resolution(stack: Stack) -> VoxelSize:
    across, down, unit = stack.extras[RESOLUTION]
    return VoxelSize(
        None, _reciprocal(down), _reciprocal(across), UNKNOWN_UNIT if unit == "none" else unit
    )


def _reciprocal(resolution: float) -> float:
    return float(f"{1 / resolution:.9g}")
