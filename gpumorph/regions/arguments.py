"""What the operators on label images share."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.elementwise import clean_copy
from gpumorph.core.images import Image, as_image, cast
from gpumorph.core.types import Array
from gpumorph.dispatch.call import execute
from gpumorph.engines.base import Engine
from gpumorph.footprints.footprint import Footprint
from gpumorph.plans.job import Job
from gpumorph.plans.minmax import Epilogue, FilterSequence, plan_flat, with_epilogue

WORDS = {
    "labels": "Integers, in which 0 is the background and each other value is a region. A bool "
    "image is one region."
}
_BYTE = np.dtype(np.uint8)


def as_labels(value: Any, name: str = "labels") -> Image:
    image = as_image(value, name)
    if image.dtype.kind == "f":
        raise TypeError(f"{name} has dtype {image.dtype}, but labels are integers; convert it")
    return image


def number_type(image: Image) -> DType:
    """The dtype in which the engines see the labels."""
    return _BYTE if image.dtype.kind == "b" else image.dtype


def as_numbers(engine: Engine, image: Image, labels: Array) -> Array:
    if image.dtype.kind != "b":
        return labels
    return engine.pointwise(lambda x: cast(clean_copy(x), _BYTE), _BYTE, labels)


def relabel(job: Job, image: Image, out: Array | None) -> Array:
    """Run a job from labels to labels, which was planned for their `number_type`."""
    if image.dtype.kind != "b":
        return execute(job, image, out=out)

    def compute(engine: Engine, labels: Array, out: Array | None) -> Array:
        result = job.compute(engine, as_numbers(engine, image, labels), None)
        return engine.pointwise(lambda x: x != 0, image.dtype, result, out=out)

    return execute(Job(compute, image.dtype, job.axes, job.plans, job.kind), image, out=out)


def plan_mixed(
    footprint: Footprint, axes: tuple[int, ...], shape: tuple[int, ...], dtype: DType
) -> FilterSequence:
    """True where the footprint covers more than one value."""
    lowest = plan_flat(footprint, axes, shape, dtype, False)
    highest = plan_flat(footprint.reflected(), axes, shape, dtype, True)
    return with_epilogue(highest, Epilogue.DIFFERS, lowest).alone
