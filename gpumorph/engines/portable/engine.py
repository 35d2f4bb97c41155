"""The portable engine's entry points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.portable.label import filter_by_size, label
from gpumorph.engines.portable.lut import apply_lut
from gpumorph.engines.portable.minmax import minmax
from gpumorph.engines.portable.reconstruct import reconstruct
from gpumorph.plans.job import Job
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import MinMax
from gpumorph.plans.reconstruct import Reconstruct


class PortableEngine(Engine):
    """Runs on any array-API library."""

    name = "portable"

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
        arrays = [_native(array) for array in arrays]
        with np.errstate(all="ignore"):
            result = job.compute(self, *arrays, None)
        if out is None:
            return result
        out[...] = result
        return out

    def minmax(
        self, image: Array, plan: MinMax, out: Array | None = None, other: Array | None = None
    ) -> Array:
        if plan.epilogue:
            return self.slide_then_finish(image, plan, out, other)
        return minmax(image, plan)

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        return reconstruct(marker, mask, plan)

    def apply_lut(self, image: Array, plan: Lut, out: Array | None = None) -> Array:
        return apply_lut(image, plan)

    label = staticmethod(label)
    filter_by_size = staticmethod(filter_by_size)


def _native(array: Array) -> Array:
    if isinstance(array, np.ndarray) and not array.dtype.isnative:
        return array.astype(array.dtype.newbyteorder("="))
    return array
