"""Labelling by reconstruction: the lowest pixel index spreads through each component."""

from __future__ import annotations

import math

import array_api_compat as compat
import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.elementwise import clean_copy, foreground
from gpumorph.core.images import library_dtype, namespace, scalar_like
from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.core.types import Array
from gpumorph.engines.portable.reconstruct import reconstruct
from gpumorph.engines.portable.shifts import shifted
from gpumorph.engines.portable.watershed import lower_along
from gpumorph.plans.label import Label
from gpumorph.plans.reconstruct import plan_reconstruction


def label(image: Array, plan: Label) -> tuple[Array, Array]:
    """Run `plan`."""
    xp = namespace(image)
    order = axes_last(plan.axes, image.ndim)
    moved = permuted(image, order)
    roots, indices = _roots(moved, plan)

    # Number the roots of each image in raster order, and give each pixel its root's number.
    dtype = library_dtype(xp, plan.dtype)
    rows = xp.reshape(roots == indices, (*moved.shape[: -len(plan.axes)], -1))
    ranks = xp.cumulative_sum(xp.astype(rows, dtype), axis=-1, dtype=dtype)
    found = xp.take(xp.reshape(ranks, (-1,)), xp.where(roots < 0, indices, roots))
    labels = xp.where(foreground(moved), xp.reshape(found, moved.shape), scalar_like(0, found))
    return unpermuted(labels, order), ranks[..., -1]


def filter_by_size(image: Array, plan: Label, min_size: int) -> Array:
    """The components of at least `min_size` pixels."""
    xp = namespace(image)
    order = axes_last(plan.axes, image.ndim)
    moved = permuted(image, order)
    roots, _ = _roots(moved, plan)
    ordered = xp.sort(roots)
    sizes = xp.searchsorted(ordered, roots, side="right") - xp.searchsorted(ordered, roots)
    return unpermuted(xp.reshape((sizes >= min_size) & (roots >= 0), moved.shape), order)


def _roots(image: Array, plan: Label) -> tuple[Array, Array]:
    """For each pixel of the flattened batch: its component's first index or -1, and its own."""
    xp = namespace(image)
    size = math.prod(image.shape)
    dtype = np.dtype(np.int32 if size < 2**31 - 1 else np.int64)
    indices = xp.arange(size, dtype=library_dtype(xp, dtype), device=compat.device(image))
    none, top = (scalar_like(value, indices) for value in (-1, dtypes.limits(dtype)[1]))

    last = tuple(range(-len(plan.axes), 0))
    start = xp.reshape(indices, image.shape)
    if image.dtype == xp.bool and not plan.wraps:
        spreading = plan_reconstruction(
            plan.neighbourhood, last, tuple(image.shape), dtype, maximum=False
        )
        roots = reconstruct(start, xp.where(image, none, top), spreading)
    else:
        offsets = [*plan.offsets.tolist(), *(-plan.offsets).tolist()]
        image = clean_copy(image) if image.dtype == xp.bool else image
        links = [(o, foreground(image) & (image == shifted(image, last, o, 0))) for o in offsets]
        roots = lower_along(start, links, last, 0)
    return xp.reshape(xp.where(foreground(image), roots, none), (-1,)), indices
