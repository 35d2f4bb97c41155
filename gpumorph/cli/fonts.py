"""Names in any script, for figures."""

from __future__ import annotations

from functools import cache
from typing import Any

from gpumorph.cli.text import printable


def legible(name: str) -> dict[str, Any]:
    """The properties of a text that shows `name`, in Latin letters where no font has its own."""
    from anyascii import anyascii
    from matplotlib.font_manager import FontProperties, findfont, get_font

    usual = get_font(findfont(FontProperties()))
    text = ""
    families = [usual.family_name]
    for letter in printable(name):
        family = families[0] if usual.get_char_index(ord(letter)) else _family_with(letter)
        families += [family] if family and family not in families else []
        text += letter if family else anyascii(letter) or ascii(letter)[1:-1]
    return {"text": text, "fontfamily": families, "parse_math": False}


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import fontManager, get_font

    for font in fontManager.ttflist:
        # The font of last resort has a box for every letter.
        if (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name:
            try:
                if get_font(font.fname).get_char_index(ord(letter)):
                    return font.name
            except (OSError, RuntimeError):  # It was removed, or has only bitmaps.
                continue
    return None
