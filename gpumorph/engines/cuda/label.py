"""Labelling: the kernels of `label.cu`, and a scan that numbers the roots. Nothing waits."""

from __future__ import annotations

import math

import cupy
import numpy as np

from gpumorph.arrays import Array
from gpumorph.engines.cuda.launch import Launch, struct
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.resident import Table, on_device
from gpumorph.engines.cuda.sources import variant
from gpumorph.planning.cuts import pieces
from gpumorph.planning.plans import Label

THREADS = 256


def label(image: Array, plan: Label) -> tuple[Array, Array]:
    """Run `plan`."""
    counts = []

    def number(image: Array, out: None) -> Array:
        forest = _Forest(image, plan)
        roots = forest.tally(sizes=False).reshape(*image.shape[: -len(plan.axes)], -1)
        ranks = cupy.cumsum(roots, axis=-1, dtype=plan.dtype)
        counts.append(ranks[..., -1].copy())
        return forest.read(cupy.ascontiguousarray(ranks))

    return with_axes_last(number, plan.axes, image, out=None), counts[0]


def keep_large(image: Array, plan: Label, min_size: int) -> Array:
    """The components of at least `min_size` pixels."""

    def sift(image: Array, out: None) -> Array:
        forest = _Forest(image, plan)
        return forest.read(forest.tally(sizes=True)) >= max(min_size, 1)

    return with_axes_last(sift, plan.axes, image, out=None)


class _Forest:
    """The united trees of a contiguous batch whose last axes are the plan's."""

    def __init__(self, image: Array, plan: Label) -> None:
        lengths = image.shape[-len(plan.axes) :]
        self._parents = cupy.empty(image.shape, plan.dtype)
        self._batch = struct(
            total=np.int64(image.size),
            size=np.int64(math.prod(lengths)),
            width=np.int64(lengths[-1]),
        )
        left = [0] * (len(lengths) - 1) + [-1]
        offsets = [offset for offset in plan.offsets.tolist() if offset != left]
        neighbours = struct(
            count=np.int32(len(offsets)),
            rank=np.int32(len(lengths)),
            runs=np.int32(plan.joins_runs),
        )
        (table,) = on_device(Table.of(np.array([lengths, *offsets])[:, ::-1], plan.dtype))
        pixels = image.view(np.uint8)
        self._launch("plant_trees")(pixels, self._parents, self._batch, neighbours)
        self._launch("unite_trees")(pixels, self._parents, table, self._batch, neighbours)

    def tally(self, sizes: bool) -> Array:
        """At each root 1, or with `sizes` its component's size; elsewhere 0."""
        tallies = cupy.zeros(self._parents.shape, self._parents.dtype)
        self._launch("flatten_trees")(self._parents, tallies, self._batch, np.int32(sizes))
        return tallies

    def read(self, values: Array) -> Array:
        """After `tally`: each pixel's root's value. This uses the forest up."""
        self._launch("read_roots")(self._parents, values, self._batch)
        return self._parents

    def _launch(self, kernel: str) -> Launch:
        blocks = pieces(self._parents.size, THREADS)
        return Launch("label.cu", kernel, variant(self._parents.dtype), blocks, THREADS)
