"""The cuda engine: how it runs a job, its primitives, and the composites that it does better.

The array's device is the current one throughout.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, ClassVar

import cupy
import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.images import cast
from gpumorph.core.layout import Layout
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.tracing import refuse_capture, refuse_traced
from gpumorph.core.warnings import warn
from gpumorph.engines import area, by_distance, composites, masked, region_composites, threshold
from gpumorph.engines.base import Engine, Reduction, Run, pick_kernel
from gpumorph.engines.cuda import batches, fusion, lut, region_table, watershed
from gpumorph.engines.cuda.area import area_opening, fits_kernels
from gpumorph.engines.cuda.distance import distance, region_distances
from gpumorph.engines.cuda.label import filter_by_size, keep_largest, keep_seeded, label
from gpumorph.engines.cuda.layout import MAX_GRAIN, alignment, overlap
from gpumorph.engines.cuda.minmax.choice import (
    KERNELS,
    Target,
    chained_pass,
    choose_kernel,
    may_compile,
)
from gpumorph.engines.cuda.minmax.nodata import choose_fused, nodata_macros, run_fused
from gpumorph.engines.cuda.minmax.specialised import NODATA_MASK
from gpumorph.engines.cuda.neighbours import compare_neighbours
from gpumorph.engines.cuda.reconstruct import reconstruct_by_steps, reconstruct_in_tiles
from gpumorph.engines.cuda.regions import measure_hulls, reduce_images, segmented_reduce
from gpumorph.engines.cuda.sources import Macros
from gpumorph.engines.cuda.thin import thin
from gpumorph.engines.cuda.threshold import best_cuts, extremes, histogram
from gpumorph.engines.cuda.tiles import fits_tiles
from gpumorph.engines.portable import regions
from gpumorph.engines.portable import watershed as portable_watershed
from gpumorph.plans.area import AreaFilter, from_keys, to_keys
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Check, Job, Kind
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.regions import Block, RegionProperties, RegionValues, Table
from gpumorph.plans.thin import Thin
from gpumorph.plans.watershed import Watershed

# A job of more plans than `split_objects` has is a series, such as a granulometry.
FEW_PLANS = 5


@dataclass(frozen=True)
class CudaEngine(Engine):
    """Runs on CuPy arrays. If `_eager`, a large job may compile a kernel for its first use.

    `_given` are the caller's arrays, in which True may be any byte.
    """

    _eager: bool = field(default=True, compare=False)
    _given: Sequence[Any] = field(default=(), compare=False)

    name = "cuda"
    kernels: ClassVar[Mapping[type, Sequence[str]]] = {
        MinMax: KERNELS,
        Reconstruct: ("components", "tiles", "steps"),
        Lut: ("compiled", "interpreted"),
        Thin: ("table",),
        AreaFilter: ("bits", "labellings"),
        Label: ("union-find",),
        Distance: ("levels",),
        Watershed: ("tiles", "expressions"),
        RegionProperties: ("hash", "runs"),
    }

    def prepare(self, job: Job, arrays: Sequence[Any], out: Any) -> Run:
        """A lone filter keeps its kernels, since the host's work is most of such a call."""
        steps = job.compute.sequence.steps if isinstance(job.compute, composites.RunFilters) else ()
        is_contiguous = all(x.flags.c_contiguous for x in (*arrays, out) if x is not None)
        is_lone = len(steps) == 1 and steps[0].ball is None
        if not (is_lone and is_contiguous and batches.is_small(job, arrays)):
            return super().prepare(job, arrays, out)
        plan = steps[0]
        shape = arrays[0].shape
        eager = self._eager
        dtype = plan.result_dtype
        needs_other = plan.needs_other

        @cache
        def kernel(aligned: int, compiles: bool) -> Callable[[Any, Any, Any], None]:
            return choose_kernel(self._chooser, plan, Target(shape, aligned, compiles)).run

        def run(arrays: Sequence[Any], out: Any) -> Any:
            image = arrays[0]
            if out is not None and overlap(out, image):
                return self.run(job, arrays, out)
            try:
                result = cupy.ndarray(shape, dtype) if out is None else out
                compiles = may_compile(self, plan, shape, eager, True)
                kernel(alignment(image, result), compiles)(
                    image, result, image if needs_other else None
                )
                return result
            except Exception as error:
                if not batches.is_out_of_memory(error):
                    raise
            result = None
            return self.run(job, arrays, out)

        return run

    def check(self, check: Check, arrays: Sequence[Any]) -> Any:
        refuse_capture(arrays[0])
        warnings = [check(*parts) for parts in batches.parts_to_check(arrays)]
        if warning := next(filter(None, warnings), None):
            warn(warning)
        return arrays[0]

    def run(self, job: Job, arrays: Sequence[Any], out: Any) -> Any:
        return batches.run_in_parts(job, partial(self._run_at_once, job), arrays, out)

    def _run_at_once(self, job: Job, arrays: Sequence[Any], out: Any) -> Any:
        usable = (
            out is not None
            and out.flags.c_contiguous
            and not job.may_fail
            and not any(overlap(out, array) for array in arrays)
        )
        if job.kind is Kind.WHOLE:  # Such a job uses array expressions of its own.
            arrays = list(map(_with_true_as_one, arrays))
        result = job.compute(self._for(job, arrays), *arrays, out if usable else None)
        if out is None or result is out:
            return result
        out[...] = result
        return out

    def kernels_for(self, job: Job, layout: Layout) -> list[str]:
        engine = self._for(job, ())
        compute = job.compute
        if isinstance(compute, masked.RunMaskedFilters):
            macros = nodata_macros(compute.sequence, compute.value)
            targets = engine._targets(layout.shape, MAX_GRAIN // layout.itemsize, False, macros)
            if passes := choose_fused(engine._chooser, compute.sequence, macros, targets):
                return [each.name for each in passes]
        if isinstance(compute, composites.RunFilters):
            given = layout.shape, MAX_GRAIN // layout.itemsize, engine._eager, False
            if whole := chained_pass(engine._chooser, compute.sequence, *given):
                return [whole.name] * 2
        if isinstance(compute, composites.RunFilters | masked.RunMaskedFilters):
            return [engine._kernel_for(plan, layout) for plan in compute.sequence.steps]
        return Engine.kernels_for(engine, job, layout)

    def minmax(self, image: Any, plan: MinMax, out: Any = None, other: Any = None) -> Any:
        image = cupy.ascontiguousarray(image)
        result = cupy.empty(image.shape, plan.result_dtype) if out is None else out
        if other is not None:
            # The kernel "distance" leaves the epilogue to CuPy.
            other = cupy.ascontiguousarray(other if plan.ball is None else self._trusted(other))
        aligned = alignment(image, result) if other is None else alignment(image, result, other)
        target = self._targets(image.shape, aligned, True)(plan)
        choose_kernel(self._chooser, plan, target).run(image, result, other)
        return result

    def reconstruct(self, marker: Any, mask: Any, plan: Reconstruct, out: Any = None) -> Any:
        kernel = self._choose_reconstruction(plan)
        if kernel == "components":
            return keep_seeded(marker, mask, plan, out)
        refuse_traced(mask)
        if kernel == "tiles":
            return reconstruct_in_tiles(marker, mask, plan, out)
        return reconstruct_by_steps(self, marker, mask, plan)

    def apply_lut(self, image: Any, plan: Lut, out: Any = None) -> Any:
        kernel = lut.choose_kernel(self, plan, image.size, self._eager, counts=True)
        return lut.apply_lut(image, plan, kernel)

    def thin(self, image: Any, plan: Thin) -> Any:
        return thin(image, plan)

    def label(self, image: Any, plan: Label) -> tuple[Any, Any]:
        return label(image, plan)

    def filter_by_size(self, image: Any, plan: Label, min_size: int) -> Any:
        return filter_by_size(image, plan, min_size)

    def distance(self, image: Any, plan: Distance, out: Any = None, costs: Any = None) -> Any:
        return distance(image, plan, out, costs)

    def link(self, levels: Any, steps: Any, plan: Watershed, word: int, *, for_labels: bool) -> Any:
        if self._choose_watershed(plan) == "tiles":
            return watershed.link(levels, steps, plan, for_labels)
        return portable_watershed.link(levels, steps, plan, word, for_labels=for_labels)

    def relax(self, values: Any, words: Sequence[Any], plan: Watershed, increment: int) -> Any:
        refuse_traced(values)
        if self._choose_watershed(plan) == "tiles":
            return watershed.relax(values, words[0], plan, increment)
        return portable_watershed.relax(values, words, plan, increment)

    def measure_regions(
        self, labels: Any, values: Sequence[Any], plan: RegionProperties, block: Block | None = None
    ) -> Table:
        refuse_capture(labels)
        values = list(map(self._trusted, values))
        if block is None and self._choose_table(plan, labels.shape) == "hash":
            return region_table.measure_regions(labels, values, plan)
        block = block or Block.whole(labels)
        return regions.measure_regions(labels, values, plan, block, segmented_reduce)

    def pointwise(
        self, function: Callable[..., Any], dtype: DType, *arrays: Any, out: Any = None
    ) -> Any:
        if fusion.can_fuse(function, arrays):
            return fusion.run_fused(function, arrays, out)
        return function(*map(self._trusted, arrays))

    def reduce(self, array: Any, name: Reduction, axes: tuple[int, ...], dtype: DType) -> Any:
        return reduce_images(self._trusted(array), name, axes, dtype)

    def _for(self, job: Job, arrays: Sequence[Any]) -> CudaEngine:
        return CudaEngine(self.forced, self._eager and len(job.plans) <= FEW_PLANS, arrays)

    @property
    def _chooser(self) -> CudaEngine:
        """The same engine without the caller's arrays, which the cache of kernels must not keep."""
        return _without_arrays(self.forced)

    def _trusted(self, array: Any) -> Any:
        return _with_true_as_one(array) if any(array is given for given in self._given) else array

    def _targets(
        self, shape: tuple[int, ...], aligned: int, counts: bool, nodata: Macros = ()
    ) -> Callable[[MinMax], Target]:
        return lambda plan: Target(
            shape, aligned, may_compile(self, plan, shape, self._eager, counts, nodata)
        )

    def _choose_reconstruction(self, plan: Reconstruct) -> str:
        by_components = plan.step.dtype.kind == "b" and plan.components is not None
        suitable = ["components"] * by_components + ["tiles"] * fits_tiles(plan) + ["steps"]
        return pick_kernel(self, Reconstruct, suitable)

    def _choose_watershed(self, plan: Watershed) -> str:
        suitable = ["tiles", "expressions"] if fits_tiles(plan.flood) else ["expressions"]
        return pick_kernel(self, Watershed, suitable)

    def _choose_table(self, plan: RegionProperties, shape: tuple[int, ...]) -> str:
        suitable = ["hash", "runs"] if region_table.fits_table(plan, shape) else ["runs"]
        return pick_kernel(self, RegionProperties, suitable)

    def _choose_area_filter(self, plan: AreaFilter) -> str:
        return pick_kernel(
            self, AreaFilter, ["bits", "labellings"] if fits_kernels(plan) else ["labellings"]
        )

    def _kernel_for(self, plan: Any, layout: Layout) -> str:
        if isinstance(plan, MinMax):
            target = self._targets(layout.shape, MAX_GRAIN // plan.dtype.itemsize, False)(plan)
            return ", ".join(choose_kernel(self._chooser, plan, target).names)
        if isinstance(plan, Lut):
            pixels = layout.nbytes // layout.itemsize
            return lut.choose_kernel(self, plan, pixels, self._eager, counts=False)
        if isinstance(plan, Reconstruct):
            return self._choose_reconstruction(plan)
        if isinstance(plan, AreaFilter):
            return self._choose_area_filter(plan)
        if isinstance(plan, RegionProperties):
            return self._choose_table(plan, layout.shape)
        if isinstance(plan, Watershed):
            return self._choose_watershed(plan)
        return super()._kernel_for(plan, layout)


@cache
def _without_arrays(forced: frozenset[str]) -> CudaEngine:
    return CudaEngine(forced)


def _with_true_as_one(array: Any) -> Any:
    """CuPy's own kernels may take True to be exactly 1."""
    return array.view(np.uint8) != 0 if array.dtype.kind == "b" else array


@composites.run_filters.register(CudaEngine)
def _run_filters(engine: CudaEngine, image: Any, sequence: FilterSequence, out: Any = None) -> Any:
    if len(sequence.steps) == 2:
        image = cupy.ascontiguousarray(image)
        aligned = alignment(image) if out is None else alignment(image, out)
        given = image.shape, aligned, engine._eager, True
        if whole := chained_pass(engine._chooser, sequence, *given):
            result = cupy.empty(image.shape, sequence.dtype) if out is None else out
            whole(image, result, image if sequence.steps[1].needs_other else None)
            return result
    return composites.run_filters.dispatch(Engine)(engine, image, sequence, out)


@masked.run_masked_filters.register(CudaEngine)
def _run_masked_filters(
    engine: CudaEngine, image: Any, sequence: FilterSequence, nodata: MissingPixels, out: Any
) -> Any:
    macros = nodata_macros(sequence, nodata.value)
    image = cupy.ascontiguousarray(engine._trusted(image))
    result = cupy.empty(image.shape, sequence.dtype) if out is None else out
    mask = None
    if macros == NODATA_MASK:
        mask = cupy.ascontiguousarray(masked.mask_of(engine, image, nodata))
    aligned = alignment(image, result) if mask is None else alignment(image, result, mask)
    targets = engine._targets(image.shape, aligned, True, macros)
    if passes := choose_fused(engine._chooser, sequence, macros, targets):
        run_fused(passes, image, result, image if sequence.steps[-1].needs_other else None, mask)
        return result
    del result
    mask = masked.mask_of(engine, image, nodata) if mask is None else mask
    return masked.hide_around_filters(engine, image, sequence, mask, out)


@area.area_filter.register(CudaEngine)
def _area_filter(engine: CudaEngine, image: Any, walls: Any, plan: AreaFilter) -> Any:
    keys = cupy.ascontiguousarray(to_keys(image, reverse=plan.closes))
    keys = keys if walls is None else engine.where(walls, 0, keys)
    if engine._choose_area_filter(plan) == "bits":
        opened = area_opening(keys, walls, plan)
    else:
        opened = area.by_bits(engine, keys, walls, plan, 8 * image.itemsize)
    return from_keys(opened, image.dtype, reverse=plan.closes)


@composites.map_regions.register(CudaEngine)
def _map_regions(
    engine: CudaEngine,
    labels: Any,
    values: Sequence[Any],
    plan: RegionProperties,
    values_of: RegionValues,
    dtype: DType,
    *columns: Any,
) -> Any:
    labels = engine._trusted(labels)
    table = engine.measure_regions(labels, values, plan)
    return region_table.paint(labels, plan.axes, table, cast(values_of(table, *columns), dtype))


threshold.extremes.register(CudaEngine, lambda _, *args: extremes(*args))
threshold.best_cuts.register(CudaEngine, lambda _, *args: best_cuts(*args))
threshold.histogram.register(CudaEngine, lambda _, *args: histogram(*args))
composites.iterate.register(CudaEngine, by_distance.iterate)
region_composites.compare_neighbours.register(
    CudaEngine, lambda _, *args: compare_neighbours(*args)
)
region_composites.segmented_reduce.register(CudaEngine, lambda _, *args: segmented_reduce(*args))
region_composites.measure_hulls.register(CudaEngine, lambda _, *args: measure_hulls(*args))
region_composites.keep_largest.register(CudaEngine, lambda _, *args: keep_largest(*args))
region_composites.region_distances.register(CudaEngine, region_distances)
