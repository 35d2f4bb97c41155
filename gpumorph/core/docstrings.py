"""Parameters that many functions take, each described once, and writing them into docstrings."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

Descriptions = dict[str, Any]
"""Text for each parameter.

It is typed loosely, so that it can be unpacked beside other keywords.
"""

COMMON: Descriptions = {
    "image": "An array of any array-API library, a nested list or a Pillow image. Axes that the "
    "operator does not span are a batch of separate images.",
    "footprint": "The structuring element: a `Footprint`, or an array or nested list whose "
    "non-zero cells are members.",
    "footprints": "Footprints that span the same number of axes, usually from small to large.",
    "iterations": "How many times to apply each erosion and dilation. Stops early once nothing "
    "changes.",
    "mode": 'What lies outside the image: "ignore", "nearest" (or "replicate"), "constant", '
    '"reflect", "mirror" or "wrap".',
    "cval": 'The outside value in mode "constant" (default 0), or a pair '
    "``(for_erosion, for_dilation)``.",
    "connectivity": "A pixel's neighbours: 2 (lines), 4 or 8 (planes), 6, 18 or 26 (volumes), or "
    "a flat footprint, whose origin always counts as a member. Where `axes` names a "
    "volume, 8 becomes 26 and 4 becomes 6.",
    "axes": "The image axes, in the order of any footprint's. Pass ``(-3, -2, -1)`` for a volume. "
    "Default: the last two, or as many as a footprint or a connectivity spans.",
    "wrap_axes": "Image axes whose two faces are neighbours, as on a globe or in a periodic box.",
    "nodata": "The value of missing pixels, which may be NaN, or a bool array that is True on "
    "them. They take no part, and come back unchanged, or as 0 in a result of another kind. A "
    "masked array brings its own.",
    "out": "An array of the result's shape and dtype, to receive it. It may overlap an input.",
    "spacing": "The size of a pixel: one number, or one for each image axis. Default: 1.",
}
GREY: Descriptions = {
    "image": "A binary or grey image, or a batch of them. Only missing pixels may be NaN."
}
BINARY: Descriptions = {"image": "Non-zero pixels are foreground, and the outside is background."}
SPACED: Descriptions = {
    "axes": "The image axes. Default: the last two, or as many as a sequence `spacing` has.",
}
OUTSIDE: Descriptions = {
    "mode": 'What lies outside the image: "ignore" for nothing, or "constant" for background.'
}
PLANES: Descriptions = {
    "image": "A plane or a batch of them. Non-zero pixels are foreground, and the outside is "
    "background.",
    "axes": "The axes of the rows and the columns. Default: the last two.",
}
LINES: Descriptions = {
    "image": "A plane or a volume, or a batch of them. Non-zero pixels are foreground, and the "
    "outside is background.",
    "axes": "The image axes. Pass ``(-3, -2, -1)`` for a volume. Default: the last two.",
}

_HEADING = "Parameters\n----------\n"
_INDENT = " " * 4


def with_parameters(function: Callable[..., Any], descriptions: Mapping[str, str]) -> str | None:
    """The docstring of `function`, with `descriptions` for the parameters that it leaves out."""
    if function.__doc__ is None:  # Python was told to drop docstrings.
        return None
    text = inspect.cleandoc(function.__doc__)
    code = inspect.unwrap(function).__code__
    head, *sections = re.split(r"\n\n(?=\w[\w ]*\n-{3,}\n)", text)
    own = sections.pop(0) if sections and sections[0].startswith(_HEADING) else ""
    entries = dict(re.findall(r"^(\w+)\n((?: .*\n?|\n)+)", own, re.M))

    def entry(name: str) -> str:
        if name in entries:
            return f"{name}\n{entries[name].rstrip()}"
        return f"{name}\n{_wrapped(descriptions[name])}"

    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return "\n\n".join([head, _HEADING + "\n".join(map(entry, names)), *sections])


@cache
def _wrapped(text: str) -> str:
    return textwrap.fill(text, 92, initial_indent=_INDENT, subsequent_indent=_INDENT)


def description_of(function: Callable[..., Any], name: str) -> str:
    """What the docstring of `function` says of one parameter, as plain text."""
    found = re.search(rf"^{name}\n((?: .*\n?)+)", function.__doc__ or "", re.M)
    return " ".join(found[1].replace("`", "").split()) if found else ""
