"""Labelling: the kernels in `label/`, and a scan that numbers the roots. Nothing waits."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import cupy
import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.cupy_namespace import MAX_SCAN, sum_in_pieces
from gpumorph.core.dtypes import DType
from gpumorph.core.tracing import refuse_capture
from gpumorph.engines.cuda.bits import WORD_BITS, flip, pack, packing_macros
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import (
    BLOCK_THREADS,
    NULL,
    Launch,
    divisor,
    divisor_row,
    launch_threads,
    struct,
)
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.sources import Macros, define
from gpumorph.plans.label import Label, label_dtype
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.sizes import ceil_div

# The threads that share a word in `read_roots`.
READERS = 8
# The size of the tally in `add_sizes`, and the number of SortKeys.
TALLY_BYTES = 256 * 12
SORT_KEYS = 3
_FILE = "label/label.cu"
_WIDE = define(WIDE=True)


def label(image: cupy.ndarray, plan: Label) -> tuple[cupy.ndarray, cupy.ndarray]:
    """Run `plan`."""
    counts = []

    def number(image: cupy.ndarray, out: None) -> cupy.ndarray:
        forest = _Forest(image, plan)
        labels = cupy.empty(image.shape, plan.dtype)
        counts.append(forest.number())
        forest.read(labels, NULL, 0)
        return labels

    return with_axes_last(number, plan.axes, image, out=None), counts[0]


def filter_by_size(image: cupy.ndarray, plan: Label, min_size: int) -> cupy.ndarray:
    """The components of at least `min_size` pixels."""

    def keep_large(image: cupy.ndarray, out: None) -> cupy.ndarray:
        forest = _Forest(image, plan)
        kept = cupy.empty(image.shape, bool)
        forest.measure()
        forest.read(NULL, kept.view(np.uint8), min(max(min_size, 1), image.size + 1))
        return kept

    return with_axes_last(keep_large, plan.axes, image, out=None)


def keep_largest(image: cupy.ndarray, plan: Label, count: int) -> cupy.ndarray:
    """`operations.keep_largest`, with no image of labels in between. This waits once."""
    refuse_capture(image)

    def keep(image: cupy.ndarray, out: None) -> cupy.ndarray:
        forest = _Forest(image, plan)
        forest.mark_largest(count)
        kept = cupy.empty(image.shape, bool)
        forest.read(NULL, kept.view(np.uint8), 1)
        return kept

    return with_axes_last(keep, plan.axes, image, out=None)


def keep_seeded(
    marker: cupy.ndarray, mask: cupy.ndarray, plan: Reconstruct, out: cupy.ndarray | None
) -> cupy.ndarray:
    """Reconstruct bool by mutual neighbours: keep the components of the mask that hold a seed."""
    assert plan.components is not None
    pixels = math.prod(mask.shape[a] for a in plan.components.axes)
    inverted = not plan.step.maximum
    parts = _numbering_in(plan.components, label_dtype(pixels))

    def keep(marker: cupy.ndarray, mask: cupy.ndarray, out: cupy.ndarray | None) -> cupy.ndarray:
        forest = _Forest(mask, parts, inverted)
        kept = cupy.empty_like(mask) if out is None else out
        forest.mark_seeded(pack(marker, inverted))
        forest.read(NULL, kept.view(np.uint8), 1, inverted)
        return kept

    return with_axes_last(keep, parts.axes, marker, mask, out=out)


@cached
def _numbering_in(plan: Label, dtype: DType) -> Label:
    return replace(plan, dtype=dtype)


class _Forest:
    """The united trees of a contiguous batch whose last axes are the plan's.

    If a bool image is `inverted`, they are the trees of its background.
    """

    def __init__(self, image: cupy.ndarray, plan: Label, inverted: bool = False) -> None:
        self._batch = image.shape[: -len(plan.axes)]
        valued = image.dtype.kind != "b"
        self._bits = cupy.empty(
            (*image.shape[:-1], ceil_div(image.shape[-1], WORD_BITS)), np.uint32
        )
        self._macros, self._layout, neighbours, sizes = _arrange(plan, image.shape, image.dtype)
        self._parents = cupy.empty(image.shape, plan.dtype)
        self._values = cupy.empty(image.shape, plan.dtype)
        (table,) = on_device(neighbours)
        shapes = image != 0 if valued else image
        macros = packing_macros(shapes) + (_WIDE if plan.dtype.itemsize > 4 else ())
        self._image = image if valued else NULL
        given = shapes.view(np.uint8), flip(inverted)
        arguments = self._bits, self._parents, self._values, *given, *self._layout
        launch_threads("label/plant.cu", "plant_trees", macros, self._bits.size, *arguments)
        self._launch("unite_trees", self._bits.size, self._image, table, *sizes)

    def measure(self, roots: cupy.ndarray = NULL) -> None:
        """Make each root's value the size of its component. `roots` gets each word's count."""
        self._launch("add_sizes", self._bits.size, self._values, roots, shared_bytes=TALLY_BYTES)

    def mark_seeded(self, seeds: cupy.ndarray) -> None:
        """Make a root's value 1 if its component holds any of the packed `seeds`."""
        self._launch("mark_seeded", self._bits.size, self._values, seeds)

    def mark_largest(self, most: int) -> None:
        """Make a root's value 1 if it is among the `most` largest of its label in its image."""
        roots = cupy.empty(self._bits.size, np.uint8)
        self.measure(roots)
        ranks = _running_sum(roots)
        count = int(ranks[-1])
        if not count:
            return

        # The sort is stable, so ties go to the first in raster order.
        places = cupy.empty(count, np.int64)
        keys = cupy.empty((SORT_KEYS, count), np.int64)
        arguments = self._values, self._image, ranks, places, keys, np.int64(count)
        self._launch("list_roots", roots.size, *arguments)
        order = cupy.lexsort(keys)
        numbers = np.int64(count), np.int64(min(most, count))
        launch_threads(
            _FILE, "mark_largest", self._macros, count, self._values, places, keys, order, *numbers
        )

    def number(self) -> cupy.ndarray:
        """Make each root's value its number in its image, and return each image's count."""
        roots = cupy.empty(self._bits.size, np.uint8)
        self._launch("count_roots", roots.size, roots)
        totals = cupy.empty(self._batch, self._values.dtype)
        self._launch("number_roots", roots.size, self._values, _running_sum(roots), totals)
        return totals

    def read(
        self, labels: cupy.ndarray, kept: cupy.ndarray, min_size: int, inverted: bool = False
    ) -> None:
        """Fill `labels` with the roots' values, or `kept` with whether they reach `min_size`."""
        threads = self._bits.size * READERS
        numbers = (np.int64(min_size), np.int32(inverted))
        self._launch("read_roots", threads, self._values, labels, kept, *numbers)

    def _launch(self, kernel: str, threads: int, *arguments: Any, shared_bytes: int = 0) -> None:
        blocks = ceil_div(threads, BLOCK_THREADS)
        launch = Launch(_FILE, kernel, self._macros, blocks, BLOCK_THREADS, shared_bytes)
        launch(self._bits, self._parents, *arguments, *self._layout)


