"""The cuda engine: how it runs a job, and its forms of the operations.

The array's device is the current one throughout.
"""

from __future__ import annotations

import math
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
from gpumorph.engines import masked, operations
from gpumorph.engines.base import Engine, Prepared, pick_kernel
from gpumorph.engines.cuda import (
    batches,
    compiling,
    fusion,
    lut,
    paths,
    rank,
    region_table,
    thickness,
    watershed,
)
from gpumorph.engines.cuda.area import area_opening, fits_kernels
from gpumorph.engines.cuda.distance import distance, region_distances
from gpumorph.engines.cuda.label import filter_by_size, keep_largest, keep_seeded, label
from gpumorph.engines.cuda.layout import MAX_GRAIN, alignment, overlap
from gpumorph.engines.cuda.minmax.choice import (
    COMPILED,
    KERNELS,
    Kernel,
    Target,
    choose_kernel,
    choose_sequence,
)
from gpumorph.engines.cuda.minmax.nodata import choose_fused, nodata_macros, run_fused
from gpumorph.engines.cuda.minmax.specialised import NODATA_MASK
from gpumorph.engines.cuda.neighbours import compare_neighbours
from gpumorph.engines.cuda.reconstruct import reconstruct_by_steps, reconstruct_in_tiles
from gpumorph.engines.cuda.regions import measure_hulls, reduce_images, segmented_reduce
from gpumorph.engines.cuda.thin import thin
from gpumorph.engines.cuda.threshold import best_cuts, extremes, histogram
from gpumorph.engines.cuda.tiles import fits_tiles
from gpumorph.engines.operations import balls
from gpumorph.engines.operations.area import by_bits
from gpumorph.engines.operations.filters import hide_around_filters
from gpumorph.engines.operations.pixels import Reduction
from gpumorph.plans.area import AreaFilter, from_keys, to_keys
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Check, Job, Kind
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.paths import Paths
from gpumorph.plans.rank import Rank
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.regions import Block, RegionProperties, RegionValues
from gpumorph.plans.tables import Table
from gpumorph.plans.thickness import Cover
from gpumorph.plans.thin import Thin
from gpumorph.plans.watershed import Watershed


