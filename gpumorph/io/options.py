"""What readers and writers are told, and what they tell back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from gpumorph.core.warnings import warn

DEFAULT_MAX_PIXELS = 2**31


@dataclass(frozen=True)
class Reading:
    """`channels_last` says whether the last axis of a bare array is colour. None leaves it open."""

    max_pixels: int = DEFAULT_MAX_PIXELS
    channels_last: bool | None = None

    def admit(self, pixels: int) -> None:
        """Refuse a file whose header promises too many `pixels`, over all its pages."""
        if pixels > self.max_pixels:
            raise TooManyPixelsError(pixels, self.max_pixels)


class TooManyPixelsError(ValueError):
    """A file has more `pixels` than the `limit` that the reader was given."""

    def __init__(self, pixels: int, limit: int) -> None:
        super().__init__(f"it has {pixels:,} pixels, more than the limit of {limit:,}")
        self.pixels = pixels
        self.limit = limit


class LooksLikeColourWarning(UserWarning):
    """An array's last axis is taken as columns, although it may be colour."""


class Encoding(NamedTuple):
    """`level` is zlib's, or None for a fast default. `wide` is set after a `TooNarrowError`.

    `is_ome` says that the file's name promises OME-XML.
    """

    suffix: str
    level: int | None = None
    wide: bool = False
    is_ome: bool = False


class TooNarrowError(Exception):
    """A later page does not fit the type that the earlier ones were written in."""


def dropped(name: str) -> None:
    """Report something of a file that its result will lack."""
    warn(f"not carried over: {name}")
