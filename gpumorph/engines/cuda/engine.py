"""The cuda engine's entry points. The array's device is the current one throughout."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cupy
import numpy as np

from gpumorph.arrays.elementwise import reducer
from gpumorph.arrays.images import Array
from gpumorph.engines.cuda.label import keep_large, label
from gpumorph.engines.cuda.reconstruct import ROUNDS_PER_CHECK, fits_tiles, reconstruct
from gpumorph.engines.cuda.slides import slide
from gpumorph.engines.cuda.steps import take_steps
from gpumorph.engines.interface import Job
from gpumorph.planning.plans import Finish, Reconstruct, Slide, plan_finish
from gpumorph.planning.tables import Steps

# A job of more plans than a top-hat or an opening and closing is a series, such as a granulometry.
FEW_PLANS = 4


@dataclass(frozen=True)
class CudaEngine:
    """Runs on CuPy arrays. If `eager`, a large job may compile a kernel for its first use."""

    eager: bool = True
    name = "cuda"

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
        usable = (
            out is not None
            and out.flags.c_contiguous
            and not job.may_refuse
            and not any(cupy.may_share_memory(out, array) for array in arrays)
        )
        if job.pointwise and not job.direct:  # CuPy's own kernels may take True to be exactly 1.
            arrays = [a.view(np.uint8) != 0 if a.dtype.kind == "b" else a for a in arrays]
        engine = self if len(job.plans) <= FEW_PLANS else CudaEngine(eager=False)
        result = job.compute(engine, *arrays, out if usable else None)
        if out is None or result is out:
            return result
        out[...] = result
        return out

    def slide(
        self, image: Array, plan: Slide, out: Array | None = None, other: Array | None = None
    ) -> Array:
        return slide(image, plan, out, other, self.eager)

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        if fits_tiles(plan):
            return reconstruct(marker, mask, plan, out)
        step = plan_finish(plan.step, Finish.CLIP)
        current = reducer(mask, not step.maximum)(marker, mask)
        while True:
            for _ in range(ROUNDS_PER_CHECK):
                previous, current = current, self.slide(current, step, None, mask)
            if bool(cupy.all(previous == current)):
                return current

    def take_steps(self, image: Array, plan: Steps) -> Array:
        return take_steps(image, plan, self.eager)

    label = staticmethod(label)
    keep_large = staticmethod(keep_large)
