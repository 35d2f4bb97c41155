"""The chunked engine's entry points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import dask.array as da
import numpy as np

from gpumorph.arrays.images import Array, device_scope
from gpumorph.engines.chunked.convergence import converge
from gpumorph.engines.chunked.halos import map_chunks, map_with_halos
from gpumorph.engines.chunked.label import label_across
from gpumorph.engines.finishing import slide_then_finish
from gpumorph.engines.interface import Engine, Job
from gpumorph.planning.plans import Label, Reconstruct, Slide
from gpumorph.planning.tables import Steps

# Table steps spoil a pixel of halo each. Up to this many go in one pass over the chunks.
STEPS_PER_PASS = 64

_BOOL = np.dtype(bool)


@dataclass(frozen=True)
class ChunkedEngine:
    """Runs on Dask arrays, whose chunks go to `inner`."""

    inner: Engine

    @property
    def name(self) -> str:
        return f"{self.inner.name}, on each Dask chunk"

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
        """The job's check runs with each chunk, and not before."""
        given = arrays[0].dtype
        chunks = tuple(tuple(n for n in sizes if n) for sizes in arrays[0].chunks)
        arrays = [array.rechunk(chunks).astype(array.dtype.name) for array in arrays]
        split = _split_axes(arrays[0], job.axes)
        if split and job.global_:
            raise ValueError(
                "this operator needs each image in one chunk, but the array has several along "
                f"its image axes; pass image.rechunk({dict.fromkeys(split, -1)})"
            )
        if not split and not job.summary:
            result = map_chunks(partial(self._run_chunk, job), arrays, arrays[0], job.dtype)
        else:
            if job.check is not None:
                arrays[0] = map_chunks(partial(_checked, job), arrays, arrays[0], arrays[0].dtype)
            result = job.compute(self, *arrays, None)
        return result if job.summary or job.dtype.name != given.name else result.astype(given)

    def slide(
        self, image: Array, plan: Slide, out: Array | None = None, other: Array | None = None
    ) -> Array:
        if plan.finish:
            return slide_then_finish(self, image, plan, other)
        window = plan.window
        job = Job(
            lambda engine, x, to: engine.slide(x, plan, to), plan.dtype, window.axes, [], True
        )
        # Both sides get the longer margin, which is what a reflection at the edge may read.
        depths = dict(zip(window.axes, map(max, window.margins), strict=True))
        return map_with_halos(partial(self._run_chunk, job), [image], depths, plan.mode == "wrap")

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        window, dtype = plan.step.window, plan.step.dtype
        job = Job(
            lambda engine, a, b, to: engine.reconstruct(a, b, plan, to), dtype, window.axes, []
        )
        depths = dict(zip(window.axes, map(max, window.margins), strict=True))
        return converge(partial(self._run_chunk, job), [marker.rechunk(mask.chunks), mask], depths)

    def take_steps(self, image: Array, plan: Steps) -> Array:
        def one_pass(rounds: int) -> tuple[partial[Array], dict[int, int]]:
            part = replace(plan, rounds=rounds)
            job = Job(lambda engine, x, _: engine.take_steps(x, part), _BOOL, plan.axes, [])
            return partial(self._run_chunk, job), dict.fromkeys(
                plan.axes, rounds * len(plan.tables)
            )

        most = max(STEPS_PER_PASS // len(plan.tables), 1)
        passes, rest = (math.inf, 0) if plan.rounds is None else divmod(plan.rounds - 1, most)
        if passes:
            function, depths = one_pass(most)
            image = converge(function, [image], depths, passes)
        if plan.rounds is None:
            return image
        function, depths = one_pass(rest + 1)
        return map_with_halos(function, [image], depths)

    def label(self, image: Array, plan: Label) -> tuple[Array, Array]:
        label_chunk = self._labeller(plan)
        if _split_axes(image, plan.axes):
            labels = label_across(image, plan, label_chunk)
        else:
            labels = map_chunks(lambda chunk: label_chunk(chunk)[0], [image], image, plan.dtype)
        return labels, labels.max(axis=plan.axes)

    def keep_large(self, image: Array, plan: Label, min_size: int) -> Array:
        return label_across(image, plan, self._labeller(plan), min_size)

    def _labeller(self, plan: Label) -> partial[Array]:
        job = Job(
            lambda engine, x, _: engine.label(x, plan), plan.dtype, plan.axes, [], summary=True
        )
        return partial(self._run_chunk, job)

    def _run_chunk(self, job: Job, *chunks: Array) -> Array:
        with device_scope(chunks[0]):
            return self.inner.run(job, [_checked(job, *chunks), *chunks[1:]], None)


def _checked(job: Job, *chunks: Array) -> Array:
    if job.check is not None:
        with device_scope(chunks[0]):
            job.check(*chunks)
    return chunks[0]


def _split_axes(array: da.Array, axes: tuple[int, ...]) -> list[int]:
    return sorted(axis % array.ndim for axis in axes if array.numblocks[axis] > 1)