@cached
def _arrange(
    plan: Label, shape: tuple[int, ...], dtype: DType
) -> tuple[Macros, tuple[np.void, ...], DeviceTable, tuple[np.int32, np.int32]]:
    """The macros, the last arguments of every kernel, and the table and sizes of `unite_trees`."""
    lengths = shape[-len(plan.axes) :]
    valued = dtype.kind != "b"
    macros = define(WIDE=plan.dtype.itemsize > 4, VALUE=valued and f"uint{8 * dtype.itemsize}")
    pitch = ceil_div(shape[-1], WORD_BITS)
    batch = struct(
        words=np.int64(math.prod(shape[:-1]) * pitch),
        size=np.int64(math.prod(lengths)),
        width=np.int64(lengths[-1]),
        runs=np.int32(plan.joins_runs and not valued),
    )
    outer = [number for length in lengths[-2::-1] for number in divisor_row(length)]
    table = DeviceTable.of([*outer, *plan.offsets[:, ::-1].ravel().tolist()] or [0], np.int64)
    layout = batch, divisor(pitch), divisor(math.prod(lengths[:-1]))
    return macros, layout, table, (np.int32(len(lengths) - 1), np.int32(len(plan.offsets)))


def _running_sum(counts: cupy.ndarray) -> cupy.ndarray:
    return sum_in_pieces(counts, 0, np.int64, MAX_SCAN)
