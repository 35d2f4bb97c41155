"""Missing pixels, for any job on any engine.

The job runs on a `MaskedEngine`, where each operation follows its own rule for missing pixels. At
the end they get their own values back.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gpumorph.core import elementwise
from gpumorph.core.dtypes import Number
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.types import Array
from gpumorph.engines import operations
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.operations.filters import run_masked_filters
from gpumorph.engines.operations.pixels import mask_of
from gpumorph.plans.job import Job
from gpumorph.plans.minmax import FilterSequence


def masked_job(job: Job, value: Number | None) -> Job:
    """`job`, for an image whose missing pixels hold `value`.

    If that is None, the job takes a mask of the missing pixels as its last array.
    """

    def compute(engine: Engine, *arguments: Any) -> Any:
        images, nodata = split_nodata(arguments[:-1], value)
        out = arguments[-1]
        mask = mask_of(engine, images[0], nodata)
        result = job.compute(MaskedEngine(inner=engine, mask=mask), *images, None)
        if not job.gives_image:
            return result
        return operations.where(engine, mask, images[0] if job.keeps_values else 0, result, out)

    def check(*arrays: Array) -> str | None:
        assert job.check is not None
        images, nodata = split_nodata(arrays, value)
        mask = nodata.where(images[0])
        return job.check(*(elementwise.put(0, mask, image) for image in images))

    job_compute: Callable[..., Any] = compute
    if isinstance(job.compute, operations.RunFilters):
        job_compute = RunMaskedFilters(job.compute.sequence, value)
    return replace(job, compute=job_compute, check=None if job.check is None else check)


def split_nodata(
    arrays: Sequence[Array], value: Number | None
) -> tuple[Sequence[Array], MissingPixels]:
    """The images among a masked job's arrays, and their missing pixels."""
    if value is None:
        return arrays[:-1], MissingPixels(mask=arrays[-1])
    return arrays, MissingPixels(value)


@dataclass(frozen=True)
class RunMaskedFilters:
    """`operations.RunFilters` for an image whose missing pixels hold `value`, or come as a mask."""

    sequence: FilterSequence
    value: Number | None

    def __call__(self, engine: Engine, *arguments: Any) -> Array:
        (image,), nodata = split_nodata(arguments[:-1], self.value)
        return run_masked_filters(engine, image, self.sequence, nodata, arguments[-1])
