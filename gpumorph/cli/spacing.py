"""The option --spacing: a pixel's size along Z, Y and X, as numbers or from each file's header."""

from __future__ import annotations

from typing import Literal, TypeAlias

from gpumorph.core.options import positive
from gpumorph.core.warnings import warn
from gpumorph.io.image_file import Stack
from gpumorph.io.voxels import voxel_size

HEADER: Literal["header"] = "header"
Spacing: TypeAlias = tuple[float, ...] | Literal["header"] | None
# Sides that differ by less than this share count as equal.
TOLERANCE = 0.01


def spacing(text: str) -> Spacing:
    if text.lower() == HEADER:
        return HEADER
    return tuple(positive(float(part), "a spacing") for part in text.split(","))


def axes_of(ndim: int, is_transposed: bool) -> tuple[int, ...]:
    """The axes of any Z, of Y and of X in a batch."""
    return ((-3, -1, -2) if is_transposed else (-3, -2, -1))[-ndim:]


def check_count(given: Spacing, ndim: int) -> None:
    if isinstance(given, tuple) and len(given) not in (1, ndim):
        raise ValueError("--spacing has 2 numbers for planes, and 3 with --volume")


def sides_of(given: Spacing, ndim: int) -> tuple[float, ...] | None:
    """A number for each of the last `ndim` axes."""
    assert not isinstance(given, str)
    return given and (given * ndim if len(given) == 1 else given[-ndim:])


def from_header(stack: Stack, ndim: int) -> tuple[tuple[float, ...], str]:
    """The sides of the pixels or voxels of `stack`, and their unit."""
    size = voxel_size(stack)
    if size is None or (ndim == 3 and size.z is None):
        lacking = "size of a pixel" if size is None else "distance between its planes"
        raise ValueError(f"its header gives no {lacking}; pass --spacing as numbers")
    if size.unit == "degree":
        warn("its spacing is in degrees, which are not of one length on the ground")
    return (size.z or 1, size.y, size.x)[-ndim:], size.unit


def warn_if_unequal(stack: Stack, ndim: int) -> None:
    """For a step or a table that is about to count in pixels."""
    size = voxel_size(stack)
    sides = [] if size is None else [side for side in (size.z, size.y, size.x)[-ndim:] if side]
    if sides and max(sides) > min(sides) * (1 + TOLERANCE):
        warn(
            f"the sides of its {'voxels' if ndim == 3 else 'pixels'} are unequal, but are taken as "
            "equal; pass --spacing header to use them, or --spacing 1 to keep this"
        )
