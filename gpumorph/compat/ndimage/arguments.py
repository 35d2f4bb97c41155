"""SciPy's ways of naming axes, origins and outputs. It raises RuntimeError for most mistakes."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.compat.windows import is_array
from gpumorph.core import options
from gpumorph.core.errors import ArgumentRuntimeError
from gpumorph.core.types import Array


def as_axes(axes: Any, ndim: int) -> tuple[int, ...]:
    """The axes in the caller's order, counted from the front."""
    if axes is None:
        return tuple(range(ndim))
    given = options.each(axes, "axes", options.integer)
    return tuple(axis % ndim for axis in options.image_axes(given, ndim, len(given), "structure"))


def for_each_axis(value: Any, count: int, name: str) -> list[Any]:
    """One value for all of `count` axes, or one for each."""
    if isinstance(value, str) or np.ndim(value) == 0:
        return [value] * count
    if len(value) != count:
        raise ArgumentRuntimeError(
            f"{name} must have one value for each of {count} axes, got {value!r}"
        )
    return list(value)


def as_count(value: Any, name: str) -> int:
    """An integer, for which a bool will do."""
    return options.integer(int(value) if isinstance(value, bool | np.bool_) else value, name)


def as_origins(origin: Any, count: int) -> list[int]:
    return [options.integer(shift, "origin") for shift in for_each_axis(origin, count, "origin")]


def check_rank(cells: np.ndarray, axes: tuple[int, ...], name: str) -> None:
    if cells.ndim != len(axes):
        raise ArgumentRuntimeError(f"{name} has {cells.ndim} axes, but must span {len(axes)}")
    if not cells.size:
        raise ArgumentRuntimeError(f"{name} must not be empty")


def reflect_origins(origins: list[int], shape: tuple[int, ...]) -> list[int]:
    """The origins that keep their cells when a structure of `shape` is flipped."""
    return [n % 2 - 1 - shift for shift, n in zip(origins, shape, strict=True)]


def anchor_of(
    shape: tuple[int, ...], origins: list[int], axes: tuple[int, ...], ndim: int
) -> list[int]:
    """The index of the origin. SciPy lays a structure on its axes in ascending order."""
    if len(axes) < ndim:
        origins = [origins[i] for i in np.argsort(axes)]
    return [n // 2 + shift for n, shift in zip(shape, origins, strict=True)]


def check_output(output: Any, image: Array) -> None:
    if is_array(output) and tuple(output.shape) != tuple(image.shape):
        raise ArgumentRuntimeError(
            f"output has shape {output.shape}, but the input has {image.shape}"
        )
