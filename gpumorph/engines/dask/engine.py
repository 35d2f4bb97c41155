"""The dask engine: how it runs a job, and its forms of the operations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gpumorph.core import elementwise
from gpumorph.core.conversion import to_host
from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.images import dtype_of
from gpumorph.core.layout import Layout
from gpumorph.engines import operations
from gpumorph.engines.base import Engine, Prepared
from gpumorph.engines.dask import (
    area,
    convergence,
    distance,
    label,
    lut,
    neighbours,
    pixel_lists,
    reconstruct,
    regions,
    thin,
    threshold,
    watershed,
)
from gpumorph.engines.dask.chunks import has_thin_halo, is_split, on_chunk, on_each_chunk
from gpumorph.engines.dask.graphs import (
    as_array,
    map_chunks,
    map_with_halos,
    rechunk,
    reduce_chunks,
    task,
    wait_if_on_gpu,
)
from gpumorph.engines.dask.grid import Grid
from gpumorph.engines.dask.names import new_name
from gpumorph.engines.operations.pixels import Reduction
from gpumorph.engines.operations.threshold import Rule
from gpumorph.engines.portable.engine import PortableEngine
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Check, Job, Kind
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.neighbours import CompareNeighbours, Contacts
from gpumorph.plans.paths import Paths
from gpumorph.plans.rank import Rank
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.regions import Block, RegionProperties
from gpumorph.plans.sauvola import Sauvola
from gpumorph.plans.tables import Table
from gpumorph.plans.thickness import Cover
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

    def prepare(self, job: Job, arrays: Sequence[Any], out: Any) -> Prepared:
        chunks = [Layout.in_c_order(arrays[0].chunksize, dtype_of(array)) for array in arrays]
        return Prepared(
            partial(self.run, job), lambda: self.inner.prepare(job, chunks, None).kernels()
        )


def _in_like_chunks(arrays: Sequence[Any]) -> list[Any]:
    """The arrays in native byte order, and in the first one's chunks without any empty ones."""
    chunks = tuple(tuple(n for n in sizes if n) for sizes in arrays[0].chunks)
    return [rechunk(array, chunks).astype(array.dtype.name) for array in arrays]


def _check_chunks(inner: Engine, check: Check, *chunks: Any) -> Any:
    return operations.check_values(inner, check, chunks)


@operations.check_values.register(DaskEngine)
def _check_values(engine: DaskEngine, check: Check, arrays: Sequence[Any]) -> Any:
    """Each chunk is checked when it is computed, so the caller must go on with the result."""
    arrays = _in_like_chunks(arrays)
    return map_chunks(partial(_check_chunks, engine.inner, check), arrays, arrays[0].dtype)


@operations.minmax.register(DaskEngine)
def _minmax(
    engine: DaskEngine, image: Any, plan: MinMax, out: Any = None, other: Any = None
) -> Any:
    def compute(inner: Engine, image: Any, *other_and_out: Any) -> Any:
        *other, out = other_and_out
        return operations.minmax(inner, image, plan, out, *other)

    job = Job(compute, plan.result_dtype, plan.window.axes, [plan], Kind.LOCAL)
    return on_each_chunk(engine.inner, job, [image] if other is None else [image, other])


@operations.reconstruct.register(DaskEngine)
def _reconstruct(
    engine: DaskEngine, marker: Any, mask: Any, plan: Reconstruct, out: Any = None
) -> Any:
    return reconstruct.reconstruct(engine.inner, marker, mask, plan)


@operations.apply_lut.register(DaskEngine)
def _apply_lut(engine: DaskEngine, image: Any, plan: Lut, out: Any = None) -> Any:
    return lut.apply_lut(engine.inner, image, plan)


@operations.thin.register(DaskEngine)
def _thin(engine: DaskEngine, image: Any, plan: Thin) -> Any:
    return thin.thin(engine.inner, image, plan)


@operations.label.register(DaskEngine)
def _label(engine: DaskEngine, image: Any, plan: Label) -> tuple[Any, Any]:
    return label.label(engine.inner, image, plan)


@operations.filter_by_size.register(DaskEngine)
def _filter_by_size(engine: DaskEngine, image: Any, plan: Label, min_size: int) -> Any:
    return label.keep_heavy(engine.inner, [image], plan, min_size)


