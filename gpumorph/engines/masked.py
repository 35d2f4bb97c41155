"""Running any job round missing pixels, through an engine that hides them from each primitive."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gpumorph.core import elementwise
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.images import dtype_of
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.job import Check, Job, Kind, RunFilters
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import FilterSequence, MinMax
from gpumorph.plans.reconstruct import Reconstruct

_BOOL = np.dtype(bool)


def round_gaps(job: Job, missing: MissingPixels, restores: bool) -> Job:
    """`job` for an image with `missing` pixels. Any array of flags is its last argument.

    If it `restores` them they come back unchanged, and otherwise as 0.
    """
    value = missing.value

    def split(arrays: Sequence[Array]) -> tuple[Sequence[Array], MissingPixels]:
        return (
            (arrays[:-1], MissingPixels(flags=arrays[-1]))
            if value is None
            else (arrays, MissingPixels(value))
        )

    def compute(engine: Engine, *arguments: Array) -> Array:
        (images, part), out = split(arguments[:-1]), arguments[-1]
        gaps = engine.nodata_mask_of(images[0], part)
        result = job.compute(MaskedEngine(engine, gaps), *images, None)
        if job.kind is Kind.SUMMARY:
            return result
        if restores:
            return engine.restore(result, gaps, images[0], job.dtype, out)
        return engine.hide(result, gaps, 0, job.dtype)

    def check(*arrays: Array) -> str | None:
        assert job.check is not None
        images, part = split(arrays)
        gaps = part.where(images[0])
        return job.check(*(elementwise.put(0, gaps, image) for image in images))

    fused: Any = isinstance(job.compute, RunFilters) and job.compute._replace(
        gaps=MissingPixels(value)
    )
    return replace(job, compute=fused or compute, check=job.check and check)


@dataclass(frozen=True)
class MaskedEngine(Engine):
    """`inner`, for which the pixels of `gaps` are like the outside. Results there mean nothing."""

    inner: Engine
    gaps: Array

    @property
    def name(self) -> str:
        return self.inner.name

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
        return job.compute(self, *arrays, None)

    def minmax(
        self, image: Array, plan: MinMax, out: Array | None = None, other: Array | None = None
    ) -> Array:
        return self.inner.slide_round_gaps(image, self.gaps, plan, other)

    def chain(
        self,
        image: Array,
        plan: FilterSequence,
        out: Array | None = None,
        missing: MissingPixels | None = None,
    ) -> Array:
        return self.inner.chain(image, plan, None, MissingPixels(flags=self.gaps))

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        step = plan.step
        hide = partial(self.inner.hide, gaps=self.gaps, value=step.limit, dtype=step.dtype)
        # Clipping would hide the marker's missing pixels too, were they not NaN.
        return self.inner.reconstruct(
            hide(marker) if step.dtype.kind == "f" else marker, hide(mask), plan
        )

    def apply_lut(self, image: Array, plan: Lut, out: Array | None = None) -> Array:
        raise NotImplementedError("table steps take no missing pixels")

    def label(self, image: Array, plan: Label) -> tuple[Array, Array]:
        return self.inner.label(self.inner.hide(image, self.gaps, False, _BOOL), plan)

    def filter_by_size(self, image: Array, plan: Label, min_size: int) -> Array:
        return self.inner.filter_by_size(
            self.inner.hide(image, self.gaps, False, _BOOL), plan, min_size
        )

    def frame(self, like: Array, plan: BorderImage) -> Array:
        assert plan.beside is not None
        shore = self.inner.minmax(self.gaps, plan.beside)
        return self.inner.hide(self.inner.frame(like, plan), shore, plan.edge, plan.dtype)

    def pointwise(
        self, function: Callable[..., Array], dtype: DType, *arrays: Array, out: Array | None = None
    ) -> Array:
        return self.inner.pointwise(function, dtype, *arrays)

    def hide(
        self, image: Array, gaps: Array, value: Number, dtype: DType, out: Array | None = None
    ) -> Array:
        return self.inner.hide(image, gaps, value, dtype)

    def checked(self, check: Check, image: Array) -> Array:
        return self.inner.checked(check, self.inner.hide(image, self.gaps, 0, dtype_of(image)))

    def is_lazy(self, array: Array) -> bool:
        return self.inner.is_lazy(array)

    def settle(self, *arrays: Array) -> Sequence[Array]:
        return self.inner.settle(*arrays)

    def total(self, array: Array, axes: tuple[int, ...], dtype: DType) -> Array:
        return self.inner.total(self.inner.hide(array, self.gaps, 0, dtype_of(array)), axes, dtype)

    def identical(self, a: Array, b: Array, dtype: DType) -> bool:
        a, b = (self.inner.hide(x, self.gaps, 0, dtype) for x in (a, b))
        return self.inner.identical(a, b, dtype)
