"""The cpu engine: how it runs a job, its primitives, and the composites that it does better."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from gpumorph.core.dtypes import BOOL, DType, Number
from gpumorph.core.layout import Layout
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.warnings import warn
from gpumorph.engines import (
    area,
    by_distance,
    composites,
    masked,
    region_composites,
    sieve,
    threshold,
    watershed,
)
from gpumorph.engines.base import Engine, Reduction, Run, pick_kernel
from gpumorph.engines.cpu import batches, pointwise
from gpumorph.engines.cpu.area import area_filter
from gpumorph.engines.cpu.distance.driver import distance
from gpumorph.engines.cpu.distance.within_regions import region_distances
from gpumorph.engines.cpu.label.driver import (
    filter_by_size,
    keep_largest,
    keep_seeded,
    label,
    sieve_patches,
)
from gpumorph.engines.cpu.layouts import empty_like, native
from gpumorph.engines.cpu.lut import apply_lut
from gpumorph.engines.cpu.minmax.choice import KERNELS, Kernel, Layouts, choose_kernel
from gpumorph.engines.cpu.neighbours import compare_neighbours
from gpumorph.engines.cpu.reconstruct.driver import reconstruct
from gpumorph.engines.cpu.regions import driver as regions
from gpumorph.engines.cpu.regions.hulls import measure_hulls
from gpumorph.engines.cpu.thin import thin
from gpumorph.engines.cpu.threshold import histogram
from gpumorph.engines.cpu.watershed.driver import label_basins, relax
from gpumorph.engines.cpu.where import where
from gpumorph.engines.portable.watershed import link
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Check, Job
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.regions import Block, RegionProperties, Table
from gpumorph.plans.thin import Thin
from gpumorph.plans.watershed import Watershed

# Fills a result from a job's arrays, which it does not overlap.
_Fill = Callable[[Sequence[Any], Any], None]


class CpuEngine(Engine):
    """Runs on NumPy arrays. Primitives take any strides, and lay results out like their inputs."""

    name = "cpu"
    kernels: ClassVar[Mapping[type, Sequence[str]]] = {
        MinMax: KERNELS,
        Reconstruct: ("components", "sweeps"),
        Lut: ("diagrams",),
        Thin: ("table",),
        AreaFilter: ("union-find",),
        Label: ("union-find",),
        Distance: ("envelopes",),
        Watershed: ("descent",),
        RegionProperties: ("runs",),
    }

    def run(self, job: Job, arrays: Sequence[Any], out: Any) -> Any:
        return self.prepare(job, arrays, out)(arrays, out)

    def prepare(self, job: Job, arrays: Sequence[Any], out: Any) -> Run:
        if not job.gives_image:
            return partial(self._compute, job)
        layouts = [Layout.of(array) for array in arrays]
        result = layouts[0].like(job.dtype) if out is None else Layout.of(out)
        fill = self._choose_fill(job, layouts, result)

        def run(arrays: Sequence[Any], out: Any) -> Any:
            if out is None:
                out = empty_like(arrays[0], job.dtype)
            elif job.may_fail or any(np.may_share_memory(out, x) for x in arrays):
                return self._overwrite(job, arrays, out)
            fill(arrays, out)
            return out

        return run

    def kernels_for(self, job: Job, layout: Layout) -> list[str]:
        layouts = [layout._replace(is_native=True), layout.like(BOOL)]
        kernel = self._kernel_for_job(job, layouts, layout.like(job.dtype))
        return super().kernels_for(job, layout) if kernel is None else list(kernel.names)

    def check(self, check: Check, arrays: Sequence[Any]) -> Any:
        if warning := pointwise.check_in_pieces(check, arrays):
            warn(warning)
        return arrays[0]

    def minmax(self, image: Any, plan: MinMax, out: Any = None, other: Any = None) -> Any:
        return _run_filters(self, image, plan.alone, out, other)

    def reconstruct(self, marker: Any, mask: Any, plan: Reconstruct, out: Any = None) -> Any:
        if self._choose_reconstruction(plan) == "sweeps":
            return reconstruct(marker, mask, plan, out)
        out = empty_like(mask, BOOL) if out is None else out
        keep_seeded(marker, mask, plan, out)
        return out

    def apply_lut(self, image: Any, plan: Lut, out: Any = None) -> Any:
        return apply_lut(image, plan, out)

    def thin(self, image: Any, plan: Thin) -> Any:
        return thin(image, plan)

    def label(self, image: Any, plan: Label) -> tuple[Any, Any]:
        return label(image, plan)

    def filter_by_size(self, image: Any, plan: Label, min_size: int) -> Any:
        return filter_by_size(image, plan, min_size)

    def distance(self, image: Any, plan: Distance, out: Any = None, costs: Any = None) -> Any:
        return distance(image, plan, out, costs)

    def link(self, levels: Any, steps: Any, plan: Watershed, word: int, *, for_labels: bool) -> Any:
        return link(levels, steps, plan, word, for_labels=for_labels)

    def relax(self, values: Any, words: Sequence[Any], plan: Watershed, increment: int) -> Any:
        return relax(values, words, plan, increment)

    def measure_regions(
        self, labels: Any, values: Sequence[Any], plan: RegionProperties, block: Block | None = None
    ) -> Table:
        return regions.measure_regions(labels, values, plan, block or Block.whole(labels))

    def pointwise(
        self, function: Callable[..., Any], dtype: DType, *arrays: Any, out: Any = None
    ) -> Any:
        return pointwise.pointwise(function, dtype, arrays, out)

    def where(self, mask: Any, chosen: Any | Number, image: Any, out: Any = None) -> Any:
        return where(mask, chosen, image, out)

    def reduce(self, array: Any, name: Reduction, axes: tuple[int, ...], dtype: DType) -> Any:
        if name == "sum":
            return pointwise.sum_in_pieces(array, axes, dtype)
        return super().reduce(array, name, axes, dtype)

    def _choose_fill(self, job: Job, layouts: Sequence[Layout], result: Layout) -> _Fill:
        """A job goes in one piece if it is small or needs no temporaries, and else in many."""
        if job.needs_whole_batch:
            return partial(self._fill, job)
        if not all(layout.is_native for layout in (*layouts, result)):
            return partial(self._fill_in_pieces, job)
        is_small = layouts[0].nbytes <= batches.CHUNK_BYTES
        kernel = self._kernel_for_job(job, layouts, result)
        if kernel is not None and (is_small or not kernel.needs_temporaries):
            run = kernel.run
            return lambda arrays, out: run(arrays[0], out, arrays[0], arrays[-1])
        return partial(self._fill if is_small else self._fill_in_pieces, job)

    def _kernel_for_job(self, job: Job, layouts: Sequence[Layout], result: Layout) -> Kernel | None:
        """The kernel of a job that is just a filter sequence. Any nodata mask comes last."""
        compute = job.compute
        image = layouts[0]
        if isinstance(compute, composites.RunFilters):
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

    def _choose_reconstruction(self, plan: Reconstruct) -> str:
        """On a bool image with symmetric neighbours, it keeps the components that hold a seed."""
        by_components = plan.step.dtype.kind == "b" and plan.components is not None
        return pick_kernel(
            self, Reconstruct, ["components", "sweeps"] if by_components else ["sweeps"]
        )

    def _kernel_for(self, plan: Any, layout: Layout) -> str:
        if isinstance(plan, MinMax):
            image = layout.like(plan.dtype)
            result = layout.like(plan.result_dtype)
            kernel = choose_kernel(self, plan.alone, Layouts(image, result, image, image), None)
            return ", ".join(kernel.names)
        if isinstance(plan, Reconstruct):
            return self._choose_reconstruction(plan)
        return super()._kernel_for(plan, layout)


def _is_same_view(out: np.ndarray, array: np.ndarray) -> bool:
    """Whether each image of `out` overlaps only the same image of `array`."""
    same_layout = (out.strides, out.itemsize) == (array.strides, array.itemsize)
    return same_layout and out.ctypes.data == array.ctypes.data


@composites.run_filters.register(CpuEngine)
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


@masked.run_masked_filters.register(CpuEngine)
def _run_masked_filters(
    engine: CpuEngine, image: Any, sequence: FilterSequence, nodata: MissingPixels, out: Any
) -> Any:
    return _run_filters(engine, image, sequence, out, None, nodata)


@composites.border_image.register(CpuEngine)
def _border_image(engine: CpuEngine, like: Any, plan: BorderImage) -> Any:
    result = empty_like(like, plan.dtype)
    pointwise.in_pieces(lambda box: result[box].fill(plan.inside), [result])
    for axis, end in plan.faces:
        result.swapaxes(axis, 0)[end] = plan.edge
    return result


composites.iterate.register(CpuEngine, by_distance.iterate)
composites.map_regions.register(CpuEngine, lambda _, *args: regions.map_regions(*args))
watershed.label_basins.register(CpuEngine, label_basins)
region_composites.compare_neighbours.register(CpuEngine, lambda _, *args: compare_neighbours(*args))
region_composites.measure_hulls.register(CpuEngine, lambda _, *args: measure_hulls(*args))
region_composites.keep_largest.register(CpuEngine, lambda _, *args: keep_largest(*args))
region_composites.region_distances.register(CpuEngine, lambda _, *args: region_distances(*args))
sieve.sieve_patches.register(CpuEngine, lambda _, *args: sieve_patches(*args))
area.area_filter.register(CpuEngine, lambda _, *args: area_filter(*args))
threshold.histogram.register(CpuEngine, lambda _, *args: histogram(*args))
