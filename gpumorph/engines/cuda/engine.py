"""The cuda engine's entry points. The array's device is the current one throughout."""

from __future__ import annotations

from collections.abc import Sequence

import cupy
import numpy as np

from gpumorph.arrays import Array
from gpumorph.elementwise import reducer
from gpumorph.engines.cuda.boxes import slide_box
from gpumorph.engines.cuda.chords import slide_chords
from gpumorph.engines.cuda.label import keep_large, label
from gpumorph.engines.cuda.reconstruct import ROUNDS_PER_CHECK, fits_tiles, reconstruct
from gpumorph.engines.cuda.steps import take_steps
from gpumorph.engines.finishing import slide_then_finish
from gpumorph.engines.interface import Job
from gpumorph.planning.plans import Reconstruct, Slide


class CudaEngine:
    """Runs on CuPy arrays."""

    name = "cuda"

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
        usable = (
            out is not None
            and out.flags.c_contiguous
            and not job.may_refuse
            and not any(cupy.may_share_memory(out, array) for array in arrays)
        )
        if not job.direct:  # CuPy's own kernels may take True to be exactly 1.
            arrays = [a.view(np.uint8) != 0 if a.dtype.kind == "b" else a for a in arrays]
        result = job.compute(self, *arrays, out if usable else None)
        if out is None or result is out:
            return result
        out[...] = result
        return out

    def slide(
        self, image: Array, plan: Slide, out: Array | None = None, other: Array | None = None
    ) -> Array:
        if plan.finish:
            return slide_then_finish(self, image, plan, other)
        return (slide_box if plan.window.is_box else slide_chords)(image, plan, out)

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        if fits_tiles(plan):
            return reconstruct(marker, mask, plan, out)
        restrain = reducer(mask, not plan.step.maximum)
        current = restrain(marker, mask)
        while True:
            for _ in range(ROUNDS_PER_CHECK):
                previous, current = current, restrain(self.slide(current, plan.step), mask)
            if bool(cupy.all(previous == current)):
                return current

    take_steps = staticmethod(take_steps)
    label = staticmethod(label)
    keep_large = staticmethod(keep_large)
