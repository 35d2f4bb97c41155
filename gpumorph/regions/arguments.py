"""What the operators on label images share."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpumorph.core.docstrings import Descriptions
from gpumorph.core.dtypes import BOOL, DType
from gpumorph.core.elementwise import foreground
from gpumorph.core.errors import ArgumentTypeError
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.footprint import Footprint
from gpumorph.plans.job import Job
from gpumorph.plans.minmax import Epilogue, MinMax, plan_flat, with_epilogue

LABELS: Descriptions = {
    "labels": "Integers, in which 0 is the background and each other value is a region. A bool "
    "image is one region."
}
_BYTE = np.dtype(np.uint8)


def number_type(image: ImageInfo, name: str = "labels") -> DType:
    """The dtype in which the engines see the labels. Floats are refused."""
    if image.dtype.kind == "f":
        raise ArgumentTypeError(
            f"{name} has dtype {image.dtype}, but labels are integers; convert it"
        )
    return _BYTE if image.dtype.kind == "b" else image.dtype


def in_dtype_of(image: ImageInfo, job: Job) -> Job:
    """A job from labels to labels that was planned for their `number_type`, for `image` itself."""
    if image.dtype != BOOL:
        return job

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        result = job.compute(engine, operations.as_numbers(engine, labels), None)
        return operations.pointwise(engine, foreground, BOOL, result, out=out)

    return replace(job, compute=compute, dtype=BOOL)


def plan_mixed(
    footprint: Footprint,
    axes: tuple[int, ...],
    shape: tuple[int, ...],
    dtype: DType,
    fill: int | None = None,
) -> MinMax:
    """The filter that is True where the footprint covers more than one value.

    The outside holds `fill`, or takes no part.
    """
    lowest = plan_flat(footprint, axes, shape, dtype, maximum=False, fill=fill)
    highest = plan_flat(footprint.reflected(), axes, shape, dtype, maximum=True, fill=fill)
    return with_epilogue(highest, Epilogue.DIFFERS, lowest)
