"""The options of reading."""

from __future__ import annotations

from typing import NamedTuple

DEFAULT_MAX_PIXELS = 2**31


class Reading(NamedTuple):
    max_pixels: int = DEFAULT_MAX_PIXELS
    channels_last: bool = False

    def admit(self, pixels: int) -> None:
        """Refuse a file whose header promises too many `pixels`, over all its pages."""
        if pixels > self.max_pixels:
            raise ValueError(
                f"it has {pixels:,} pixels, more than --max-pixels {self.max_pixels:,}"
            )
