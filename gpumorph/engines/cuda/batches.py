"""Running a job on a large batch in parts, so that its scratch memory stays bounded."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import cupy
import numpy as np

from gpumorph.core.layout import Layout
from gpumorph.engines.base import Run
from gpumorph.engines.cuda.layout import overlap
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.distance import Distance, RegionDistance
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.label import Label
from gpumorph.plans.neighbours import Contacts
from gpumorph.plans.paths import Paths
from gpumorph.plans.rank import Rank
from gpumorph.plans.reconstruct import Reconstruct, RegionalExtrema
from gpumorph.plans.regions import RegionProperties
from gpumorph.plans.sauvola import Sauvola
from gpumorph.plans.sizes import Box, cut_boxes
from gpumorph.plans.tables import NamedTable, PixelList
from gpumorph.plans.thickness import Cover
from gpumorph.plans.watershed import Watershed

# The scratch that a call keeps within, unless one image needs more.
MAX_SCRATCH = 1 << 30
# A job's own temporaries are at most this many images, beside a copy of each argument.
TEMPORARIES = 5
# The bytes a pixel that a plan needs beside those. A table's are for an image of noise.
_PLAN_BYTES: dict[type, int] = {
    Label: 12,
    Reconstruct: 12,
    RegionalExtrema: 12,
    Distance: 20,
    RegionDistance: 24,
    AreaFilter: 24,
    Watershed: 36,
    Paths: 24,
    Cover: 24,
    Rank: 8,
    Sauvola: 96,
    RegionProperties: 64,
    Contacts: 320,
    PixelList: 320,
}
# And those of a job that has array expressions of its own.
_EXPRESSION_BYTES = 24


def scratch_bytes(job: Job, arrays: Sequence[cupy.ndarray | Layout]) -> int:
    """About the most that `job` needs for each pixel, beside its arguments and its result."""
    sizes = [array.itemsize for array in arrays]
    own = _EXPRESSION_BYTES if job.kind is Kind.WHOLE else 0
    for plan in job.plans:
        own = max(own, _PLAN_BYTES.get(type(plan), 0))
    return own + sum(sizes) + TEMPORARIES * max(*sizes, job.dtype.itemsize)


def is_small(job: Job, layouts: Sequence[Layout]) -> bool:
    """Whether the whole batch can go at once."""
    return math.prod(layouts[0].shape) * scratch_bytes(job, layouts) <= MAX_SCRATCH


def run_in_parts(job: Job, run: Run, arrays: Sequence[cupy.ndarray], out: Any) -> Any:
    """``run(arrays, out)``, on so few images at a time that the scratch is bounded and fits."""
    try:
        return _run(job, run, arrays, out, MAX_SCRATCH // scratch_bytes(job, arrays))
    except Exception as error:
        if is_out_of_memory(error):
            # The type stays, since programs catch their own library's.
            error.args = (_shortage(job, arrays, out, error),)
        raise


def parts_to_check(arrays: Sequence[cupy.ndarray]) -> Iterator[list[cupy.ndarray]]:
    """The arrays in parts for a `Check`, which may make two temporaries of each."""
    most = MAX_SCRATCH // (2 * sum(array.itemsize for array in arrays))
    for box in cut_boxes(arrays[0].shape, range(arrays[0].ndim), most):
        yield [array[box] for array in arrays]


def is_out_of_memory(error: Exception) -> bool:
    """Whether CuPy's pool has run out, or PyTorch's, which a call on tensors draws from."""
    of_torch = getattr(sys.modules.get("torch"), "OutOfMemoryError", ())
    return isinstance(error, (cupy.cuda.memory.OutOfMemoryError, of_torch))


def _run(job: Job, run: Run, arrays: Sequence[cupy.ndarray], out: Any, most: int) -> Any:
    """Run parts of at `most` so many pixels, and halve them for as long as they do not fit."""
    image = arrays[0]
    batch = [] if job.kind is Kind.BATCH else _batch_axes(job, image.ndim)
    while True:
        boxes = cut_boxes(image.shape, batch, most)
        if len(boxes) > 1 and job.gives_image:
            return _fill(job, run, arrays, out, boxes)
        try:
            if len(boxes) == 1:
                return run(arrays, out)
            join = _join_tables if job.kind is Kind.TABLE else _join_summaries
            return join(job, image, boxes, (run([x[box] for x in arrays], None) for box in boxes))
        except Exception as error:
            shape = image[boxes[0]].shape
            if not is_out_of_memory(error) or all(shape[axis] == 1 for axis in batch):
                raise
            most = math.prod(shape) // 2
        _empty_pool()


def _empty_pool() -> None:
    """Small arrays would otherwise be cut from the large blocks that are free, and pin them."""
    pool = getattr(cupy.cuda.get_allocator(), "__self__", None)
    if isinstance(pool, cupy.cuda.MemoryPool):
        pool.free_all_blocks()


def _fill(job: Job, run: Run, arrays: Sequence[cupy.ndarray], out: Any, boxes: list[Box]) -> Any:
    """A box that is done may have overwritten its input, so each is halved by itself."""
    result = out if _can_write(job, arrays, out) else cupy.empty(arrays[0].shape, job.dtype)
    for box in boxes:
        target = result[box]
        _run(job, run, [array[box] for array in arrays], target, target.size)
    if out is None or result is out:
        return result
    out[...] = result
    return out


def _batch_axes(job: Job, ndim: int) -> list[int]:
    return [axis for axis in range(-ndim, 0) if axis not in job.axes]


def _can_write(job: Job, arrays: Sequence[cupy.ndarray], out: Any) -> bool:
    """Whether each part may go to `out` as soon as it is done."""
    if out is None or job.may_fail:
        return False
    place = out.data.ptr, out.strides
    return all(not overlap(out, x) or (x.data.ptr, x.strides) == place for x in arrays)


def _join_tables(
    job: Job, image: cupy.ndarray, boxes: list[Box], tables: Iterator[Any]
) -> NamedTable:
    """The boxes follow each other in the batch, so each one's images go on from the last one's."""
    pixels = math.prod(image.shape[axis] for axis in job.axes)
    shifted = []
    first = 0
    for box, table in zip(boxes, tables, strict=True):
        shifted.append(table | {"image": table["image"] + first})
        first += image[box].size // pixels
    return {name: cupy.concatenate([table[name] for table in shifted]) for name in shifted[0]}


def _join_summaries(
    job: Job, image: cupy.ndarray, boxes: list[Box], summaries: Iterator[Any]
) -> tuple[cupy.ndarray, ...]:
    batch = _batch_axes(job, image.ndim)
    joined: dict[int, cupy.ndarray] = {}
    for box, parts in zip(boxes, summaries, strict=True):
        for k, part in enumerate(parts):
            axes = range(-image.ndim, 0) if part.ndim == image.ndim else batch
            if k not in joined:
                shape = [(image if axis in batch else part).shape[axis] for axis in axes]
                joined[k] = cupy.empty(shape, part.dtype)
            # Sums that would overflow int64 are floats, and that may hold for only some parts.
            joined[k] = joined[k].astype(np.result_type(joined[k].dtype, part.dtype), copy=False)
            joined[k][tuple(box[axis] for axis in axes)] = part
        del parts, part
    return tuple(joined.values())


def _shortage(job: Job, arrays: Sequence[cupy.ndarray], out: Any, error: Exception) -> str:
    image = arrays[0]
    axes = range(image.ndim) if job.kind is Kind.BATCH else sorted(job.axes)
    shape = tuple(image.shape[axis] for axis in axes)
    scratch = math.prod(shape) * scratch_bytes(job, arrays)
    needs = f"up to {_in_units(scratch)} of scratch for one image of shape {shape}"
    if job.gives_image and out is None:
        needs += f", and {_in_units(image.size * job.dtype.itemsize)} for its result"
    return (
        f"the GPU is out of memory: this call needs {needs}. Cut the image into a Dask array of "
        "CuPy chunks, or send a batch through gpumorph.map_batches. "
        f"The allocator said: {str(error).rpartition('The allocator said: ')[2]}"
    )


def _in_units(size: int) -> str:
    return f"{size / 2**30:.3g} GiB" if size >= 2**30 else f"{size / 2**20:.4g} MiB"
