"""Showing file names and errors, so that they stay text wherever they land."""

from __future__ import annotations

import unicodedata

from gpumorph.io.atomic import OutputExistsError
from gpumorph.io.options import LooksLikeColourWarning, TooManyPixelsError

# Controls, undecodable bytes, line separators, and the marks that reorder text.
_UNSAFE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def printable(value: object) -> str:
    """`value` as text in which nothing acts on a terminal."""
    return "".join(
        ascii(c)[1:-1]
        if unicodedata.category(c) in _UNSAFE_CATEGORIES
        or unicodedata.bidirectional(c) in _REORDERING
        else c
        for c in str(value)
    )


def cell(value: object) -> str:
    """`value` as text that a spreadsheet does not take for a formula."""
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def with_advice(problem: object) -> str:
    """The text of an error or a warning. One from `gpumorph.io` gains the option that cures it."""
    if isinstance(problem, TooManyPixelsError):
        return f"it has {problem.pixels:,} pixels, more than --max-pixels {problem.limit:,}"
    if isinstance(problem, OutputExistsError):
        return f"{problem}; pass --overwrite to replace it"
    if isinstance(problem, LooksLikeColourWarning):
        return f"{problem}; pass --channels-last, or --no-channels-last to keep this"
    return str(problem)


def reason(error: BaseException) -> str:
    """What went wrong, without the path that the message will name anyway."""
    return printable(getattr(error, "strerror", None) or with_advice(error) or type(error).__name__)
