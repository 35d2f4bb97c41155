"""Missing pixels, for any job on any engine.

The job runs on a `MaskedEngine`, which hides the missing pixels from each primitive by giving them
a value that has no effect. At the end they get their own values back.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, singledispatch
from typing import Any

from gpumorph.core import elementwise
from gpumorph.core.dtypes import BOOL, DType, Number
from gpumorph.core.nodata import MissingPixels, holds_value
from gpumorph.core.types import Array
from gpumorph.engines import area, composites, region_composites, threshold
from gpumorph.engines.base import Engine, Reduction
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.job import Check, Job
from gpumorph.plans.label import Label
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.reconstruct import Reconstruct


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
        return engine.where(mask, images[0] if job.keeps_values else 0, result, out)

    def check(*arrays: Array) -> str | None:
        assert job.check is not None
        images, nodata = split_nodata(arrays, value)
        mask = nodata.where(images[0])
        return job.check(*(elementwise.put(0, mask, image) for image in images))

    job_compute: Callable[..., Any] = compute
    if isinstance(job.compute, composites.RunFilters):
        job_compute = RunMaskedFilters(job.compute.sequence, value)
    return replace(job, compute=job_compute, check=None if job.check is None else check)


def split_nodata(
    arrays: Sequence[Array], value: Number | None
) -> tuple[Sequence[Array], MissingPixels]:
    """The images among a masked job's arrays, and their missing pixels."""
    if value is None:
        return arrays[:-1], MissingPixels(mask=arrays[-1])
    return arrays, MissingPixels(value)


def mask_of(engine: Engine, image: Array, nodata: MissingPixels) -> Array:
    """True on the missing pixels."""
    if nodata.value is None:
        return nodata.where(image)
    return engine.pointwise(partial(holds_value, value=nodata.value), BOOL, image)


@dataclass(frozen=True)
class RunMaskedFilters:
    """`composites.RunFilters` for an image whose missing pixels hold `value`, or come as a mask."""

    sequence: FilterSequence
    value: Number | None

    def __call__(self, engine: Engine, *arguments: Any) -> Array:
        (image,), nodata = split_nodata(arguments[:-1], self.value)
        return run_masked_filters(engine, image, self.sequence, nodata, arguments[-1])


@singledispatch
def run_masked_filters(
    engine: Engine, image: Array, sequence: FilterSequence, nodata: MissingPixels, out: Array | None
) -> Array:
    """Run `sequence` so that missing pixels take no part, and come back unchanged.

    An engine may replace this with its one fused form, in which a kernel hides the missing pixels
    as it loads them. Where that kernel does not apply, it calls `hide_around_filters`.
    """
    return hide_around_filters(engine, image, sequence, mask_of(engine, image, nodata), out)


def hide_around_filters(
    engine: Engine, image: Array, sequence: FilterSequence, mask: Array, out: Array | None
) -> Array:
    """The general form of `run_masked_filters`: hide before each filter, and restore at the end."""
    masked = MaskedEngine(inner=engine, mask=mask)
    current = image
    for step in sequence.steps:
        current = masked.minmax(current, step, None, image if step.needs_other else None)
    return engine.where(mask, image, current, out)


@dataclass(frozen=True, kw_only=True)
class MaskedEngine(Engine):
    """The `inner` engine, for which the pixels of `mask` are like those outside the image.

    What a primitive gives for those pixels themselves means nothing. A primitive that is not
    defined here raises, so a new one can never ignore missing pixels by accident.
    """

    inner: Engine
    mask: Array = field(compare=False)

    @property
    def name(self) -> str:
        return f"{self.inner.name}, with missing pixels"

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Any:
        return job.compute(self, *arrays, None)

    def check(self, check: Check, arrays: Sequence[Array]) -> Array:
        return self.inner.check(check, [self._hide(array, 0) for array in arrays])

    def minmax(
        self, image: Array, plan: MinMax, out: Array | None = None, other: Array | None = None
    ) -> Array:
        if plan.second is not None:
            other = self.minmax(image, plan.second)
        return self.inner.minmax(self._hide(image, plan.limit), plan.without_second, None, other)

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        step = plan.step
        # Clipping to the mask hides the marker's missing pixels too, unless they are NaN.
        if step.dtype.kind == "f":
            marker = self._hide(marker, step.limit)
        return self.inner.reconstruct(marker, self._hide(mask, step.limit), plan)

    def label(self, image: Array, plan: Label) -> tuple[Array, Array]:
        return self.inner.label(self._hide(image, 0), plan)

    def filter_by_size(self, image: Array, plan: Label, min_size: int) -> Array:
        return self.inner.filter_by_size(self._hide(image, 0), plan, min_size)

    def pointwise(
        self, function: Callable[..., Any], dtype: DType, *arrays: Array, out: Array | None = None
    ) -> Array:
        return self.inner.pointwise(function, dtype, *arrays)

    def where(
        self, mask: Array, chosen: Array | Number, image: Array, out: Array | None = None
    ) -> Array:
        return self.inner.where(mask, chosen, image)

    def reduce(self, array: Array, name: Reduction, axes: tuple[int, ...], dtype: DType) -> Array:
        if name == "max":  # Zeros would beat negative values.
            raise self._lacks("reduce by max")
        return self.inner.reduce(self._hide(array, 0), name, axes, dtype)

    def _hide(self, image: Array, value: Number) -> Array:
        return self.inner.where(self.mask, value, image)


@composites.run_filters.register(MaskedEngine)
def _run_filters(
    engine: MaskedEngine, image: Array, sequence: FilterSequence, out: Array | None = None
) -> Array:
    return run_masked_filters(engine.inner, image, sequence, MissingPixels(mask=engine.mask), None)


@composites.border_image.register(MaskedEngine)
def _border_image(engine: MaskedEngine, like: Array, plan: BorderImage) -> Array:
    """The neighbours of missing pixels count as border too."""
    assert plan.beside is not None
    beside_missing = engine.inner.minmax(engine.mask, plan.beside)
    return engine.where(
        beside_missing, plan.edge, composites.border_image(engine.inner, like, plan)
    )


@region_composites.keep_largest.register(MaskedEngine)
def _keep_largest(engine: MaskedEngine, image: Array, plan: Label, count: int) -> Array:
    return region_composites.keep_largest(engine.inner, engine._hide(image, 0), plan, count)


@area.area_filter.register(MaskedEngine)
def _area_filter(engine: MaskedEngine, image: Array, walls: None, plan: AreaFilter) -> Array:
    return area.area_filter(engine.inner, image, engine.mask, plan)


@threshold.otsu_levels.register(MaskedEngine)
def _otsu_levels(engine: MaskedEngine, image: Array, missing: None, axes: tuple[int, ...]) -> Array:
    return threshold.otsu_levels(engine.inner, image, engine.mask, axes)
