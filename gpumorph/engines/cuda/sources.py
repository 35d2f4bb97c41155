"""The kernels' source text, and the options that it is compiled with."""

from __future__ import annotations

import re
from pathlib import Path

from gpumorph.dtypes import DType

_PACKAGE = Path(__file__).parents[2]
# A wheel holds the kernels inside the package, and a checkout beside it.
FOLDER = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

# A fused multiply-add, or a fast division, would round differently from the other engines.
OPTIONS = ("--std=c++17", "--fmad=false", "--prec-div=true")

# Macros cannot hold a space in a compiler option, so int64 goes by a name of its own.
_WEIGHTED_TYPES = {
    "int16": "short",
    "int32": "int",
    "int64": "Int64",
    "float32": "float",
    "float64": "double",
}


def variant(dtype: DType, weighted: bool = False) -> str:
    """The option that compiles a kernel for `dtype`."""
    return f"-DWEIGHTED={_WEIGHTED_TYPES[dtype.name]}" if weighted else f"-DBYTES={dtype.itemsize}"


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
