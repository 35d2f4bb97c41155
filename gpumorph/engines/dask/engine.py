"""The chunked engine's entry points."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from gpumorph.core import elementwise
from gpumorph.core.conversion import to_host
from gpumorph.core.dtypes import DType
from gpumorph.core.images import device_scope, dtype_of, namespace
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.engines.base import Engine
from gpumorph.engines.dask import convergence, regions
from gpumorph.engines.dask.graphs import (
    as_array,
    map_chunks,
    map_with_halos,
    new_name,
    on_its_device,
    rechunk,
    task,
    wait_if_on_gpu,
)
from gpumorph.engines.dask.grid import Grid
from gpumorph.engines.dask.label import keep_heavy, label_across
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.distance import Distance, Outcome
from gpumorph.plans.job import Check, Job, Kind
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.regions import RegionProperties, RegionValues, Table
from gpumorph.plans.sizes import ceil_div
from gpumorph.plans.watershed import Watershed

# Each table step needs another pixel of halo. Up to this many go in one pass over the chunks.
STEPS_PER_PASS = 64

_BOOL = np.dtype(bool)


@dataclass(frozen=True)
class DaskEngine(Engine):
    """Runs on Dask arrays, whose chunks go to `inner`."""

    inner: Engine

    @property
    def name(self) -> str:
        return f"{self.inner.name}, on each Dask chunk"

    def inspect(self, check: Check, arrays: Sequence[Array]) -> None:
        """Nothing yet: `run` checks each chunk as it is computed."""

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
        wait_if_on_gpu(arrays[0])
        chunks = tuple(tuple(n for n in sizes if n) for sizes in arrays[0].chunks)
        arrays = [rechunk(array, chunks).astype(array.dtype.name) for array in arrays]
        split = sorted(axis % len(chunks) for axis in job.axes if len(chunks[axis]) > 1)
        if split and job.kind is Kind.WHOLE:
            raise ValueError(
                "this operator needs each image in one chunk, but the array has several along "
                f"its image axes; pass image.rechunk({dict.fromkeys(split, -1)})"
            )
        if job.kind is not Kind.SUMMARY and (not split or _has_thin_halo(job, chunks)):
            return self._on_chunks(job, arrays)
        if job.check is not None:
            arrays[0] = map_chunks(partial(_checked, job.check), arrays, arrays[0].dtype)
        return job.compute(self, *arrays, None)

    def minmax(
        self, image: Array, plan: MinMax, out: Array | None = None, other: Array | None = None
    ) -> Array:
        def compute(engine: Engine, image: Array, *rest: Array) -> Array:
            return engine.minmax(image, plan, rest[-1], *rest[:-1])

        job = Job(compute, plan.result_dtype, plan.window.axes, [plan], Kind.LOCAL)
        return self._on_chunks(job, [image] if other is None else [image, other])

    def chain(
        self,
        image: Array,
        plan: FilterSequence,
        out: Array | None = None,
        missing: MissingPixels | None = None,
    ) -> Array:
        if missing is not None:
            return super().chain(image, plan, out, missing)
        axes = plan.steps[0].window.axes
        job = Job(
            lambda engine, x, to: engine.chain(x, plan, to),
            plan.dtype,
            axes,
            plan.steps,
            Kind.LOCAL,
        )
        return self._on_chunks(job, [image])

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        step, marker = plan.step, rechunk(marker, mask.chunks)
        if step.dtype.kind == "b" and (parts := plan.components) is not None:
            # The components that hold a seed, which takes two passes however far they reach.
            flip = partial(self.pointwise, elementwise.complement, _BOOL)
            arrays = [mask, marker] if step.maximum else [flip(mask), flip(marker)]
            reached = keep_heavy(arrays, parts, self._labeller(parts), 1)
            return reached if step.maximum else flip(reached)
        job = Job(
            lambda e, a, b, to: e.reconstruct(a, b, plan, to), step.dtype, step.window.axes, []
        )
        grid = Grid(mask.chunks, step.halo)
        return convergence.spread(partial(self._run_chunk, job), [marker, mask], grid, step.maximum)

    def apply_lut(self, image: Array, plan: Lut, out: Array | None = None) -> Array:
        def some(rounds: int) -> Job:
            part = replace(plan, rounds=rounds)
            return Job(
                lambda e, x, to: e.apply_lut(x, part, to), _BOOL, plan.axes, [part], Kind.LOCAL
            )

        most = max(STEPS_PER_PASS // len(plan.tables), 1)
        passes, rest = (math.inf, 0) if plan.rounds is None else divmod(plan.rounds - 1, most)
        if passes:
            job = some(most)
            grid = Grid(image.chunks, job.halo)
            image = convergence.repeat(partial(self._run_chunk, job), image, grid, passes)
        return image if plan.rounds is None else self._on_chunks(some(rest + 1), [image])

    def label(self, image: Array, plan: Label) -> tuple[Array, Array]:
        label_chunk = self._labeller(plan)
        if any(image.numblocks[axis] > 1 for axis in plan.axes):
            return label_across(image, plan, label_chunk)
        labels = map_chunks(lambda chunk: label_chunk(chunk)[0], [image], plan.dtype)
        return labels, self.highest(labels, plan.axes)

    def filter_by_size(self, image: Array, plan: Label, min_size: int) -> Array:
        return keep_heavy([image], plan, self._labeller(plan), min_size)

    def distance(self, image: Array, plan: Distance, out: Array | None = None) -> Array:
        def search(array: Array, part: Distance, kind: Kind) -> Array:
            dtype = part.result_dtype(dtype_of(array))
            job = Job(lambda e, x, to: e.distance(x, part, to), dtype, part.axes, [part], kind)
            return self._on_chunks(job, [array])

        if plan.outcome is Outcome.LABEL or all(image.numblocks[axis] == 1 for axis in plan.axes):
            return search(image, plan, Kind.LOCAL)
        chunks = image.chunks
        for part in plan.by_axis:
            image = search(_with_whole_lines(image, part.axes[0], chunks), part, Kind.SPREADING)
        return rechunk(image, chunks)

    def watershed(
        self,
        image: Array,
        markers: Array,
        walls: Array | None,
        plan: Watershed,
        out: Array | None = None,
    ) -> Array:
        if any(image.numblocks[axis] > 1 for axis in plan.axes):
            return super().watershed(image, markers, walls, plan)

        def compute(engine: Engine, image: Array, markers: Array, *rest: Array) -> Array:
            return engine.watershed(
                image, markers, None if walls is None else rest[0], plan, rest[-1]
            )

        job = Job(compute, dtype_of(markers), plan.axes, [])
        return self._on_chunks(job, [image, markers] if walls is None else [image, markers, walls])

    def link(
        self, levels: Array, steps: Array, plan: Watershed, word: int, labelling: bool
    ) -> Array:
        def compute(engine: Engine, levels: Array, steps: Array, out: None) -> Array:
            return engine.link(levels, steps, plan, word, labelling)

        job = Job(compute, np.dtype(np.int32), plan.axes, [plan.flood.step], Kind.LOCAL)
        return self._on_chunks(job, [levels, steps])

    def relax(
        self, values: Array, words: Sequence[Array], plan: Watershed, increment: int
    ) -> Array:
        def compute(engine: Engine, values: Array, *rest: Array) -> Array:
            return engine.relax(values, rest[:-1], plan, increment)

        run = partial(self._run_chunk, Job(compute, dtype_of(values), plan.axes, []))
        grid = Grid(values.chunks, plan.flood.step.halo)
        return convergence.spread(run, [values, *words], grid, False)

    def measure_regions(
        self, labels: Array, intensity: Array | None, plan: RegionProperties
    ) -> Table:
        arrays = [labels] if intensity is None else [labels, intensity]
        return regions.measure_regions(arrays, plan, self.inner.segmented_reduce)

    def map_regions(
        self,
        labels: Array,
        intensity: Array | None,
        plan: RegionProperties,
        decide: RegionValues,
        dtype: DType,
    ) -> Array:
        arrays = [labels] if intensity is None else [labels, intensity]
        return regions.map_regions(arrays, plan, self.inner.segmented_reduce, decide, dtype)

    def checked(self, check: Check, image: Array) -> Array:
        return map_chunks(partial(_checked, check), [image], image.dtype)

    def pointwise(
        self, function: Callable[..., Array], dtype: DType, *arrays: Array, out: Array | None = None
    ) -> Array:
        def compute(engine: Engine, *chunks: Array) -> Array:
            return engine.pointwise(function, dtype, *chunks[:-1], out=chunks[-1])

        return self._on_chunks(Job(compute, dtype, (), []), arrays)

    def total(self, array: Array, axes: tuple[int, ...], dtype: DType) -> Array:
        if array.dtype == bool:
            array = self.pointwise(elementwise.clean_copy, _BOOL, array)
        return _reduce(array, "sum", axes, dtype)

    def highest(self, array: Array, axes: tuple[int, ...]) -> Array:
        return _reduce(array, "max", axes, dtype_of(array))

    def nowhere(self, flags: Array, axes: tuple[int, ...]) -> Array:
        anywhere = _reduce(flags, "max", axes, _BOOL, keepdims=True)
        with device_scope(flags):
            spread = da.broadcast_to(anywhere, flags.shape, flags.chunks)
        return self.pointwise(elementwise.complement, _BOOL, spread)

    def identical(self, a: Array, b: Array, dtype: DType) -> bool:
        same = on_its_device(partial(elementwise.identical, dtype=dtype))
        pairs = zip(a.to_delayed().ravel(), rechunk(b, a.chunks).to_delayed().ravel(), strict=True)
        return all(dask.compute(*(dask.delayed(same)(x, y) for x, y in pairs)))

    def frame(self, like: Array, plan: BorderImage) -> Array:
        grid, name, layer = Grid(like.chunks), new_name("frame"), {}
        for index in grid:
            faces = tuple((a, end) for a, end in plan.faces if index[a] == end % grid.shape[a])
            draw = partial(self.inner.frame, plan=replace(plan, faces=faces))
            layer[name, *index] = task(draw, (like.name, *index))
        return as_array(name, layer, [like], like, plan.dtype)

    def is_lazy(self, array: Array) -> bool:
        return True

    def settle(self, *arrays: Array) -> Sequence[Array]:
        with device_scope(arrays[0]):
            return dask.persist(*arrays)

    def _labeller(self, plan: Label) -> partial[Array]:
        job = Job(lambda e, x, _: e.label(x, plan), plan.dtype, plan.axes, [], Kind.SUMMARY)
        return partial(self._run_chunk, job)

    def _on_chunks(self, job: Job, arrays: Sequence[Array]) -> Array:
        """The whole of `job` on each chunk, with any halo that it has."""
        grid = Grid(arrays[0].chunks, job.halo, job.wraps)
        return map_with_halos(partial(self._run_chunk, job), arrays, grid, job.dtype)

    def _run_chunk(self, job: Job, *chunks: Array) -> Array:
        if job.check is not None:
            _checked(job.check, *chunks)
        return self.inner.run(job, chunks, None)


def _has_thin_halo(job: Job, chunks: tuple[tuple[int, ...], ...]) -> bool:
    """Whether one exchange of the job's whole halo is cheaper than one for each of its steps."""
    halo = job.halo
    return halo is not None and all(
        len(chunks[axis]) == 1 or depth <= max(*chunks[axis], STEPS_PER_PASS)
        for axis, depth in halo.items()
    )


