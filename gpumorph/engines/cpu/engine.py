"""The cpu engine's entry points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpumorph.core.dtypes import DType, Number
from gpumorph.core.nodata import MissingPixels
from gpumorph.engines import by_distance
from gpumorph.engines.base import Engine
from gpumorph.engines.cpu import batches, pointwise, regions
from gpumorph.engines.cpu.distance.driver import distance
from gpumorph.engines.cpu.label.driver import filter_by_size, keep_seeded, label
from gpumorph.engines.cpu.layouts import empty_like, native
from gpumorph.engines.cpu.lut import apply_lut
from gpumorph.engines.cpu.minmax import choice
from gpumorph.engines.cpu.minmax.packed import suits_packing
from gpumorph.engines.cpu.minmax.prepared import prepare
from gpumorph.engines.cpu.reconstruct.driver import reconstruct
from gpumorph.engines.cpu.watershed.driver import relax, watershed
from gpumorph.engines.cpu.where import chain_round_gaps, where_missing
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Job, Kind, RunFilters
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.reconstruct import Reconstruct


class CpuEngine(Engine):
    """Runs on NumPy arrays. The primitives take any strides, and results lie as their inputs do."""

    name = "cpu"

    def run(self, job: Job, arrays: Sequence[np.ndarray], out: np.ndarray | None) -> np.ndarray:
        if job.kind is Kind.SUMMARY:
            with np.errstate(all="ignore"):
                return job.compute(self, *map(native, arrays), None)
        shared = [] if out is None else [a for a in arrays if np.may_share_memory(out, a)]
        if out is not None and (job.kind is Kind.FALLIBLE or any(_crosses(out, a) for a in shared)):
            out[...] = self.run(job, arrays, None)
            return out
        result = empty_like(arrays[0], job.dtype) if out is None else out
        if isinstance(job.compute, RunFilters) and not shared:
            chain, missing = job.compute.chain, job.compute.missing(arrays)
            if choice.run_whole(arrays[0], chain, result, missing):
                return result

        def compute(parts: Sequence[np.ndarray], target: np.ndarray | None) -> np.ndarray:
            usable = target is not None and target.flags.aligned and target.dtype.isnative
            return job.compute(self, *map(native, parts), target if usable else None)

        batches.walk(job, compute, arrays, result, bool(shared))
        return result

    prepare = staticmethod(prepare)

    def chain(
        self,
        image: np.ndarray,
        plan: FilterSequence,
        out: np.ndarray | None = None,
        missing: MissingPixels | None = None,
    ) -> np.ndarray:
        out = empty_like(image, plan.dtype) if out is None else out
        if choice.run_fused(image, plan, out, image, missing):
            return out
        if missing is None:
            return super().chain(image, plan, out)
        return chain_round_gaps(self.minmax, image, plan, out, missing)

    def minmax(
        self,
        image: np.ndarray,
        plan: MinMax,
        out: np.ndarray | None = None,
        other: np.ndarray | None = None,
    ) -> np.ndarray:
        out = empty_like(image, plan.result_dtype) if out is None else out
        if choice.run_fused(image, plan.alone, out, image if other is None else other, None):
            return out
        if plan.epilogue:
            return self.slide_then_finish(image, plan, out, other)
        if plan.ball is not None and not suits_packing(plan, image.shape):
            return by_distance.slide_by_distance(self, image, plan, plan.ball, out)
        choice.run_unfused(image, plan, out)
        return out

    iterate = by_distance.iterate

    def reconstruct(
        self, marker: np.ndarray, mask: np.ndarray, plan: Reconstruct, out: np.ndarray | None = None
    ) -> np.ndarray:
        out = empty_like(mask, plan.step.dtype) if out is None else out
        is_shapes = plan.step.dtype.kind == "b" and plan.components is not None
        (keep_seeded if is_shapes else reconstruct)(marker, mask, plan, out)
        return out

    def apply_lut(self, image: np.ndarray, plan: Lut, out: np.ndarray | None = None) -> Any:
        return apply_lut(image, plan, out)

    def distance(self, image: np.ndarray, plan: Distance, out: np.ndarray | None = None) -> Any:
        return distance(image, plan, out)

    label = staticmethod(label)
    filter_by_size = staticmethod(filter_by_size)
    relax = staticmethod(relax)
    watershed = staticmethod(watershed)
    measure_regions = staticmethod(regions.measure_regions)
    map_regions = staticmethod(regions.map_regions)
    inspect = staticmethod(pointwise.inspect)
    total = staticmethod(pointwise.total)

    def pointwise(
        self, function: Callable[..., Any], dtype: DType, *arrays: Any, out: Any = None
    ) -> np.ndarray:
        return pointwise.pointwise(function, dtype, arrays, out)

    def hide(
        self,
        image: np.ndarray,
        nodata_mask: np.ndarray,
        value: Number,
        dtype: DType,
        out: Any = None,
    ) -> np.ndarray:
        return where_missing(image, MissingPixels(flags=nodata_mask), value, image, out)

    def restore(
        self, result: Any, nodata_mask: Any, image: Any, dtype: DType, out: Any = None
    ) -> Any:
        return where_missing(image, MissingPixels(flags=nodata_mask), image, result, out)

    def frame(self, like: np.ndarray, plan: BorderImage) -> np.ndarray:
        result = empty_like(like, plan.dtype)
        pointwise.in_pieces(lambda box: result[box].fill(plan.inside), [result])
        for axis, end in plan.faces:
            np.moveaxis(result, axis, 0)[end] = plan.edge
        return result


def _crosses(out: np.ndarray, array: np.ndarray) -> bool:
    """Whether writing one image of `out` might change another of an `array` that it overlaps."""
    same_layout = (out.strides, out.itemsize) == (array.strides, array.itemsize)
    return not (same_layout and out.ctypes.data == array.ctypes.data)
