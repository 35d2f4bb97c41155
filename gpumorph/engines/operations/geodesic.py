"""Geodesic reconstruction, and what is made of it."""

from __future__ import annotations

from functools import partial
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core import elementwise
from gpumorph.core.dtypes import BOOL
from gpumorph.core.images import library_dtype, namespace
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.filters import minmax
from gpumorph.engines.operations.pixels import hide, pointwise, where
from gpumorph.engines.portable import reconstruct as by_scans
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.minmax import Epilogue, with_epilogue
from gpumorph.plans.reconstruct import Reconstruct, RegionalExtrema


@operation
def reconstruct(
    engine: Engine, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
) -> Array:
    """Geodesic reconstruction, to convergence. Neither array holds NaN."""
    return by_scans.reconstruct(marker, mask, plan)


@reconstruct.missing_rule
def _reconstruct_around_missing(
    engine: MaskedEngine, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
) -> Array:
    step = plan.step
    # Clipping to the mask hides the marker's missing pixels too, unless they are NaN.
    if step.dtype.kind == "f":
        marker = hide(engine, marker, step.limit)
    return reconstruct(engine.inner, marker, hide(engine, mask, step.limit), plan)


@operation
def border_image(engine: Engine, like: Array, plan: BorderImage) -> Array:
    """An image of the shape of `like`, with one value on its border and another inside."""
    xp = namespace(like)
    device = compat.device(like)
    full = partial(xp.full, like.shape, dtype=library_dtype(xp, plan.dtype), device=device)
    if xp is np or compat.is_cupy_array(like):  # Other arrays may be immutable.
        inner = (
            slice(1 if (axis, 0) in plan.faces else 0, -1 if (axis, -1) in plan.faces else None)
            for axis in range(-like.ndim, 0)
        )
        result: Any = full(plan.edge)
        result[tuple(inner)] = plan.inside
        return result
    result = full(plan.inside)
    for axis, end in plan.faces:
        places = xp.reshape(xp.arange(like.shape[axis], device=device), (-1, *[1] * (-1 - axis)))
        result = elementwise.put(plan.edge, places == end % like.shape[axis], result)
    image: Array = result
    return image


@border_image.missing_rule
def _border_beside_missing(engine: MaskedEngine, like: Array, plan: BorderImage) -> Array:
    """The neighbours of missing pixels count as border too."""
    assert plan.beside is not None
    beside_missing = minmax(engine.inner, engine.mask, plan.beside)
    return where(engine.inner, beside_missing, plan.edge, border_image(engine.inner, like, plan))


@operation
def reconstruct_from_border(
    engine: Engine, mask: Array, border: BorderImage, plan: Reconstruct, out: Array | None = None
) -> Array:
    """The reconstruction whose marker is the image of all the faces of its `border`."""
    return reconstruct(engine, border_image(engine, mask, border), mask, plan, out)


reconstruct_from_border.missing_rule(reconstruct_from_border.reference)


def regional_extrema(
    engine: Engine, image: Array, plan: RegionalExtrema, out: Array | None = None
) -> Array:
    """True on the regional maxima or minima of an image that has no NaN.

    For maxima, a pixel with no higher neighbour is a candidate, and candidates that touch are
    equal. Such a plateau is no maximum if it touches a pixel of its own level that is not a
    candidate.
    """
    step = plan.step
    flood = plan.flood
    changes = with_epilogue(step, Epilogue.DIFFERS)
    beaten = minmax(engine, image, changes, None, image)
    candidates = pointwise(engine, elementwise.complement, BOOL, beaten, out=out)
    only_beaten = where(engine, candidates, step.limit, image)
    no_equal_is_beaten = minmax(engine, only_beaten, changes, None, image)
    del only_beaten
    beside_beaten = with_epilogue(flood.step, Epilogue.SUBTRACT)
    seeds = minmax(engine, beaten, beside_beaten, None, no_equal_is_beaten)
    del no_equal_is_beaten
    rejected = reconstruct(engine, seeds, candidates, flood, beaten)
    return pointwise(engine, elementwise.only_first, BOOL, candidates, rejected, out=out)
