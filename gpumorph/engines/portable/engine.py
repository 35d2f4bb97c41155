"""The portable engine's entry points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.portable.label import keep_large, label
from gpumorph.engines.portable.lut import take_steps
from gpumorph.engines.portable.minmax import slide
from gpumorph.engines.portable.reconstruct import reconstruct
from gpumorph.plans.job import Job
from gpumorph.plans.lut import Steps
from gpumorph.plans.minmax import Slide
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

    def slide(
        self, image: Array, plan: Slide, out: Array | None = None, other: Array | None = None
    ) -> Array:
        if plan.finish:
            return self.slide_then_finish(image, plan, out, other)
        return slide(image, plan)

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        return reconstruct(marker, mask, plan)

    def take_steps(self, image: Array, plan: Steps, out: Array | None = None) -> Array:
        return take_steps(image, plan)

    label = staticmethod(label)
    keep_large = staticmethod(keep_large)


def _native(array: Array) -> Array:
    if isinstance(array, np.ndarray) and not array.dtype.isnative:
        return array.astype(array.dtype.newbyteorder("="))
    return array
