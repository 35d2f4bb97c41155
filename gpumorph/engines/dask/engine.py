"""The dask engine: how it runs a job, its primitives, and the composites that it does better."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from gpumorph.core import elementwise
from gpumorph.core.conversion import to_host
from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.images import dtype_of
from gpumorph.core.layout import Layout
from gpumorph.engines import composites, region_composites
from gpumorph.engines.area import area_filter
from gpumorph.engines.base import Engine, Reduction
from gpumorph.engines.dask import (
    area,
    distance,
    label,
    lut,
    neighbours,
    reconstruct,
    regions,
    thin,
    threshold,
    watershed,
)
from gpumorph.engines.dask.chunks import has_thin_halo, is_split, on_each_chunk
from gpumorph.engines.dask.graphs import (
    as_array,
    map_chunks,
    rechunk,
    reduce_chunks,
    task,
    wait_if_on_gpu,
)
from gpumorph.engines.dask.grid import Grid
from gpumorph.engines.dask.names import new_name
from gpumorph.engines.threshold import otsu_levels
from gpumorph.engines.watershed import label_basins
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Check, Job, Kind
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.neighbours import CompareNeighbours, Contacts
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.regions import Block, RegionProperties, Table
from gpumorph.plans.thin import Thin
from gpumorph.plans.watershed import Watershed


@dataclass(frozen=True, kw_only=True)
class DaskEngine(Engine):
    """Runs on Dask arrays, whose chunks go to the `inner` engine."""

    inner: Engine

    @property
    def name(self) -> str:
        return f"{self.inner.name}, on each Dask chunk"

    def run(self, job: Job, arrays: Sequence[Any], out: Any) -> Any:
        wait_if_on_gpu(arrays[0])
        arrays = _in_like_chunks(arrays)
        chunks = arrays[0].chunks
        split = sorted(axis % len(chunks) for axis in job.axes if len(chunks[axis]) > 1)
        if split and job.kind is Kind.WHOLE:
            raise ValueError(
                "this operator needs each image in one chunk, but the array has several along "
                f"its image axes; pass image.rechunk({dict.fromkeys(split, -1)})"
            )
        if not job.needs_whole_batch and (not split or has_thin_halo(job, chunks)):
            return on_each_chunk(self.inner, job, arrays)
        return job.compute(self, *arrays, None)

    def kernels_for(self, job: Job, layout: Layout) -> list[str]:
        return self.inner.kernels_for(job, layout)

    def check(self, check: Check, arrays: Sequence[Any]) -> Any:
        """Each chunk is checked when it is computed, so the caller must go on with the result."""
        arrays = _in_like_chunks(arrays)
        return map_chunks(partial(_check_chunks, self.inner, check), arrays, arrays[0].dtype)

    def minmax(self, image: Any, plan: MinMax, out: Any = None, other: Any = None) -> Any:
        def compute(engine: Engine, image: Any, *other_and_out: Any) -> Any:
            *other, out = other_and_out
            return engine.minmax(image, plan, out, *other)

        job = Job(compute, plan.result_dtype, plan.window.axes, [plan], Kind.LOCAL)
        return on_each_chunk(self.inner, job, [image] if other is None else [image, other])

    def reconstruct(self, marker: Any, mask: Any, plan: Reconstruct, out: Any = None) -> Any:
        return reconstruct.reconstruct(self.inner, marker, mask, plan)

    def apply_lut(self, image: Any, plan: Lut, out: Any = None) -> Any:
        return lut.apply_lut(self.inner, image, plan)

    def thin(self, image: Any, plan: Thin) -> Any:
        return thin.thin(self.inner, image, plan)

    def label(self, image: Any, plan: Label) -> tuple[Any, Any]:
        return label.label(self.inner, image, plan)

    def filter_by_size(self, image: Any, plan: Label, min_size: int) -> Any:
        return label.keep_heavy(self.inner, [image], plan, min_size)

    def distance(self, image: Any, plan: Distance, out: Any = None, costs: Any = None) -> Any:
        return distance.distance(self.inner, image, plan)

    def link(self, levels: Any, steps: Any, plan: Watershed, word: int, *, for_labels: bool) -> Any:
        return watershed.link(self.inner, levels, steps, plan, word, for_labels)

    def relax(self, values: Any, words: Sequence[Any], plan: Watershed, increment: int) -> Any:
        return watershed.relax(self.inner, values, words, plan, increment)

    def measure_regions(
        self, labels: Any, values: Sequence[Any], plan: RegionProperties, block: Block | None = None
    ) -> Table:
        return regions.measure_regions(self.inner, [labels, *values], plan)

    def pointwise(
        self, function: Callable[..., Any], dtype: DType, *arrays: Any, out: Any = None
    ) -> Any:
        def compute(engine: Engine, *chunks_and_out: Any) -> Any:
            *chunks, out = chunks_and_out
            return engine.pointwise(function, dtype, *chunks, out=out)

        return on_each_chunk(self.inner, Job(compute, dtype, (), []), arrays)

    def reduce(self, array: Any, name: Reduction, axes: tuple[int, ...], dtype: DType) -> Any:
        if array.dtype == bool and name == "sum":  # True may be any byte.
            array = self.pointwise(elementwise.clean_copy, BOOL, array)
        return reduce_chunks(array, name, axes, dtype)


def _in_like_chunks(arrays: Sequence[Any]) -> list[Any]:
    """The arrays in native byte order, and in the first one's chunks without any empty ones."""
    chunks = tuple(tuple(n for n in sizes if n) for sizes in arrays[0].chunks)
    return [rechunk(array, chunks).astype(array.dtype.name) for array in arrays]


