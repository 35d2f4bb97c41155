"""Passes over the pixels between kernels: on all threads, and in pieces that stay in the cache."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.layout import memory_order
from gpumorph.engines.cpu.layouts import empty_like, native
from gpumorph.engines.cpu.threads import available_threads, for_each
from gpumorph.plans.job import Check
from gpumorph.plans.sizes import Box, cut_boxes

# Measured on float32 differences: with smaller pieces, threads spend their time handing over the
# GIL.
PIECE_BYTES = 512 << 10

_T = TypeVar("_T")


def in_pieces(function: Callable[[Box], _T], arrays: Sequence[np.ndarray]) -> list[tuple[Box, _T]]:
    """``function(box)`` for boxes that cover `arrays`, in any order."""
    most = PIECE_BYTES // max(array.itemsize for array in arrays)
    if arrays[0].size <= most:
        whole = (slice(None),) * arrays[0].ndim
        with np.errstate(all="ignore"):
            return [(whole, function((...,)))]  # type: ignore[arg-type]
    boxes = cut_boxes(arrays[0].shape, memory_order(arrays[0]), most)
    results = []

    def run(box: Box) -> None:
        with np.errstate(all="ignore"):
            results.append((box, function((*box, ...))))  # type: ignore[arg-type]

    for_each(run, boxes, available_threads() if len(boxes) > 2 else 1)
    return results


def pointwise(
    function: Callable[..., Any], dtype: DType, *arrays: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    result = empty_like(arrays[0], dtype) if out is None else out

    def compute(box: Box) -> None:
        result[box] = function(*(array[box] for array in arrays))

    in_pieces(compute, [*arrays, result])
    return result


def check_in_pieces(check: Check, arrays: Sequence[np.ndarray]) -> str | None:
    """Run `check` on each piece, and return the first warning."""
    try:
        found = in_pieces(lambda box: check(*(native(array[box]) for array in arrays)), arrays)
    except (ValueError, OverflowError):
        return check(*arrays)  # The error then describes the whole image, not a piece.
    return next((warning for _, warning in found if warning), None)


def sum_in_pieces(array: np.ndarray, axes: tuple[int, ...], dtype: DType) -> np.ndarray:
    """The sums over `axes`. Every True counts as 1, whichever byte holds it."""

    def add_up(box: Box) -> Any:
        part = array[box]
        return np.sum(
            part.view(np.uint8) != 0 if part.dtype == bool else part, axes, dtype, keepdims=True
        )

    sums = np.zeros([1 if a in axes else n for a, n in enumerate(array.shape, -array.ndim)], dtype)
    # Floats are added in one order, whichever thread finishes first.
    for box, part in sorted(in_pieces(add_up, [array]), key=lambda p: [s.start or 0 for s in p[0]]):
        sums[tuple(slice(None) if a in axes else s for a, s in enumerate(box, -len(box)))] += part
    return sums.squeeze(axes)