def _with_whole_lines(array: da.Array, axis: int, chunks: tuple[tuple[int, ...], ...]) -> da.Array:
    """`array` in one piece along `axis`, and cut finer across it, to keep the size of `chunks`."""
    sides, excess = [max(sizes) for sizes in chunks], len(chunks[axis])
    for other in range(-array.ndim, 0):
        if other != axis:
            parts = min(excess, sides[other])
            sides[other], excess = ceil_div(sides[other], parts), ceil_div(excess, parts)
    sides[axis] = -1
    return rechunk(array, tuple(sides))


def _checked(check: Check, *chunks: Array) -> Array:
    if warning := check(*chunks):
        warn(warning)
    return chunks[0]


def _reduce(
    array: da.Array, name: str, axes: tuple[int, ...], dtype: DType, keepdims: bool = False
) -> da.Array:
    """Partial results meet in host memory, where Dask can join them whatever their devices."""
    keywords = {"dtype": dtype} if name == "sum" else {}

    def partly(chunk: Array, axis: Any, keepdims: bool) -> np.ndarray:
        with device_scope(chunk):
            reduce = getattr(namespace(chunk), name)
            return to_host(reduce(chunk, axis=axis, keepdims=True, **keywords), "totals")

    with device_scope(array):
        finish = partial(getattr(np, name), **keywords)
        meta = np.empty((0,) * (array.ndim - len(axes) * (not keepdims)), dtype)
        on_host = da.reduction(array, partly, finish, axes, keepdims, dtype, meta=meta)
        if isinstance(array._meta, np.ndarray):
            return on_host
        upload = partial(on_its_device(lambda _, x: x), array._meta)
        return on_host.map_blocks(lambda x: upload(np.asarray(x)), meta=upload(meta))
