"""Rank and majority filters. No value is neutral in them, so they are told the missing pixels."""

from __future__ import annotations

from gpumorph.core.dtypes import BOOL
from gpumorph.core.elementwise import foreground
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.pixels import as_numbers
from gpumorph.engines.portable import rank as by_sorting
from gpumorph.plans.rank import Rank


@operation
def rank_filter(
    engine: Engine, image: Array, missing: Array | None, plan: Rank, out: Array | None = None
) -> Array:
    """A percentile, or the most frequent value, of each window's pixels that are not `missing`."""
    result = by_sorting.rank_filter(as_numbers(engine, image), missing, plan)
    return foreground(result) if plan.dtype == BOOL else result


@rank_filter.missing_rule
def _rank_valid_pixels(
    engine: MaskedEngine, image: Array, missing: None, plan: Rank, out: Array | None = None
) -> Array:
    return rank_filter(engine.inner, image, engine.mask, plan)
