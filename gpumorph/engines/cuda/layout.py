"""How a kernel sees an array: as a stack of planes, with rows of some alignment."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import cupy
import numpy as np

from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.plans.window import Window

# A trailing axis of up to this many elements stays interleaved with the columns: RGB and RGBA.
MAX_CHANNELS = 4
# The widest load or store.
MAX_GRAIN = 16


class Stack(NamedTuple):
    """Planes of `height` rows by `width` elements, `channels` to a pixel.

    `depths` are the lengths of the axes before those, as far as a window reaches along them.
    """

    planes: int
    height: int
    width: int
    channels: int
    depths: tuple[int, ...]


def inner_size(window: Window, shape: tuple[int, ...]) -> int:
    """The elements between neighbours on the window's last axis."""
    return math.prod(shape[len(shape) + window.axes[-1] + 1 :])


def lay_out(window: Window, shape: tuple[int, ...]) -> tuple[Stack, np.ndarray]:
    """A contiguous array as a stack, and the window's chords on it.

    Each chord is its offsets in depth, then its row, column, length and group.
    """
    first = window.axes[0]
    last = window.axes[-1]
    inner = inner_size(window, shape)
    given = _chords_of(window)
    chords = np.zeros((len(given), last - first + 3), np.int64)
    chords[:, [*(axis - first for axis in window.axes), -2, -1]] = given
    lengths = [shape[axis] for axis in range(first, last + 1)]
    channels = inner
    if inner > MAX_CHANNELS:  # The trailing axes are the row, so each cell is a chord by itself.
        runs = chords[:, -2]
        chords = np.repeat(chords, runs, axis=0)
        chords[:, -3] += np.arange(len(chords)) - np.repeat(np.cumsum(runs) - runs, runs)
        chords[:, -2] = 1
        chords = np.insert(chords, -2, 0, axis=1)
        lengths = [*lengths, inner]
        channels = 1
    if len(lengths) == 1:  # The batch is the rows.
        chords = np.insert(chords, 0, 0, axis=1)
        lengths = [math.prod(shape[:first]), *lengths]
    *depths, height, columns = lengths
    width = columns * channels
    planes = math.prod(shape) // (height * width)
    return Stack(planes, height, width, channels, tuple(depths)), chords


def _chords_of(window: Window) -> np.ndarray:
    if window.is_box:
        corners = np.argwhere(np.ones((*window.shape[:-1], 1))) + window.start
        return np.column_stack([corners, np.full((len(corners), 2), (window.shape[-1], 0))])
    numbered = enumerate(group.chords for group in window.groups)
    return np.concatenate([np.insert(rows, rows.shape[1], n, axis=1) for n, rows in numbered])


def alignment(*arrays: cupy.ndarray) -> int:
    """The most elements that all `arrays` are aligned to, up to a grain of the first."""
    aligned = MAX_GRAIN // arrays[0].itemsize
    for array in arrays:
        aligned = math.gcd(aligned, array.data.ptr // array.itemsize)
    return aligned


def overlap(a: cupy.ndarray, b: cupy.ndarray) -> bool:
    """Whether two arrays may share memory. CuPy's own test misses two views from DLPack."""
    a_first, a_end = _span(a)
    b_first, b_end = _span(b)
    return a_first < b_end and b_first < a_end


def _span(array: cupy.ndarray) -> tuple[int, int]:
    start = array.data.ptr
    if array.flags.c_contiguous:
        return start, start + array.nbytes
    reaches = [step * (n - 1) for step, n in zip(array.strides, array.shape, strict=True)]
    first = start + sum(min(reach, 0) for reach in reaches)
    return first, first + sum(map(abs, reaches)) + array.itemsize


def with_axes_last(
    compute: Callable[..., cupy.ndarray],
    axes: tuple[int, ...],
    *arrays: cupy.ndarray,
    out: cupy.ndarray | None,
) -> cupy.ndarray:
    """``compute(*arrays, out)`` on contiguous arrays whose last axes are `axes`."""
    if axes == tuple(range(-len(axes), 0)):
        return compute(*map(cupy.ascontiguousarray, arrays), out)
    order = axes_last(axes, arrays[0].ndim)
    moved = [cupy.ascontiguousarray(permuted(array, order)) for array in arrays]
    return cupy.ascontiguousarray(unpermuted(compute(*moved, None), order))
