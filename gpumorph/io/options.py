"""What readers and writers are told, and what they tell back."""

from __future__ import annotations

from typing import NamedTuple

from gpumorph.core.warnings import warn

DEFAULT_MAX_PIXELS = 2**31


class Reading(NamedTuple):
    """None leaves a choice to the command, which warns where it has to guess."""

    max_pixels: int = DEFAULT_MAX_PIXELS
    channels_last: bool | None = None
    grey: bool = False
    indices: bool | None = None

    def admit(self, pixels: int) -> None:
        """Refuse a file whose header promises too many `pixels`, over all its pages."""
        if pixels > self.max_pixels:
            raise ValueError(
                f"it has {pixels:,} pixels, more than --max-pixels {self.max_pixels:,}"
            )


class Encoding(NamedTuple):
    """`level` is zlib's, or None for a fast default. `wide` is set after a `TooNarrowError`."""

    suffix: str
    level: int | None = None
    wide: bool = False


class TooNarrowError(Exception):
    """A later page does not fit the type that the earlier ones were written in."""


def dropped(name: str) -> None:
    """Report something of a file that its result will lack."""
    warn(f"not carried over: {name}")
