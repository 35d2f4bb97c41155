"""The habits of OpenCV's Python bindings."""

from __future__ import annotations

from typing import Any

from gpumorph.compat.windows import deliver, if_suited
from gpumorph.core import options
from gpumorph.core.images import as_image
from gpumorph.core.types import Array


def as_code(value: Any, name: str, default: int) -> int:
    """An integer argument, which None leaves at its default."""
    return default if value is None else options.integer(value, name)


def write_back(result: Array, output: Any, name: str) -> Array:
    """`result`, in `output` if that fits. Any other is left alone."""
    if output is None or if_suited(as_image(output, name).array, result) is None:
        return result
    return deliver(result, output)