def _check_chunks(inner: Engine, check: Check, *chunks: Any) -> Any:
    return inner.check(check, chunks)


@composites.run_filters.register(DaskEngine)
def _run_filters(engine: DaskEngine, image: Any, sequence: FilterSequence, out: Any = None) -> Any:
    axes = sequence.steps[0].window.axes
    job = Job(composites.RunFilters(sequence), sequence.dtype, axes, sequence.steps, Kind.LOCAL)
    return on_each_chunk(engine.inner, job, [image])


@composites.border_image.register(DaskEngine)
def _border_image(engine: DaskEngine, like: Any, plan: BorderImage) -> Any:
    grid = Grid(like.chunks)
    name = new_name("border")
    layer = {}
    for index in grid:
        faces = tuple(
            (axis, end) for axis, end in plan.faces if index[axis] == end % grid.shape[axis]
        )
        draw = partial(composites.border_image, engine.inner, plan=replace(plan, faces=faces))
        layer[name, *index] = task(draw, (like.name, *index))
    return as_array(name, layer, [like], like, plan.dtype)


@composites.map_regions.register(DaskEngine)
def _map_regions(engine: DaskEngine, labels: Any, values: Sequence[Any], *others: Any) -> Any:
    return regions.map_regions(engine.inner, [labels, *values], *others)


composites.from_tables.register(DaskEngine, lambda _, *args: regions.from_tables(*args))


@label_basins.register(DaskEngine)
def _label_basins(
    engine: DaskEngine, image: Any, markers: Any, walls: Any, plan: Watershed, out: Any = None
) -> Any:
    """If no image is split, each chunk gets the inner engine's own watershed."""
    if is_split(image, plan.axes):
        return label_basins.dispatch(Engine)(engine, image, markers, walls, plan)

    def compute(inner: Engine, image: Any, markers: Any, *walls_and_out: Any) -> Any:
        *walls, out = walls_and_out
        return label_basins(inner, image, markers, walls[0] if walls else None, plan, out)

    arrays = [image, markers] if walls is None else [image, markers, walls]
    return on_each_chunk(engine.inner, Job(compute, dtype_of(markers), plan.axes, []), arrays)


@region_composites.compare_neighbours.register(DaskEngine)
def _compare_neighbours(engine: DaskEngine, labels: Any, plan: CompareNeighbours) -> Any:
    return neighbours.compare_neighbours(engine.inner, labels, plan)


@region_composites.contacts.register(DaskEngine)
def _contacts(engine: DaskEngine, labels: Any, plan: Contacts) -> Table:
    return neighbours.contacts(engine.inner, labels, plan)


@region_composites.measure_hulls.register(DaskEngine)
def _measure_hulls(engine: DaskEngine, *arguments: Any) -> tuple[Any, ...]:
    """This runs in the task that finishes a table, which is in host memory."""
    return tuple(
        to_host(x, "hulls") for x in region_composites.measure_hulls(engine.inner, *arguments)
    )


@area_filter.register(DaskEngine)
def _area_filter(engine: DaskEngine, image: Any, walls: Any, plan: AreaFilter) -> Any:
    return area.area_filter(engine, engine.inner, image, walls, plan)


@otsu_levels.register(DaskEngine)
def _otsu_levels(engine: DaskEngine, image: Any, missing: Any, axes: tuple[int, ...]) -> Any:
    return threshold.otsu_levels(
        engine.inner, [image] if missing is None else [image, missing], axes
    )
