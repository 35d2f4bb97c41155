"""ImageJ's description of a stack, which is kept line for line."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

from tifffile import DATATYPE

from gpumorph.io.image_file import Stack
from gpumorph.io.options import dropped
from gpumorph.io.tiff.tags import raw, text_of

_SIZES = {"C": b"channels", "Z": b"slices", "T": b"frames"}
_COUNTS = 50838
_CONTENTS = 50839
_OF_VALUES = rb"min|max|cf|c\d|vunit|zeroclip"


class Description(NamedTuple):
    """`tags` hold labels, display tables and regions, in the file's `byteorder`."""

    lines: dict[bytes, bytes]
    tags: list[tuple[Any, ...]]
    byteorder: str

    def layout(self) -> tuple[tuple[int, ...], str]:
        """The shape of the pages, and its axes."""
        order = self.lines.get(b"order", b"czt").decode("latin-1").upper()[::-1]
        axes = order if sorted(order) == sorted(_SIZES) else "TZC"
        pages = tuple(self._count(_SIZES[axis]) for axis in axes)
        images = self._count(b"images")
        more, rest = divmod(images, math.prod(pages))
        if more > 1 and not rest:  # Positions, for one, have no line of their own.
            return (more, *pages), ("R" if math.prod(pages) > 1 else "I") + axes
        return pages, axes

    def _count(self, key: bytes) -> int:
        return max(int(text), 1) if (text := self.lines.get(key, b"").strip()).isdigit() else 1

    def of_result(self, stack: Stack, pages: int) -> tuple[bytes, list[tuple[Any, ...]]]:
        """The text and the tags for a file of so many `pages`, which begins with `stack`."""
        lines = dict(self.lines)
        tags = self.tags
        if math.prod(self.layout()[0]) != pages:
            stale = (*_SIZES.values(), b"hyperstack", b"order", b"mode", b"images")
            lines = {k: v for k, v in lines.items() if k not in stale}
            tags = []
            # ImageJ takes it that so many pages follow the first without a gap.
            lines |= {b"images": b"%d" % pages} if len(stack) == pages > 1 else {}
        if stack.meaning != "levels":
            if stack.meaning == "amounts" and b"cf" in lines:
                dropped("the calibration of values, which does not apply to these")
            lines = {k: v for k, v in lines.items() if not re.fullmatch(_OF_VALUES, k)}
            tags = []
        if self.tags and not tags:
            dropped("ImageJ's labels, display ranges and overlays")
        return b"".join(b"%b=%b\n" % line for line in lines.items()), tags


def read(page: Any) -> Description | None:
    texts = (text_of(tag) for tag in page.tags.getall(270, []))
    text = next((text for text in texts if text.startswith((b"ImageJ=", b"SCIFIO="))), None)
    if text is None:
        return None
    lines = dict(line.partition(b"=")[::2] for line in text.splitlines() if b"=" in line)
    tags = []
    if _COUNTS in page.tags and _CONTENTS in page.tags:
        counts = page.tags[_COUNTS]
        contents = raw(page.tags[_CONTENTS])
        tags.append((_COUNTS, counts.dtype, counts.count, raw(counts), True))
        tags.append((_CONTENTS, DATATYPE.BYTE, len(contents), contents, True))
    return Description(lines, tags, page.parent.byteorder)
