"""Comparing each label with its neighbours, by shifting the image."""

from __future__ import annotations

import array_api_compat as compat

from gpumorph.core.elementwise import put
from gpumorph.core.images import cast, namespace
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import shifted
from gpumorph.plans.neighbours import SUM_DTYPE, CompareNeighbours


def compare_neighbours(labels: Array, plan: CompareNeighbours) -> Array:
    """Run `plan`."""
    xp = namespace(labels)
    sums = xp.zeros_like(labels, dtype=xp.int32)
    for offset, weight in zip(plan.offsets.tolist(), plan.weights.tolist(), strict=True):
        other = shifted(labels, plan.axes, offset, 0)
        counts = (other != labels) & (other != 0) if plan.contacts else other == labels
        sums = sums + cast(counts, SUM_DTYPE) * weight
    if plan.table is not None:
        table = xp.asarray(plan.table.tolist(), dtype=xp.int32, device=compat.device(labels))
        sums = xp.reshape(xp.take(table, xp.reshape(sums, (-1,))), labels.shape)
    return put(0, labels == 0, sums)
