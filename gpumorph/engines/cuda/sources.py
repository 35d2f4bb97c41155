"""The kernels' source text, and the options that it is compiled with."""

from __future__ import annotations

import re
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

Macros = tuple[str, ...]
"""The options that pass constants to a kernel."""

# A wheel holds the kernels inside the package, which may be zipped, and a checkout beside it.
FOLDER: Any = resources.files("gpumorph") / "kernels"
if not FOLDER.is_dir():
    FOLDER = Path(__file__).parents[3] / "kernels"

# A fused multiply-add, or a fast division, would round differently from the other engines.
OPTIONS = ("--std=c++17", "--fmad=false", "--prec-div=true")

# An axis this long needs 64-bit places, since a border rule may reach four times as far.
WIDE_LENGTH = 2**29


def define(**constants: bool | int | str | Iterable[int]) -> Macros:
    """A macro for each number, name or list of numbers, and an empty one for each that is True."""

    def spelled(value: int | str | Iterable[int]) -> str:
        numbers = [value] if isinstance(value, int | str) else value
        return ",".join(f"{n}ull" if isinstance(n, int) and n >= 2**63 else f"{n}" for n in numbers)

    return tuple(
        f"-D{name}" if value is True else f"-D{name}={spelled(value)}"
        for name, value in constants.items()
        if value is not False
    )


def index_macros(*lengths: int) -> Macros:
    """What makes a kernel's Index fit axes of these `lengths`."""
    return define(WIDE=max(lengths) >= WIDE_LENGTH)


def read_source(name: str) -> str:
    """A kernel file with its headers written in, because CuPy's disk cache does not watch them."""
    seen = set()

    def expand(file: str) -> str:
        if file in seen:
            return ""
        seen.add(file)
        text = (FOLDER / file).read_text("utf-8")
        return re.sub(r'^#include "(.+)"$', lambda match: expand(match[1]), text, flags=re.M)

    return expand(name)
