"""The labels of a watershed, by the kernels of `descent`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpumorph.core.layout import memory_order
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.cpu.layouts import empty_like
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.engines.cpu.threads import for_each
from gpumorph.engines.cpu.watershed.descent import (
    STRETCH,
    Slopes,
    cross_plateaus,
    descend,
    find_links,
    relax_in_order,
    step_onto_plateaus,
)
from gpumorph.plans.neighbours import flat_offsets, moves_of
from gpumorph.plans.sizes import ceil_div
from gpumorph.plans.watershed import Watershed

# The pixels in a task for a thread. Smaller tasks spend their time in Python.
PIECE_PIXELS = 1 << 17
# The pixels that leave the queue before Ctrl-C is seen.
QUEUE_PIXELS = 1 << 21
# Steps are counted by passes over the image while one reaches over a pixel in so many, for each
# neighbour. Measured on the gradients of photographs.
SPARSE_WAVE = 100
# The first room for a way down. It grows as needed.
PATH_PIXELS = 1 << 12


def label_basins(
    engine: Engine,
    levels: np.ndarray,
    markers: np.ndarray,
    walls: np.ndarray | None,
    plan: Watershed,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """`watershed.label_basins`. A batch is one image, with no neighbours along its other axes."""
    order = memory_order(levels)
    if out is None or not out.transpose(order).flags.c_contiguous:
        out = empty_like(levels, markers.dtype)
    if out is not markers:
        out[...] = markers
    if not len(plan.flood.offsets):
        return out
    slopes = _find_slopes(engine, levels, out, walls, plan)
    _count_steps(slopes)
    labels = out.transpose(order).reshape(-1).view(f"u{out.itemsize}")

    def label(first: int) -> None:
        end = min(first + PIECE_PIXELS, len(labels))
        room = PATH_PIXELS
        while (first := descend(slopes, labels, np.empty(room, np.int64), first, end)) < end:
            room *= 4

    for_each(label, range(0, len(labels), PIECE_PIXELS))
    return out


def _find_slopes(
    engine: Engine, levels: Any, markers: np.ndarray, walls: np.ndarray | None, plan: Watershed
) -> Slopes:
    """The links and the first steps, in the order in which `levels` lies in memory."""
    order = memory_order(levels)
    shape = tuple(levels.shape[axis] for axis in order)
    moves = moves_of(plan.flood.offsets, plan.axes, levels.ndim)[:, order]
    moves = moves[np.argsort(flat_offsets(moves, shape))]

    def flat(array: Any) -> np.ndarray:
        """Only equality counts, so integers of one size share a kernel."""
        array = array.transpose(order)
        if array.dtype.kind == "f":
            array = array.astype(np.promote_types(array.dtype, np.float32), copy=False)
            return as_pixels(array, array.dtype)
        return as_pixels(array, np.dtype(f"u{array.itemsize}"))

    levels = levels.view(np.uint8) != 0 if levels.dtype == bool else levels
    arrays = (
        flat(levels),
        flat(operations.minmax(engine, levels, plan.flood.step)),
        flat(markers != 0),
        as_pixels(np.empty(0, bool), np.dtype(np.uint8)) if walls is None else flat(walls),
    )
    links = np.zeros((ceil_div(len(moves), 8), levels.size), np.uint8)
    slopes = Slopes(
        links, flat_offsets(moves, shape), np.empty(levels.size, plan.counter), plan.unreached
    )
    share(partial(find_links, slopes, *arrays), range(levels.size), slopes.steps.nbytes)
    for k, move in enumerate(moves):
        for face in _faces(links[k // 8].reshape(shape), move):
            face &= 255 - (1 << k % 8)
    return slopes


def _faces(array: np.ndarray, move: np.ndarray) -> Iterator[np.ndarray]:
    """The parts of `array` from which a `move` along its axes leads outside."""
    for axis, step in enumerate(move.tolist()):
        if step:
            yield array.swapaxes(axis, 0)[slice(-step) if step < 0 else slice(-step, None)]


def _count_steps(slopes: Slopes) -> None:
    """The first steps onto plateaus reach many pixels, so threads take those. A queue goes on."""
    steps = slopes.steps
    index = np.int32 if len(slopes.steps) < 2**31 else np.int64

    def take_step(count: int, first: int, end: int) -> int:
        return step_onto_plateaus(slopes, count, np.empty(STRETCH, np.uint8), first, end)

    left = [share(partial(take_step, count), range(len(steps)), steps.nbytes) for count in (1, 2)]
    # A pass returns how many pixels were left before it, and so tells what the one before reached.
    wave = left[-1]
    while wave * SPARSE_WAVE > len(steps) * len(slopes.offsets):
        left.append(share(partial(take_step, len(left) + 1), range(len(steps)), steps.nbytes))
        wave = left[-2] - left[-1]
    queue = np.empty(left[-1] + 1, index)
    head = 0
    tail = 0
    for first in range(0, len(steps), PIECE_PIXELS):
        pixels = np.flatnonzero(steps[first : first + PIECE_PIXELS] == len(left))
        queue[tail : tail + len(pixels)] = pixels + first
        tail += len(pixels)
    while head < tail:
        head, tail = cross_plateaus(slopes, queue, head, tail, QUEUE_PIXELS)


def relax(
    values: np.ndarray, words: Sequence[np.ndarray], plan: Watershed, increment: int
) -> np.ndarray:
    """Lower each value to those that it reads plus `increment`."""
    result = np.array(values, order="C")
    flat = result.reshape(-1).view(f"u{result.itemsize}")
    offsets = np.zeros((len(words), len(plan.words[0])), np.int64)
    links = np.array(words, order="C")
    for row, word, cells in zip(offsets, links, plan.words, strict=True):
        moves = moves_of(cells, plan.axes, values.ndim)
        row[: len(cells)] = flat_offsets(moves, values.shape)
        for bit, move in enumerate(moves):  # In a Dask chunk, a link may lead outside.
            for face in _faces(word, move):
                face &= ~(1 << bit)
    links = links.reshape(len(words), -1)
    seeds = np.flatnonzero(flat < (plan.unreached if increment else np.iinfo(values.dtype).max))
    seeds = seeds[np.argsort(flat[seeds], kind="stable")]
    queue = np.empty(flat.size, np.int64)
    relax_in_order(flat, links, offsets, seeds, queue, np.array([increment], flat.dtype))
    return result
