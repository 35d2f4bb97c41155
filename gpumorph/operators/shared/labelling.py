"""What the operators that number components share."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from gpumorph.core.axes import some_axes
from gpumorph.core.dtypes import DType
from gpumorph.core.images import ImageInfo, device_scope, namespace
from gpumorph.core.types import Array, Axes
from gpumorph.dispatch.call import call
from gpumorph.dispatch.explain import is_explaining
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.footprints.connectivity import neighbours_on
from gpumorph.plans.job import Check, Job, Kind
from gpumorph.plans.label import Label, plan_labelling
from gpumorph.plans.regions import RegionProperties


def plan_components(
    image: ImageInfo, connectivity: Any, axes: Axes, wrap_axes: Axes = None
) -> Label:
    """Check `connectivity`, `axes` and `wrap_axes`, and plan a labelling."""
    cells, spanned = neighbours_on(image, connectivity, axes)
    wraps = () if wrap_axes is None else some_axes(image, wrap_axes, spanned, "wrap_axes")
    return plan_labelling(cells, spanned, image.planning_shape, wraps)


def labelling_job(
    compute: Callable[..., Any],
    plan: Label | RegionProperties,
    dtype: DType,
    check: Check | None = None,
) -> Job:
    """The job whose `compute` returns labels, and each image's count of them."""
    present = partial(_with_counts, plan.axes)
    return Job(
        compute,
        dtype,
        plan.axes,
        [plan],
        Kind.SUMMARY,
        check,
        keeps_values=False,
        present=present,
    )


def _with_counts(axes: tuple[int, ...], result: Any) -> tuple[Array, Array]:
    if isinstance(result, tuple):
        return result
    with device_scope(result):  # No engine has run, and the labels are all 0.
        return result, namespace(result).sum(result, axis=axes, dtype=result.dtype)


def count_labels(labels: Array, axes: tuple[int, ...]) -> tuple[Array, Array]:
    """Labels that run from 1 to n in each image, and each image's n."""
    if is_explaining() or 0 in labels.shape:
        return _with_counts(axes, labels)
    return labels, call(_plan_highest, labels, axes)[0]


def _plan_highest(labels: ImageInfo, axes: tuple[int, ...]) -> Job:
    def compute(engine: Engine, array: Array, out: None) -> tuple[Array]:
        return (operations.reduce(engine, array, "max", axes, labels.dtype),)

    return Job(compute, labels.dtype, axes, [], Kind.SUMMARY)
