"""The cpu engine: how it runs a job, and its forms of the operations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
import numpy.ma

from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.layout import Layout
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.warnings import warn
from gpumorph.engines import masked, operations
from gpumorph.engines.base import Engine, Prepared, pick_kernel
from gpumorph.engines.cpu import batches, pointwise, thickness
from gpumorph.engines.cpu.area import area_filter
from gpumorph.engines.cpu.distance.driver import distance
from gpumorph.engines.cpu.distance.within_regions import region_distances
from gpumorph.engines.cpu.label.driver import (
    filter_by_size,
    keep_largest,
    keep_seeded,
    keep_touching_border,
    label,
    sieve_patches,
)
from gpumorph.engines.cpu.label.union_find import join_pairs
from gpumorph.engines.cpu.layouts import empty_like, native
from gpumorph.engines.cpu.lut import apply_lut
from gpumorph.engines.cpu.minmax.choice import KERNELS, Kernel, Layouts, choose_kernel
from gpumorph.engines.cpu.neighbours import compare_neighbours
from gpumorph.engines.cpu.paths import driver as paths
from gpumorph.engines.cpu.rank import driver as rank
from gpumorph.engines.cpu.reconstruct.driver import reconstruct
from gpumorph.engines.cpu.regions import driver as regions
from gpumorph.engines.cpu.regions.hulls import measure_hulls
from gpumorph.engines.cpu.regions.medians import middle_values
from gpumorph.engines.cpu.sauvola import sauvola_levels
from gpumorph.engines.cpu.thin import thin
from gpumorph.engines.cpu.threshold import histogram, threshold_levels
from gpumorph.engines.cpu.watershed.driver import label_basins, relax
from gpumorph.engines.cpu.where import where
from gpumorph.engines.operations import balls
from gpumorph.engines.operations.pixels import Reduction
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Check, Job
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.paths import Paths
from gpumorph.plans.rank import Rank
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.regions import RegionProperties
from gpumorph.plans.thickness import Cover
from gpumorph.plans.thin import Thin
from gpumorph.plans.watershed import Watershed

# Fills a result from a job's arrays, which it does not overlap.
_Fill = Callable[[Sequence[Any], Any], None]


class CpuEngine(Engine):
    """Runs on NumPy arrays. Its forms take any strides, and lay results out like their inputs."""

    name = "cpu"
    kernels: ClassVar[Mapping[type, Sequence[str]]] = {
        MinMax: KERNELS,
        Reconstruct: ("components", "sweeps"),
        Lut: ("diagrams",),
        Rank: rank.KERNELS,
        Paths: ("radix heap",),
        Cover: ("painting",),
        Thin: ("table",),
        AreaFilter: ("union-find",),
        Label: ("union-find",),
        Distance: ("envelopes",),
        Watershed: ("descent",),
        RegionProperties: ("runs",),
    }

    def run(self, job: Job, arrays: Sequence[Any], out: Any) -> Any:
        return self.prepare(job, arrays, out).run(arrays, out)

    def prepare(self, job: Job, arrays: Sequence[Any], out: Any) -> Prepared:
        layouts = list(map(Layout.of, arrays))
        of_plans = partial(self.kernels_of_plans, job, layouts[0])
        if not job.gives_image:
            return Prepared(partial(self._compute, job), of_plans)
        result = layouts[0].like(job.dtype) if out is None else Layout.of(out)
        kernel = self._kernel_for_job(job, layouts, result)
        fill = self._choose_fill(job, kernel, layouts, result)

        def run(arrays: Sequence[Any], out: Any) -> Any:
            if out is None:
                out = empty_like(arrays[0], job.dtype)
            elif job.may_fail or any(np.may_share_memory(out, x) for x in arrays):
                return self._overwrite(job, arrays, out)
            fill(arrays, out)
            return out

        return Prepared(run, of_plans if kernel is None else lambda: kernel.names)

    def kernel_for(self, plan: Any, layout: Layout) -> str:
        if isinstance(plan, MinMax):
            image = layout.like(plan.dtype)
            layouts = Layouts(image, layout.like(plan.result_dtype), image, image)
            return ", ".join(choose_kernel(self, plan.alone, layouts, None).names)
        if isinstance(plan, Reconstruct):
            return _choose_reconstruction(self, plan)
        if isinstance(plan, Rank):
            return rank.choose_kernel(self, plan)
        return super().kernel_for(plan, layout)

    def _choose_fill(
        self, job: Job, kernel: Kernel | None, layouts: Sequence[Layout], result: Layout
    ) -> _Fill:
        """A job goes in one piece if it is small or needs no temporaries, and else in many."""
        if job.needs_whole_batch:
            return partial(self._fill, job)
        if not all(layout.is_native for layout in (*layouts, result)):
            return partial(self._fill_in_pieces, job)
        is_small = layouts[0].nbytes <= batches.CHUNK_BYTES
        if kernel is not None and (is_small or not kernel.needs_temporaries):
            run = kernel.run
            return lambda arrays, out: run(arrays[0], out, arrays[0], arrays[-1])
        return partial(self._fill if is_small else self._fill_in_pieces, job)

    def _kernel_for_job(self, job: Job, layouts: Sequence[Layout], result: Layout) -> Kernel | None:
        """The kernel of a job that is just a filter sequence. Any nodata mask comes last."""
        compute = job.compute
        # An array of another byte order is converted before a kernel sees it.
        image = layouts[0]._replace(is_native=True)
        result = result._replace(is_native=True)
        if isinstance(compute, operations.RunFilters):
            return choose_kernel(self, compute.sequence, Layouts(image, result, image, image), None)
        if not isinstance(compute, masked.RunMaskedFilters):
            return None
        laid = Layouts(image, result, image, layouts[-1] if compute.value is None else image)
        return choose_kernel(self, compute.sequence, laid, MissingPixels(compute.value))

    def _compute(self, job: Job, arrays: Sequence[Any], out: Any) -> Any:
        usable = out is not None and out.flags.aligned and out.dtype.isnative
        with np.errstate(all="ignore"):
            return job.compute(self, *map(native, arrays), out if usable else None)

    def _fill(self, job: Job, arrays: Sequence[Any], out: Any) -> None:
        if (result := self._compute(job, arrays, out)) is not out:
            out[...] = result

    def _fill_in_pieces(self, job: Job, arrays: Sequence[Any], out: Any) -> None:
        batches.run_in_pieces(job, partial(self._compute, job), arrays, out, in_place=False)

    def _overwrite(self, job: Job, arrays: Sequence[Any], out: Any) -> Any:
        """Write into an `out` that overlaps an input, or that an error must leave as it was."""
        overlapping = [array for array in arrays if np.may_share_memory(out, array)]
        if not job.may_fail and all(_is_same_view(out, x) for x in overlapping):
            batches.run_in_pieces(job, partial(self._compute, job), arrays, out, in_place=True)
        else:
            out[...] = self.run(job, arrays, None)
        return out


def _is_same_view(out: np.ndarray, array: np.ndarray) -> bool:
    """Whether each image of `out` overlaps only the same image of `array`."""
    same_layout = (out.strides, out.itemsize) == (array.strides, array.itemsize)
    return same_layout and out.ctypes.data == array.ctypes.data


@operations.run_filters.register(CpuEngine)
def _run_filters(
    engine: CpuEngine,
    image: Any,
    sequence: FilterSequence,
    out: Any = None,
    other: Any = None,
    nodata: MissingPixels | None = None,
) -> Any:
    out = empty_like(image, sequence.dtype) if out is None else out
    mask = image if nodata is None or nodata.mask is None else nodata.mask
    arrays: tuple[Any, ...] = image, out, image if other is None else other, mask
    layouts = Layouts(*map(Layout.of, arrays))
    choose_kernel(engine, sequence, layouts, nodata and MissingPixels(nodata.value)).run(*arrays)
    return out


@operations.run_masked_filters.register(CpuEngine)
def _run_masked_filters(
    engine: CpuEngine, image: Any, sequence: FilterSequence, nodata: MissingPixels, out: Any
) -> Any:
    return _run_filters(engine, image, sequence, out, None, nodata)


@operations.minmax.register(CpuEngine)
def _minmax(engine: CpuEngine, image: Any, plan: MinMax, out: Any = None, other: Any = None) -> Any:
    return _run_filters(engine, image, plan.alone, out, other)


def _choose_reconstruction(engine: CpuEngine, plan: Reconstruct) -> str:
    """On a bool image with symmetric neighbours, it keeps the components that hold a seed."""
    if plan.step.dtype.kind == "b" and plan.components is not None:
        return pick_kernel(engine, Reconstruct, ["components", "sweeps"])
    return pick_kernel(engine, Reconstruct, ["sweeps"])


@operations.reconstruct.register(CpuEngine)
def _reconstruct(
    engine: CpuEngine, marker: Any, mask: Any, plan: Reconstruct, out: Any = None
) -> Any:
    if _choose_reconstruction(engine, plan) == "sweeps":
        return reconstruct(marker, mask, plan, out)
    out = empty_like(mask, BOOL) if out is None else out
    keep_seeded(marker, mask, plan, out)
    return out


@operations.reconstruct_from_border.register(CpuEngine)
def _reconstruct_from_border(
    engine: CpuEngine, mask: Any, border: BorderImage, plan: Reconstruct, out: Any = None
) -> Any:
    if _choose_reconstruction(engine, plan) == "sweeps" or not mask.flags.c_contiguous:
        return operations.reconstruct_from_border.reference(engine, mask, border, plan, out)
    return keep_touching_border(mask, border, plan, out)


@operations.check_values.register(CpuEngine)
def _check_values(engine: CpuEngine, check: Check, arrays: Sequence[Any]) -> Any:
    if warning := pointwise.check_in_pieces(check, arrays):
        warn(warning)
    return arrays[0]


@operations.reduce.register(CpuEngine)
def _reduce(
    engine: CpuEngine, array: Any, name: Reduction, axes: tuple[int, ...], dtype: DType
) -> Any:
    if name == "sum":
        return pointwise.sum_in_pieces(array, axes, dtype)
    return operations.reduce.reference(engine, array, name, axes, dtype)


@operations.largest_balls.register(CpuEngine)
def _largest_balls(engine: CpuEngine, squares: Any, plan: Cover) -> Any:
    if len(plan.search.axes) > thickness.MAX_AXES:
        return operations.largest_balls.reference(engine, squares, plan)
    return thickness.largest_balls(squares, plan)


@operations.join_pairs.register(CpuEngine)
def _join_pairs(engine: CpuEngine, rows: Any, firsts: Any, seconds: Any) -> Any:
    roots = rows.copy()
    join_pairs(roots, firsts, seconds)
    return roots


operations.carry_labels.register_plain(CpuEngine, paths.carry_labels)
operations.shorten_paths.register_plain(CpuEngine, paths.shorten_paths)
operations.threshold_levels.register(CpuEngine)(threshold_levels)
operations.rank_filter.register(CpuEngine)(rank.rank_filter)
operations.sauvola_levels.register(CpuEngine)(sauvola_levels)
operations.middle_values.register(CpuEngine)(middle_values)
operations.iterate.register(CpuEngine)(balls.iterate)
operations.label_basins.register(CpuEngine)(label_basins)
operations.apply_lut.register_plain(CpuEngine, apply_lut)
operations.area_filter.register_plain(CpuEngine, area_filter)
operations.compare_neighbours.register_plain(CpuEngine, compare_neighbours)
operations.distance.register_plain(CpuEngine, distance)
operations.filter_by_size.register_plain(CpuEngine, filter_by_size)
operations.histogram.register_plain(CpuEngine, histogram)
operations.keep_largest.register_plain(CpuEngine, keep_largest)
operations.label.register_plain(CpuEngine, label)
operations.map_regions.register_plain(CpuEngine, regions.map_regions)
operations.measure_hulls.register_plain(CpuEngine, measure_hulls)
operations.measure_regions.register_plain(CpuEngine, regions.measure_regions)
operations.pointwise.register_plain(CpuEngine, pointwise.pointwise)
operations.region_distances.register_plain(CpuEngine, region_distances)
operations.relax.register_plain(CpuEngine, relax)
operations.sieve_patches.register_plain(CpuEngine, sieve_patches)
operations.thin.register_plain(CpuEngine, thin)
operations.where.register_plain(CpuEngine, where)
