"""What the formats of plain images can hold."""

from __future__ import annotations

from gpumorph.io.image_file import TIMING, Stack

_DEPTHS = {
    "PNG": ("bool", "uint8", "uint16"),
    "PNM": ("bool", "uint8", "uint16"),
    "BMP": ("bool", "uint8"),
    "GIF": ("bool", "uint8"),
    "WebP": ("bool", "uint8"),
    "JPEG": ("uint8",),
    "JPEG 2000": ("uint8", "int8", "uint16", "int16"),
}
_WITH_ALPHA = ("PNG", "GIF", "WebP", "JPEG 2000")
_ANIMATED = ("PNG", "GIF", "WebP")


def holds(name: str, dtype: str) -> bool:
    """Whether the format `name` has pixels of `dtype`."""
    return name not in _DEPTHS or dtype in _DEPTHS[name]


def check_fit(stack: Stack, name: str) -> None:
    """Refuse a `stack` that the format `name` cannot hold."""
    if len(stack) > 1 and not (name in _ANIMATED and TIMING in stack.extras):
        problem = f"{len(stack)} pages"
    elif not holds(name, stack.dtype.name):
        problem = "1-bit pixels" if stack.dtype == bool else f"{stack.dtype} pixels"
    elif stack.channels not in (1, 3) or (stack.dtype == bool and stack.channels > 1):
        problem = f"{stack.channels} channels of {stack.dtype}"
    elif stack.alpha == "premultiplied":
        problem = "premultiplied alpha"
    elif stack.alpha and name not in _WITH_ALPHA:
        problem = "alpha"
    else:
        return
    raise ValueError(f"{name} cannot hold {problem}; write a .tif or a .npy")
