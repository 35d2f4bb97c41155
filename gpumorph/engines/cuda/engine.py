"""The cuda engine's entry points. The array's device is the current one throughout."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.elementwise import reducer, refuse_traced
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.types import Array
from gpumorph.engines import by_distance
from gpumorph.engines.base import Engine
from gpumorph.engines.cuda.distance import distance
from gpumorph.engines.cuda.label import filter_by_size, label
from gpumorph.engines.cuda.layout import overlap
from gpumorph.engines.cuda.lut import apply_lut
from gpumorph.engines.cuda.minmax.choice import minmax
from gpumorph.engines.cuda.minmax.nodata import chain_round_gaps
from gpumorph.engines.cuda.reconstruct import reconstruct
from gpumorph.engines.cuda.regions import segmented_reduce
from gpumorph.engines.cuda.tiles import ROUNDS_PER_CHECK, fits_tiles
from gpumorph.engines.cuda.watershed import link, relax
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import Epilogue, FilterSequence, MinMax, with_epilogue
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.watershed import Watershed

# A job of more plans than a top-hat or an opening and closing is a series, such as a granulometry.
FEW_PLANS = 4


@dataclass(frozen=True)
class CudaEngine(Engine):
    """Runs on CuPy arrays. If `eager`, a large job may compile a kernel for its first use.

    `given` are the caller's arrays, in which True may be any byte.
    """

    eager: bool = True
    given: Sequence[Array] = ()
    name = "cuda"

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
        usable = (
            out is not None
            and out.flags.c_contiguous
            and job.kind is not Kind.FALLIBLE
            and not any(overlap(out, array) for array in arrays)
        )
        if job.kind is Kind.WHOLE:  # These use array expressions of their own.
            arrays = list(map(_normalised, arrays))
        engine = CudaEngine(self.eager and len(job.plans) <= FEW_PLANS, arrays)
        result = job.compute(engine, *arrays, out if usable else None)
        if out is None or result is out:
            return result
        out[...] = result
        return out

    def minmax(
        self, image: Array, plan: MinMax, out: Array | None = None, other: Array | None = None
    ) -> Array:
        if plan.ball is None:
            return minmax(image, plan, out, other, self.eager)
        if plan.epilogue:
            return self.slide_then_finish(image, plan, out, other)
        return by_distance.slide_by_distance(self, image, plan, plan.ball, out)

    def chain(
        self,
        image: Array,
        plan: FilterSequence,
        out: Array | None = None,
        missing: MissingPixels | None = None,
    ) -> Array:
        if missing is None:
            return super().chain(image, plan, out)
        if plan.dtype.kind == "b":  # True may be any byte.
            image = self._trusted(image)
            missing = MissingPixels(flags=self.nodata_mask_of(image, missing))
        return chain_round_gaps(self, image, plan, out, missing, self.eager)

    iterate = by_distance.iterate

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        refuse_traced(mask)
        if fits_tiles(plan):
            return reconstruct(marker, mask, plan, out)
        step = with_epilogue(plan.step, Epilogue.CLIP)
        current = self.pointwise(reducer(mask, not step.maximum), step.dtype, marker, mask)
        while True:
            for _ in range(ROUNDS_PER_CHECK):
                previous, current = current, self.minmax(current, step, None, mask)
            if self.identical(previous, current, step.dtype):
                return current

    def pointwise(
        self, function: Callable[..., Array], dtype: DType, *arrays: Array, out: Array | None = None
    ) -> Array:
        return function(*map(self._trusted, arrays))

    def total(self, array: Array, axes: tuple[int, ...], dtype: DType) -> Array:
        return super().total(self._trusted(array), axes, dtype)

    def _trusted(self, array: Array) -> Array:
        return _normalised(array) if any(array is given for given in self.given) else array

    def apply_lut(self, image: Array, plan: Lut, out: Array | None = None) -> Array:
        return apply_lut(image, plan, self.eager)

    def distance(self, image: Array, plan: Distance, out: Array | None = None) -> Array:
        return distance(image, plan, out)

    def link(
        self, levels: Array, steps: Array, plan: Watershed, word: int, labelling: bool
    ) -> Array:
        if fits_tiles(plan.flood):
            return link(levels, steps, plan, labelling)
        return super().link(levels, steps, plan, word, labelling)

    def relax(
        self, values: Array, words: Sequence[Array], plan: Watershed, increment: int
    ) -> Array:
        if fits_tiles(plan.flood):
            return relax(values, words[0], plan, increment)
        return super().relax(values, words, plan, increment)

    segmented_reduce = staticmethod(segmented_reduce)
    label = staticmethod(label)
    filter_by_size = staticmethod(filter_by_size)


def _normalised(array: Array) -> Array:
    """CuPy's own kernels may take True to be exactly 1."""
    return array.view(np.uint8) != 0 if array.dtype.kind == "b" else array
