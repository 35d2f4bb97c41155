"""Labelling: the kernels in `label/`, and a scan that numbers the roots. Nothing waits."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import cupy
import numpy as np

from gpumorph.core.cache import cached
from gpumorph.core.dtypes import DType
from gpumorph.engines.cuda.bits import WORD_BITS, flip, pack, packing_macros
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import NULL, Launch, divisor, divisor_row, struct
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.sources import Macros, define
from gpumorph.plans.label import Label, label_dtype
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.sizes import ceil_div

# The threads of a block, and those that share a word in `read_roots`.
THREADS, READERS = 256, 8
# CuPy's scan counts its elements in 32 bits, so a longer one goes in pieces.
MAX_SCAN = 2**30
_WIDE = define(WIDE=True)


def label(image: cupy.ndarray, plan: Label) -> tuple[cupy.ndarray, cupy.ndarray]:
    """Run `plan`."""
    counts = []

    def number(image: cupy.ndarray, out: None) -> cupy.ndarray:
        forest, labels = _Forest(image, plan), cupy.empty(image.shape, plan.dtype)
        counts.append(forest.number())
        forest.read(labels, NULL, 0)
        return labels

    return with_axes_last(number, plan.axes, image, out=None), counts[0]


def filter_by_size(image: cupy.ndarray, plan: Label, min_size: int) -> cupy.ndarray:
    """The components of at least `min_size` pixels."""

    def keep_large(image: cupy.ndarray, out: None) -> cupy.ndarray:
        forest, kept = _Forest(image, plan), cupy.empty(image.shape, bool)
        forest.measure()
        forest.read(NULL, kept.view(np.uint8), min(max(min_size, 1), image.size + 1))
        return kept

    return with_axes_last(keep_large, plan.axes, image, out=None)


def keep_seeded(
    marker: cupy.ndarray, mask: cupy.ndarray, plan: Reconstruct, out: cupy.ndarray | None
) -> cupy.ndarray:
    """Reconstruct bool by mutual neighbours: keep the components of the mask that hold a seed."""
    assert plan.components is not None
    pixels, inverted = math.prod(mask.shape[a] for a in plan.components.axes), not plan.step.maximum
    parts = _numbering_in(plan.components, label_dtype(pixels))

    def keep(marker: cupy.ndarray, mask: cupy.ndarray, out: cupy.ndarray | None) -> cupy.ndarray:
        forest, kept = _Forest(mask, parts, inverted), cupy.empty_like(mask) if out is None else out
        forest.measure(pack(marker, inverted))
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
        self._batch, valued = image.shape[: -len(plan.axes)], image.dtype.kind != "b"
        self._bits = cupy.empty(
            (*image.shape[:-1], ceil_div(image.shape[-1], WORD_BITS)), np.uint32
        )
        self._macros, self._layout, neighbours, sizes = _arrange(plan, image.shape, image.dtype)
        self._parents = cupy.empty(image.shape, plan.dtype)
        self._values = cupy.empty(image.shape, plan.dtype)
        (table,) = on_device(neighbours)
        shapes = image != 0 if valued else image
        macros = packing_macros(shapes) + (_WIDE if plan.dtype.itemsize > 4 else ())
        blocks = ceil_div(self._bits.size, THREADS)
        plant = Launch("label/plant.cu", "plant_trees", macros, blocks, THREADS)
        given = shapes.view(np.uint8), flip(inverted)
        plant(self._bits, self._parents, self._values, *given, *self._layout)
        self._launch("unite_trees", self._bits.size, image if valued else NULL, table, *sizes)

    def measure(self, seeds: cupy.ndarray = NULL) -> None:
        """Make each root's value the size of its component, or its runs that hold any `seeds`."""
        self._launch("flatten_trees", self._bits.size, self._values, NULL, seeds)

    def number(self) -> cupy.ndarray:
        """Make each root's value its number in its image, and return each image's count."""
        roots = cupy.empty(self._bits.size, np.uint8)
        self._launch("flatten_trees", roots.size, self._values, roots, NULL)
        totals = cupy.empty(self._batch, self._values.dtype)
        self._launch("number_roots", roots.size, self._values, _running_sum(roots), totals)
        return totals

    def read(
        self, labels: cupy.ndarray, kept: cupy.ndarray, min_size: int, inverted: bool = False
    ) -> None:
        """Fill `labels` with the roots' values, or `kept` with whether they reach `min_size`."""
        threads, numbers = self._bits.size * READERS, (np.int64(min_size), np.int32(inverted))
        self._launch("read_roots", threads, self._values, labels, kept, *numbers)

    def _launch(self, kernel: str, threads: int, *arguments: Any) -> None:
        launch = Launch("label/label.cu", kernel, self._macros, ceil_div(threads, THREADS), THREADS)
        launch(self._bits, self._parents, *arguments, *self._layout)


@cached
def _arrange(
    plan: Label, shape: tuple[int, ...], dtype: DType
) -> tuple[Macros, tuple[np.void, ...], DeviceTable, tuple[np.int32, np.int32]]:
    """The macros, the last arguments of every kernel, and the table and sizes of `unite_trees`."""
    lengths, valued = shape[-len(plan.axes) :], dtype.kind != "b"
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
    sums: list[cupy.ndarray] = []
    for start in range(0, counts.size, MAX_SCAN):
        piece = cupy.cumsum(counts[start : start + MAX_SCAN], dtype=np.int64)
        sums.append(piece + sums[-1][-1] if sums else piece)
    return sums[0] if len(sums) == 1 else cupy.concatenate(sums)