@operations.distance.register(DaskEngine)
def _distance(
    engine: DaskEngine, image: Any, plan: Distance, out: Any = None, costs: Any = None
) -> Any:
    return distance.distance(engine.inner, image, plan)


@operations.link.register(DaskEngine)
def _link(
    engine: DaskEngine, levels: Any, steps: Any, plan: Watershed, word: int, *, for_labels: bool
) -> Any:
    return watershed.link(engine.inner, levels, steps, plan, word, for_labels)


@operations.relax.register(DaskEngine)
def _relax(
    engine: DaskEngine, values: Any, words: Sequence[Any], plan: Watershed, increment: int
) -> Any:
    return watershed.relax(engine.inner, values, words, plan, increment)


@operations.measure_regions.register(DaskEngine)
def _measure_regions(
    engine: DaskEngine,
    labels: Any,
    values: Sequence[Any],
    plan: RegionProperties,
    block: Block | None = None,
) -> Table:
    return regions.measure_regions(engine.inner, [labels, *values], plan)


@operations.pointwise.register(DaskEngine)
def _pointwise(
    engine: DaskEngine, function: Callable[..., Any], dtype: DType, *arrays: Any, out: Any = None
) -> Any:
    def compute(inner: Engine, *chunks_and_out: Any) -> Any:
        *chunks, out = chunks_and_out
        return operations.pointwise(inner, function, dtype, *chunks, out=out)

    return on_each_chunk(engine.inner, Job(compute, dtype, (), []), arrays)


@operations.reduce.register(DaskEngine)
def _reduce(
    engine: DaskEngine, array: Any, name: Reduction, axes: tuple[int, ...], dtype: DType
) -> Any:
    if array.dtype == bool and name == "sum":  # True may be any byte.
        array = operations.pointwise(engine, elementwise.clean_copy, BOOL, array)
    return reduce_chunks(array, name, axes, dtype)


@operations.run_filters.register(DaskEngine)
def _run_filters(engine: DaskEngine, image: Any, sequence: FilterSequence, out: Any = None) -> Any:
    axes = sequence.steps[0].window.axes
    job = Job(operations.RunFilters(sequence), sequence.dtype, axes, sequence.steps, Kind.LOCAL)
    return on_each_chunk(engine.inner, job, [image])


@operations.border_image.register(DaskEngine)
def _border_image(engine: DaskEngine, like: Any, plan: BorderImage) -> Any:
    grid = Grid(like.chunks)
    name = new_name("border")
    layer = {}
    for index in grid:
        faces = tuple(
            (axis, end) for axis, end in plan.faces if index[axis] == end % grid.shape[axis]
        )
        draw = partial(operations.border_image, engine.inner, plan=replace(plan, faces=faces))
        layer[name, *index] = task(draw, (like.name, *index))
    return as_array(name, layer, [like], like, plan.dtype)


@operations.map_regions.register(DaskEngine)
def _map_regions(engine: DaskEngine, labels: Any, values: Sequence[Any], *others: Any) -> Any:
    return regions.map_regions(engine.inner, [labels, *values], *others)


operations.from_tables.register_plain(DaskEngine, regions.from_tables)


@operations.label_basins.register(DaskEngine)
def _label_basins(
    engine: DaskEngine, image: Any, markers: Any, walls: Any, plan: Watershed, out: Any = None
) -> Any:
    """If no image is split, each chunk gets the inner engine's own watershed."""
    if is_split(image, plan.axes):
        return operations.label_basins.reference(engine, image, markers, walls, plan)

    def compute(inner: Engine, image: Any, markers: Any, *walls_and_out: Any) -> Any:
        *walls, out = walls_and_out
        return operations.label_basins(
            inner, image, markers, walls[0] if walls else None, plan, out
        )

    arrays = [image, markers] if walls is None else [image, markers, walls]
    return on_each_chunk(engine.inner, Job(compute, dtype_of(markers), plan.axes, []), arrays)


@operations.compare_neighbours.register(DaskEngine)
def _compare_neighbours(engine: DaskEngine, labels: Any, plan: CompareNeighbours) -> Any:
    return neighbours.compare_neighbours(engine.inner, labels, plan)


