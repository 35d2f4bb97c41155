"""The portable engine. It is the specification that the other engines must match."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpumorph.core.tracing import refuse_capture
from gpumorph.core.types import Array
from gpumorph.engines import composites
from gpumorph.engines.base import Engine
from gpumorph.engines.portable import (
    distance,
    label,
    lut,
    minmax,
    reconstruct,
    regions,
    thin,
    watershed,
)
from gpumorph.engines.portable.tables import segmented_reduce
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Job
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import MinMax
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.regions import Block, RegionProperties, Table
from gpumorph.plans.thin import Thin
from gpumorph.plans.watershed import Watershed


class PortableEngine(Engine):
    """Runs on any array-API library, in array expressions. It has no kernels to choose from."""

    name = "portable"

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Any:
        with np.errstate(all="ignore"):
            result = job.compute(self, *map(_in_native_byte_order, arrays), None)
        if out is None:
            return result
        out[...] = result
        return out

    def minmax(
        self, image: Array, plan: MinMax, out: Array | None = None, other: Array | None = None
    ) -> Array:
        if plan.epilogue:
            return composites.filter_then_epilogue(self, image, plan, out, other)
        return minmax.minmax(image, plan)

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        return reconstruct.reconstruct(marker, mask, plan)

    def apply_lut(self, image: Array, plan: Lut, out: Array | None = None) -> Array:
        return lut.apply_lut(image, plan)

    def thin(self, image: Array, plan: Thin) -> Array:
        return thin.thin(image, plan)

    def label(self, image: Array, plan: Label) -> tuple[Array, Array]:
        return label.label(image, plan)

    def filter_by_size(self, image: Array, plan: Label, min_size: int) -> Array:
        return label.filter_by_size(image, plan, min_size)

    def distance(
        self, image: Array, plan: Distance, out: Array | None = None, costs: Array | None = None
    ) -> Array:
        return distance.distance(image, plan, costs)

    def link(
        self, levels: Array, steps: Array, plan: Watershed, word: int, *, for_labels: bool
    ) -> Array:
        return watershed.link(levels, steps, plan, word, for_labels=for_labels)

    def relax(
        self, values: Array, words: Sequence[Array], plan: Watershed, increment: int
    ) -> Array:
        return watershed.relax(values, words, plan, increment)

    def measure_regions(
        self,
        labels: Array,
        values: Sequence[Array],
        plan: RegionProperties,
        block: Block | None = None,
    ) -> Table:
        refuse_capture(labels)
        block = block or Block.whole(labels)
        return regions.measure_regions(labels, values, plan, block, segmented_reduce)


def _in_native_byte_order(array: Array) -> Array:
    if isinstance(array, np.ndarray) and not array.dtype.isnative:
        return array.astype(array.dtype.newbyteorder("="))
    return array