@dataclass(frozen=True)
class CudaEngine(Engine):
    """Runs on CuPy arrays. It knows two things about the job in hand.

    One that `is_series` has too many plans to compile each readily. `given` are the caller's
    arrays, in which True may be any byte.
    """

    is_series: bool = field(default=False, compare=False)
    given: Sequence[Any] = field(default=(), compare=False)

    name = "cuda"
    kernels: ClassVar[Mapping[type, Sequence[str]]] = {
        MinMax: KERNELS,
        Reconstruct: ("components", "tiles", "steps"),
        Lut: ("compiled", "interpreted"),
        Rank: rank.KERNELS,
        Paths: ("tiles", "expressions"),
        Cover: ("pyramid",),
        Thin: ("table",),
        AreaFilter: ("bits", "labellings"),
        Label: ("union-find",),
        Distance: ("levels",),
        Watershed: ("tiles", "expressions"),
        RegionProperties: ("hash", "runs"),
    }

    def prepare(self, job: Job, arrays: Sequence[Any], out: Any) -> Prepared:
        layouts = list(map(Layout.of, arrays))
        engine = self._for(job, ())
        compute = job.compute
        is_contiguous = layouts[0].is_plain and (out is None or Layout.of(out).is_plain)
        if isinstance(compute, operations.RunFilters):
            has_ball = any(step.ball is not None for step in compute.sequence.filters)
            if is_contiguous and not has_ball and batches.is_small(job, layouts):
                return engine._prepare_filters(job, compute.sequence, layouts[0])
        return Prepared(partial(self.run, job), partial(engine._kernels_of_job, job, layouts[0]))

    def run(self, job: Job, arrays: Sequence[Any], out: Any) -> Any:
        return batches.run_in_parts(job, partial(self._run_at_once, job), arrays, out)

    def kernel_for(self, plan: Any, layout: Layout) -> str:
        if isinstance(plan, MinMax):
            target = self.target(layout.shape, MAX_GRAIN // plan.dtype.itemsize)
            return ", ".join(choose_kernel(self.chooser, plan, target).names)
        if isinstance(plan, Lut):
            return lut.choose_kernel(self, plan, math.prod(layout.shape), self.is_series)
        if isinstance(plan, Reconstruct):
            return _choose_reconstruction(self, plan)
        if isinstance(plan, AreaFilter):
            return _choose_area_filter(self, plan)
        if isinstance(plan, RegionProperties):
            return _choose_table(self, plan, layout.shape)
        if isinstance(plan, Watershed):
            return _choose_watershed(self, plan)
        if isinstance(plan, Paths):
            return _choose_paths(self, plan)
        if isinstance(plan, Rank):
            return rank.choose_kernel(self, plan, layout.shape)
        return super().kernel_for(plan, layout)

    @property
    def chooser(self) -> CudaEngine:
        """The same engine without the caller's arrays, which the cache of kernels must not keep."""
        return _without_arrays(self.forced)

    def target(self, shape: tuple[int, ...], aligned: int) -> Target:
        """What a filter's kernel is chosen for."""
        is_forced = not self.forced.isdisjoint(COMPILED)
        return Target(shape, aligned, is_forced or compiling.pays(math.prod(shape), self.is_series))

    def trusted(self, array: Any) -> Any:
        """`array`, in a form that CuPy's own kernels may be given."""
        return _with_true_as_one(array) if any(array is given for given in self.given) else array

    def _for(self, job: Job, arrays: Sequence[Any]) -> CudaEngine:
        return CudaEngine(self.forced, self.is_series or compiling.is_series(job), arrays)

    def _prepare_filters(self, job: Job, sequence: FilterSequence, layout: Layout) -> Prepared:
        """Filters keep their kernels, since the host's work is most of such a call."""
        shape = layout.shape
        dtype = sequence.dtype
        needs_other = sequence.steps[-1].needs_other

        @cache
        def kernel(aligned: int) -> Kernel:
            return choose_sequence(self.chooser, sequence, self.target(shape, aligned))

        def run(arrays: Sequence[Any], out: Any) -> Any:
            image = arrays[0]
            if out is not None and overlap(out, image):
                return self.run(job, arrays, out)
            try:
                result = cupy.ndarray(shape, dtype) if out is None else out
                kernel(alignment(image, result)).run(image, result, image if needs_other else None)
                return result
            except Exception as error:
                if not batches.is_out_of_memory(error):
                    raise
            result = None
            return self.run(job, arrays, out)

        return Prepared(run, lambda: kernel(MAX_GRAIN // layout.itemsize).names)

    def _kernels_of_job(self, job: Job, layout: Layout) -> Sequence[str]:
        compute = job.compute
        target = self.target(layout.shape, MAX_GRAIN // layout.itemsize)
        if isinstance(compute, operations.RunFilters):
            return choose_sequence(self.chooser, compute.sequence, target).names
        if not isinstance(compute, masked.RunMaskedFilters):
            return self.kernels_of_plans(job, layout)
        macros = nodata_macros(compute.sequence, compute.value)
        if passes := choose_fused(self.chooser, compute.sequence, macros, target):
            return [each.name for each in passes]
        return [self.kernel_for(plan, layout) for plan in compute.sequence.steps]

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


@cache
def _without_arrays(forced: frozenset[str]) -> CudaEngine:
    return CudaEngine(forced)


def _with_true_as_one(array: Any) -> Any:
    """CuPy's own kernels may take True to be exactly 1."""
    return array.view(np.uint8) != 0 if array.dtype.kind == "b" else array


@operations.check_values.register(CudaEngine)
def _check_values(engine: CudaEngine, check: Check, arrays: Sequence[Any]) -> Any:
    refuse_capture(arrays[0])
    warnings = [check(*parts) for parts in batches.parts_to_check(arrays)]
    if warning := next(filter(None, warnings), None):
        warn(warning)
    return arrays[0]


@operations.pointwise.register(CudaEngine)
def _pointwise(
    engine: CudaEngine, function: Callable[..., Any], dtype: DType, *arrays: Any, out: Any = None
) -> Any:
    if fusion.can_fuse(function, arrays):
        return fusion.run_fused(function, arrays, out)
    return function(*map(engine.trusted, arrays))


@operations.reduce.register(CudaEngine)
def _reduce(
    engine: CudaEngine, array: Any, name: Reduction, axes: tuple[int, ...], dtype: DType
) -> Any:
    return reduce_images(engine.trusted(array), name, axes, dtype)


@operations.minmax.register(CudaEngine)
def _minmax(
    engine: CudaEngine, image: Any, plan: MinMax, out: Any = None, other: Any = None
) -> Any:
    return _run_sequence(engine, image, plan.alone, out, other)


@operations.run_filters.register(CudaEngine)
def _run_filters(engine: CudaEngine, image: Any, sequence: FilterSequence, out: Any = None) -> Any:
    return _run_sequence(
        engine, image, sequence, out, image if sequence.steps[-1].needs_other else None
    )


def _run_sequence(
    engine: CudaEngine, image: Any, sequence: FilterSequence, out: Any, other: Any
) -> Any:
    if other is not None and sequence.steps[-1].ball is not None:
        other = engine.trusted(other)  # The kernel "distance" leaves the epilogue to CuPy.
    source = cupy.ascontiguousarray(image)
    result = cupy.empty(source.shape, sequence.dtype) if out is None else out
    aligned = alignment(source, result)
    if other is not None:
        other = source if other is image else cupy.ascontiguousarray(other)
        aligned = alignment(source, result, other)
    kernel = choose_sequence(engine.chooser, sequence, engine.target(source.shape, aligned))
    kernel.run(source, result, other)
    return result


@operations.run_masked_filters.register(CudaEngine)
def _run_masked_filters(
    engine: CudaEngine, image: Any, sequence: FilterSequence, nodata: MissingPixels, out: Any
) -> Any:
    macros = nodata_macros(sequence, nodata.value)
    image = cupy.ascontiguousarray(engine.trusted(image))
    result = cupy.empty(image.shape, sequence.dtype) if out is None else out
    mask = None
    if macros == NODATA_MASK:
        mask = cupy.ascontiguousarray(operations.mask_of(engine, image, nodata))
    aligned = alignment(image, result) if mask is None else alignment(image, result, mask)
    target = engine.target(image.shape, aligned)
    if passes := choose_fused(engine.chooser, sequence, macros, target):
        run_fused(passes, image, result, image if sequence.steps[-1].needs_other else None, mask)
        return result
    del result
    mask = operations.mask_of(engine, image, nodata) if mask is None else mask
    return hide_around_filters(engine, image, sequence, mask, out)


def _choose_reconstruction(engine: CudaEngine, plan: Reconstruct) -> str:
    suitable = []
    if plan.step.dtype.kind == "b" and plan.components is not None:
        suitable.append("components")
    if fits_tiles(plan):
        suitable.append("tiles")
    return pick_kernel(engine, Reconstruct, [*suitable, "steps"])


@operations.reconstruct.register(CudaEngine)
def _reconstruct(
    engine: CudaEngine, marker: Any, mask: Any, plan: Reconstruct, out: Any = None
) -> Any:
    kernel = _choose_reconstruction(engine, plan)
    if kernel == "components":
        return keep_seeded(marker, mask, plan, out)
    refuse_traced(mask)
    if kernel == "tiles":
        return reconstruct_in_tiles(marker, mask, plan, out)
    return reconstruct_by_steps(engine, marker, mask, plan)


@operations.apply_lut.register(CudaEngine)
def _apply_lut(engine: CudaEngine, image: Any, plan: Lut, out: Any = None) -> Any:
    return lut.apply_lut(image, plan, lut.choose_kernel(engine, plan, image.size, engine.is_series))


def _choose_watershed(engine: CudaEngine, plan: Watershed) -> str:
    suitable = ["tiles", "expressions"] if fits_tiles(plan.flood) else ["expressions"]
    return pick_kernel(engine, Watershed, suitable)


@operations.link.register(CudaEngine)
def _link(
    engine: CudaEngine, levels: Any, steps: Any, plan: Watershed, word: int, *, for_labels: bool
) -> Any:
    if _choose_watershed(engine, plan) == "tiles":
        return watershed.link(levels, steps, plan, for_labels)
    return operations.link.reference(engine, levels, steps, plan, word, for_labels=for_labels)


@operations.relax.register(CudaEngine)
def _relax(
    engine: CudaEngine, values: Any, words: Sequence[Any], plan: Watershed, increment: int
) -> Any:
    refuse_traced(values)
    if _choose_watershed(engine, plan) == "tiles":
        return watershed.relax(values, words[0], plan, increment)
    return operations.relax.reference(engine, values, words, plan, increment)


def _choose_table(engine: CudaEngine, plan: RegionProperties, shape: tuple[int, ...]) -> str:
    suitable = ["hash", "runs"] if region_table.fits_table(plan, shape) else ["runs"]
    return pick_kernel(engine, RegionProperties, suitable)


@operations.measure_regions.register(CudaEngine)
def _measure_regions(
    engine: CudaEngine,
    labels: Any,
    values: Sequence[Any],
    plan: RegionProperties,
    block: Block | None = None,
) -> Table:
    refuse_capture(labels)
    values = list(map(engine.trusted, values))
    if block is None and _choose_table(engine, plan, labels.shape) == "hash":
        return region_table.measure_regions(labels, values, plan)
    return operations.measure_regions.reference(engine, labels, values, plan, block)


@operations.map_regions.register(CudaEngine)
def _map_regions(
    engine: CudaEngine,
    labels: Any,
    values: Sequence[Any],
    plan: RegionProperties,
    values_of: RegionValues,
    dtype: DType,
    *columns: Any,
) -> Any:
    labels = engine.trusted(labels)
    table = operations.measure_regions(engine, labels, values, plan)
    return region_table.paint(labels, plan.axes, table, cast(values_of(table, *columns), dtype))


def _choose_area_filter(engine: CudaEngine, plan: AreaFilter) -> str:
    suitable = ["bits", "labellings"] if fits_kernels(plan) else ["labellings"]
    return pick_kernel(engine, AreaFilter, suitable)


@operations.area_filter.register(CudaEngine)
def _area_filter(engine: CudaEngine, image: Any, walls: Any, plan: AreaFilter) -> Any:
    keys = cupy.ascontiguousarray(to_keys(image, reverse=plan.closes))
    keys = keys if walls is None else operations.where(engine, walls, 0, keys)
    if _choose_area_filter(engine, plan) == "bits":
        opened = area_opening(keys, walls, plan)
    else:
        opened = by_bits(engine, keys, walls, plan, 8 * image.itemsize)
    return from_keys(opened, image.dtype, reverse=plan.closes)


@operations.rank_filter.register(CudaEngine)
def _rank_filter(engine: CudaEngine, image: Any, missing: Any, plan: Rank, out: Any = None) -> Any:
    return rank.rank_filter(engine.chooser, image, missing, plan, out)


def _choose_paths(engine: CudaEngine, plan: Paths) -> str:
    fits = fits_tiles(plan.flood) and len(plan.offsets) > 0
    return pick_kernel(engine, Paths, ["tiles", "expressions"] if fits else ["expressions"])


@operations.shorten_paths.register(CudaEngine)
def _shorten_paths(engine: CudaEngine, distances: Any, costs: Any, plan: Paths) -> Any:
    refuse_traced(distances)
    if _choose_paths(engine, plan) == "tiles":
        return paths.shorten_paths(distances, costs, plan)
    return operations.shorten_paths.reference(engine, distances, costs, plan)


@operations.carry_labels.register(CudaEngine)
def _carry_labels(
    engine: CudaEngine, labels: Any, is_open: Any, distances: Any, costs: Any, plan: Paths
) -> Any:
    if _choose_paths(engine, plan) == "tiles":
        return paths.carry_labels(labels, is_open, distances, costs, plan)
    return operations.carry_labels.reference(engine, labels, is_open, distances, costs, plan)


@operations.largest_balls.register(CudaEngine)
def _largest_balls(engine: CudaEngine, squares: Any, plan: Cover) -> Any:
    if len(plan.search.axes) > thickness.MAX_AXES:
        return operations.largest_balls.reference(engine, squares, plan)
    return thickness.largest_balls(squares, plan)


@operations.list_pixels.register(CudaEngine)
def _list_pixels(
    engine: CudaEngine, flags: Any, values: Sequence[Any], axes: tuple[int, ...]
) -> Table:
    trusted = list(map(engine.trusted, values))
    return operations.list_pixels.reference(engine, engine.trusted(flags), trusted, axes)


operations.iterate.register(CudaEngine)(balls.iterate)
operations.region_distances.register(CudaEngine)(region_distances)
operations.best_cuts.register_plain(CudaEngine, best_cuts)
operations.compare_neighbours.register_plain(CudaEngine, compare_neighbours)
operations.distance.register_plain(CudaEngine, distance)
operations.extremes.register_plain(CudaEngine, extremes)
operations.filter_by_size.register_plain(CudaEngine, filter_by_size)
operations.histogram.register_plain(CudaEngine, histogram)
operations.keep_largest.register_plain(CudaEngine, keep_largest)
operations.label.register_plain(CudaEngine, label)
operations.measure_hulls.register_plain(CudaEngine, measure_hulls)
operations.segmented_reduce.register_plain(CudaEngine, segmented_reduce)
operations.thin.register_plain(CudaEngine, thin)