@operations.contacts.register(DaskEngine)
def _contacts(engine: DaskEngine, labels: Any, plan: Contacts) -> Table:
    return neighbours.contacts(engine.inner, labels, plan)


@operations.measure_hulls.register(DaskEngine)
def _measure_hulls(engine: DaskEngine, *arguments: Any) -> tuple[Any, ...]:
    """This runs in the task that finishes a table, which is in host memory."""
    return tuple(to_host(x, "hulls") for x in operations.measure_hulls(engine.inner, *arguments))


@operations.area_filter.register(DaskEngine)
def _area_filter(engine: DaskEngine, image: Any, walls: Any, plan: AreaFilter) -> Any:
    return area.area_filter(engine, engine.inner, image, walls, plan)


@operations.threshold_levels.register(DaskEngine)
def _threshold_levels(
    engine: DaskEngine, image: Any, missing: Any, axes: tuple[int, ...], rule: Rule
) -> Any:
    return threshold.threshold_levels(
        engine.inner, [image] if missing is None else [image, missing], axes, rule
    )


@operations.rank_filter.register(DaskEngine)
def _rank_filter(engine: DaskEngine, image: Any, missing: Any, plan: Rank, out: Any = None) -> Any:
    def compute(inner: Engine, image: Any, *missing_and_out: Any) -> Any:
        *missing, out = missing_and_out
        return operations.rank_filter(inner, image, missing[0] if missing else None, plan, out)

    job = Job(compute, plan.dtype, plan.axes, [plan], Kind.LOCAL)
    return on_each_chunk(engine.inner, job, [image] if missing is None else [image, missing])


@operations.shorten_paths.register(DaskEngine)
def _shorten_paths(engine: DaskEngine, distances: Any, costs: Any, plan: Paths) -> Any:
    return convergence.lower(
        engine.inner, partial(operations.shorten_paths, plan=plan), [distances, costs], plan.flood
    )


@operations.carry_labels.register(DaskEngine)
def _carry_labels(
    engine: DaskEngine, labels: Any, is_open: Any, distances: Any, costs: Any, plan: Paths
) -> Any:
    arrays = [labels, is_open, distances, costs]
    return convergence.lower(
        engine.inner, partial(operations.carry_labels, plan=plan), arrays, plan.flood
    )


@operations.largest_balls.register(DaskEngine)
def _largest_balls(engine: DaskEngine, squares: Any, plan: Cover) -> Any:
    """The halo is the largest radius, which is computed at once."""
    largest = operations.reduce(
        engine, squares, "max", tuple(range(-squares.ndim, 0)), dtype_of(squares)
    )
    halo = plan.reaches(float(to_host(largest, "a radius")), squares.shape)

    def compute(inner: Engine, chunk: Any, out: Any) -> Any:
        return operations.largest_balls(inner, chunk, plan)

    function = on_chunk(engine.inner, Job(compute, dtype_of(squares), plan.search.axes, []))
    return map_with_halos(function, [squares], Grid(squares.chunks, halo), dtype_of(squares))


@operations.list_pixels.register(DaskEngine)
def _list_pixels(
    engine: DaskEngine, flags: Any, values: Sequence[Any], axes: tuple[int, ...]
) -> Table:
    return pixel_lists.list_pixels(engine.inner, _in_like_chunks([flags, *values]), axes)


operations.paint_pixels.register_plain(DaskEngine, pixel_lists.paint_pixels)


@operations.table_engine.register(DaskEngine)
def _table_engine(engine: DaskEngine) -> Engine:
    """Tables are in host memory, whatever the chunks are."""
    return PortableEngine() if engine.inner.name == "cuda" else engine.inner


@operations.sauvola_levels.register(DaskEngine)
def _sauvola_levels(engine: DaskEngine, image: Any, missing: Any, plan: Sauvola) -> Any:
    def compute(inner: Engine, image: Any, *missing_and_out: Any) -> Any:
        *missing, _ = missing_and_out
        return operations.sauvola_levels(inner, image, missing[0] if missing else None, plan)

    job = Job(compute, np.dtype(np.float32), tuple(plan.sides), [plan], Kind.LOCAL)
    return on_each_chunk(engine.inner, job, [image] if missing is None else [image, missing])
