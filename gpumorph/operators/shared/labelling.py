"""What the operators that number components share."""

from __future__ import annotations

from typing import Any

from gpumorph.core.axes import image_axes, planning_shape
from gpumorph.core.images import Image, as_image, device_scope, namespace
from gpumorph.core.types import Array, Axes
from gpumorph.dispatch import explain
from gpumorph.dispatch.call import execute
from gpumorph.footprints.connectivity import as_mutual_neighbourhood
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.label import Label, plan_labelling


def plan_components(image: Image, connectivity: Any, axes: Axes) -> Label:
    """Check `connectivity` and `axes`, and plan a labelling."""
    neighbourhood = as_mutual_neighbourhood(connectivity)
    spanned = image_axes(image, axes, neighbourhood.ndim, "connectivity")
    return plan_labelling(neighbourhood, spanned, planning_shape(image))


def with_counts(result: Any, axes: tuple[int, ...]) -> tuple[Array, Array]:
    """A labelling job's labels and counts, also where it gave only a blank image."""
    if isinstance(result, tuple):
        return result
    with device_scope(result):
        return result, namespace(result).sum(result, axis=axes, dtype=result.dtype)


def counted(labels: Array, axes: tuple[int, ...]) -> tuple[Array, Array]:
    """Labels 1..n, and each image's n."""
    image = as_image(labels)
    job = Job(lambda engine, x, _: (engine.highest(x, axes),), image.dtype, axes, [], Kind.SUMMARY)
    if explain.notes.get() is None and 0 not in labels.shape:
        return labels, execute(job, image, out=None)[0]
    return with_counts(labels, axes)
