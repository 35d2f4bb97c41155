"""Labelling, and the operations that keep or change whole components, on a forest of runs."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.dtypes import DType
from gpumorph.core.layout import axes_last, in_memory_order, memory_order, permuted, unpermuted
from gpumorph.engines.cpu.jit.bits import BYTE, WORD, pack_rows
from gpumorph.engines.cpu.label.growing import as_long_rows, grow_forest, link_rows
from gpumorph.engines.cpu.label.union_find import (
    Forest,
    describe_components,
    find_largest_neighbours,
    mark_seeded,
    mark_touching,
    merge_neighbours,
    number_runs,
    paint_runs,
    resolve_pointers,
)
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.engines.cpu.threads import available_threads, for_each
from gpumorph.engines.operations.components import is_among_largest
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.label import Label
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.sizes import ceil_div, cut_range

# The runs that are numbered before Ctrl-C is seen.
RUNS_PER_CALL = 1 << 26
# A sieve of more runs than this is shared among a few threads, each of which keeps a table.
SHARED_RUNS = 1 << 16
MAX_BANDS = 4


def label(image: np.ndarray, plan: Label) -> tuple[np.ndarray, np.ndarray]:
    """Run `plan`."""
    image = _with_axes_last(image, plan)
    batch = image.shape[: -len(plan.axes)]
    forest = grow_forest(image, plan)
    counts = _number(forest, math.prod(batch))
    labels = _paint(forest, np.arange(counts.max() + 1, dtype=plan.dtype), image.shape, plan)
    return labels, counts.astype(plan.dtype).reshape(batch)


def filter_by_size(image: np.ndarray, plan: Label, min_size: int) -> np.ndarray:
    """The components of at least `min_size` pixels."""
    image = _with_axes_last(image, plan)
    forest = grow_forest(image, plan)
    sizes = _describe(forest, image)[0]
    return _paint(forest, (sizes >= max(min_size, 1)).view(BYTE), image.shape, plan).view(bool)


def keep_largest(image: np.ndarray, plan: Label, count: int) -> np.ndarray:
    """`operations.keep_largest`, with no image of labels in between."""
    image = _with_axes_last(image, plan)
    forest = grow_forest(image, plan)
    images = math.prod(image.shape[: -len(plan.axes)])
    sizes, places = (column[1:] for column in _describe(forest, image))
    groups = [places // (image.size // images)]
    if image.dtype.kind != "b":
        groups.append(image.reshape(-1)[places])
    kept = np.concatenate([[False], is_among_largest(groups, sizes, count)])
    return _paint(forest, kept.view(BYTE), image.shape, plan).view(bool)


def sieve_patches(
    numbers: np.ndarray, classes: np.ndarray, plan: Label, min_size: int, dtype: DType
) -> np.ndarray:
    """`sieve.sieve_patches`. The runs that touch are found as they were for uniting them."""
    numbers = _with_axes_last(numbers, plan)
    classes = _with_axes_last(classes, plan)
    forest = grow_forest(numbers, plan)

    # Point each small patch at its largest neighbour.
    lines, parts = as_long_rows(numbers, plan)
    sizes, places = _describe(forest, numbers)
    links = link_rows(parts, lines.shape[-len(parts.axes) : -1])[0]
    rows = len(forest.firsts) - 1
    is_large_job = len(forest.parents) > SHARED_RUNS
    bands = cut_range(
        rows, ceil_div(rows, min(available_threads(), MAX_BANDS) if is_large_job else 1)
    )
    largest, *others = found = np.zeros((len(bands), len(sizes)), forest.parents.dtype)

    def search(n: int) -> None:
        room = np.empty(lines.shape[-1], np.int64)
        band = bands[n].start, bands[n].stop
        find_largest_neighbours(
            forest, links, parts.joins_runs, sizes, min_size, found[n], room, *band
        )

    for_each(search, range(len(bands)))
    for other in others:
        merge_neighbours(sizes, largest, other)

    # Give it the class of the first large patch on that path.
    resolve_pointers(largest, sizes, min_size)
    own = classes.reshape(-1)[places].astype(dtype).view(f"i{dtype.itemsize}")
    values = own[largest]
    return _paint(forest, values, numbers.shape, plan).view(dtype)


def keep_seeded(marker: np.ndarray, mask: np.ndarray, plan: Reconstruct, out: np.ndarray) -> None:
    """Reconstruct bool by mutual neighbours: keep the components of the mask that hold a seed."""
    order = axes_last(in_memory_order(plan.step.window.axes, mask), memory_order(mask))
    marker, mask = (np.ascontiguousarray(array.transpose(order)) for array in (marker, mask))
    parts = plan.transposed(order).components
    # A reconstruction by erosion is the same on the background.
    is_inverted = not plan.step.maximum
    flip = -1 if is_inverted else 0
    assert parts is not None
    forest = grow_forest(mask, parts, flip)
    target = out.transpose(order)
    rows = range(len(forest.firsts) - 1)
    width = mask.size // len(rows)
    pitch = width // 64 + 1

    # Mark the components that hold a seed.
    seeded = np.zeros(_number(forest, 1)[0] + 1, BYTE)

    def sow(first: int, end: int) -> None:
        seeds = np.empty((end - first) * pitch, WORD)
        places = (np.arange(end) - first) * pitch
        pack_rows(as_pixels(marker, BYTE), width, seeds, places, flip, first, end)
        mark_seeded(forest, seeds, pitch, seeded, first, end)

    share(sow, rows, mask.size)

    # Paint those.
    result = target if target.flags.c_contiguous else np.empty(target.shape, bool)
    _fill(forest, seeded ^ BYTE.type(is_inverted), result.view(BYTE))
    if result is not target:
        target[...] = result


def keep_touching_border(
    mask: np.ndarray, border: BorderImage, plan: Reconstruct, out: np.ndarray | None
) -> np.ndarray:
    """`keep_seeded` for a C-contiguous `mask`, whose seeds are all its pixels on the `border`."""
    order, parts, is_on_border, has_sides = _plan_border(border, plan, mask.shape)
    is_moved = order is not None
    moved = np.ascontiguousarray(mask.transpose(order)) if is_moved else mask
    is_inverted = not plan.step.maximum
    forest = grow_forest(moved, parts, -1 if is_inverted else 0)
    values = np.empty(len(forest.parents) + 1, BYTE)
    mark_touching(forest, is_on_border, has_sides, mask.size, int(is_inverted), values)
    fills_out = out is not None and out.flags.c_contiguous and not is_moved
    result = out if out is not None and fills_out else np.empty(moved.shape, bool)
    _fill(forest, values, result.view(BYTE))
    return result if order is None else unpermuted(result, order)


@cached
def _plan_border(
    border: BorderImage, plan: Reconstruct, shape: tuple[int, ...]
) -> tuple[tuple[int, ...] | None, Label, np.ndarray, bool]:
    """Any new order of the axes, the labelling in that order, and where its runs meet the border.

    That is a flag for each row, and one for the two ends of every row.
    """
    order = axes_last(plan.step.window.axes, len(shape))
    parts = plan.transposed(order).components
    assert parts is not None
    is_border = [(axis, 0) in border.faces for axis in order]
    lengths = [shape[axis] for axis in order]
    last = as_long_rows(np.broadcast_to(False, lengths), parts)[0].ndim - 1
    rows = np.full(lengths[:last], any(is_border[last + 1 :]))
    for axis in np.flatnonzero(is_border[:last]):
        np.moveaxis(rows, axis, 0)[[0, -1]] = True
    return None if order == tuple(sorted(order)) else order, parts, rows.ravel(), is_border[last]


def _with_axes_last(image: np.ndarray, plan: Label) -> np.ndarray:
    moved = image if plan.has_last_axes else permuted(image, axes_last(plan.axes, image.ndim))
    return np.ascontiguousarray(moved)


def _number(forest: Forest, images: int) -> np.ndarray:
    """Label the runs from 1 in each of so many equal `images`, and return their counts."""
    rows = (len(forest.firsts) - 1) // images
    ends = forest.firsts[rows::rows].copy()
    counts = np.zeros(images, np.int64)
    for first in range(0, len(forest.parents), RUNS_PER_CALL):
        number_runs(forest.parents, ends, counts, first, first + RUNS_PER_CALL)
    return counts


def _describe(forest: Forest, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Label the runs across the batch. Return each label's size, and the place of one pixel."""
    sizes, places = np.zeros((2, _number(forest, 1)[0] + 1), np.int64)
    describe_components(forest, image.size // (len(forest.firsts) - 1), sizes, places)
    return sizes, places


def _paint(forest: Forest, values: np.ndarray, shape: tuple[int, ...], plan: Label) -> np.ndarray:
    result = np.empty(shape, values.dtype)
    _fill(forest, values, result)
    return result if plan.has_last_axes else unpermuted(result, axes_last(plan.axes, result.ndim))


def _fill(forest: Forest, values: np.ndarray, result: np.ndarray) -> None:
    rows = range(len(forest.firsts) - 1)
    paint = partial(paint_runs, result.reshape(-1), result.size // len(rows), forest, values)
    share(paint, rows, result.nbytes)
