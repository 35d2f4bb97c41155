"""The cpu engine's entry points, and how it walks through a batch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpumorph.engines.cpu.label.runs import keep_large, label
from gpumorph.engines.cpu.reconstruct.rounds import reconstruct
from gpumorph.engines.cpu.runtime.threads import for_each
from gpumorph.engines.cpu.slide.choice import slide
from gpumorph.engines.cpu.slide.packed import slide_packed
from gpumorph.engines.cpu.steps.diagrams import take_steps
from gpumorph.engines.finishing import slide_then_finish
from gpumorph.engines.interface import Job
from gpumorph.planning.plans import Reconstruct, Slide

# The part of a batch that goes through a whole operator at once, so that its temporaries stay
# in the level-2 cache. Measured on top-hats of 512² and 28² images.
CHUNK_BYTES = 512 << 10
# Threads take chunks each, up to this size. They share a larger one, which bounds the memory.
SHARED_CHUNK_BYTES = 2 << 20


class CpuEngine:
    """Runs on NumPy arrays."""

    name = "cpu"

    def run(self, job: Job, arrays: Sequence[np.ndarray], out: np.ndarray | None) -> np.ndarray:
        if job.summary:
            with np.errstate(all="ignore"):
                return job.compute(self, *map(_plain, arrays), None)
        if out is not None and (job.may_refuse or any(_crosses(out, a) for a in arrays)):
            out[...] = self.run(job, arrays, None)
            return out
        in_place = out is not None and any(np.may_share_memory(out, a) for a in arrays)
        result = np.empty(arrays[0].shape, job.dtype) if out is None else out
        if job.direct and not in_place and _is_plain(result) and all(map(_is_plain, arrays)):
            job.compute(self, *arrays, result)
            return result

        def run_chunk(index: tuple[Any, ...]) -> None:
            target = result[index]
            parts = [_plain(array[index]) for array in arrays]
            with np.errstate(all="ignore"):
                done = job.compute(
                    self, *parts, target if _is_plain(target) and not in_place else None
                )
            if done is not target:
                target[...] = done

        chunks, size = _split_batch(arrays[0], job.axes)
        if size <= SHARED_CHUNK_BYTES:
            for_each(run_chunk, chunks)
        else:
            for chunk in chunks:
                run_chunk(chunk)
        return result

    def slide(
        self,
        image: np.ndarray,
        plan: Slide,
        out: np.ndarray | None = None,
        other: np.ndarray | None = None,
    ) -> np.ndarray:
        if plan.finish:
            return slide_then_finish(self, image, plan, other)
        out = np.empty(image.shape, plan.dtype) if out is None else out
        image = _plain(image)
        if plan.dtype.kind != "b" or not slide_packed(image, plan, out):
            slide(image, plan, out)
        return out

    def reconstruct(
        self, marker: np.ndarray, mask: np.ndarray, plan: Reconstruct, out: np.ndarray | None = None
    ) -> np.ndarray:
        out = np.empty(mask.shape, plan.step.dtype) if out is None else out
        reconstruct(marker, mask, plan, out)
        return out

    take_steps = staticmethod(take_steps)
    label = staticmethod(label)
    keep_large = staticmethod(keep_large)


def _is_plain(array: np.ndarray) -> bool:
    flags = array.flags
    return flags.c_contiguous and flags.aligned and array.dtype.isnative


def _plain(array: np.ndarray) -> np.ndarray:
    """`array` as kernels need it: C-contiguous, aligned and in native byte order."""
    return array if _is_plain(array) else array.astype(array.dtype.newbyteorder("="), order="C")


def _crosses(out: np.ndarray, array: np.ndarray) -> bool:
    """Whether writing one image of `out` might change another image of `array`."""
    if not np.may_share_memory(out, array):
        return False
    same_layout = (out.strides, out.itemsize) == (array.strides, array.itemsize)
    return not (same_layout and out.ctypes.data == array.ctypes.data)


def _split_batch(array: np.ndarray, axes: tuple[int, ...]) -> tuple[list[tuple[Any, ...]], int]:
    """Indices that cut the leading batch axes into chunks, and the bytes in a chunk."""
    batch_ndim = array.ndim + min(axes, default=0)
    if array.nbytes <= CHUNK_BYTES or not batch_ndim:
        return [(...,)], array.nbytes
    sizes = [math.prod(array.shape[i + 1 :]) * array.itemsize for i in range(batch_ndim)]
    axis = next((i for i, size in enumerate(sizes) if size <= CHUNK_BYTES), batch_ndim - 1)
    step = max(CHUNK_BYTES // sizes[axis], 1)
    return [
        (*outer, slice(start, start + step))
        for outer in np.ndindex(array.shape[:axis])
        for start in range(0, array.shape[axis], step)
    ], step * sizes[axis]
