"""What the operators that are built on reconstruction share."""

from __future__ import annotations

from typing import Any

from gpumorph.core.elementwise import holds_nan
from gpumorph.core.images import ImageInfo
from gpumorph.core.types import Array, Axes
from gpumorph.footprints.connectivity import neighbours_on
from gpumorph.plans.job import Check
from gpumorph.plans.reconstruct import Reconstruct, plan_reconstruction


class UnorderedError(ValueError):
    """An image holds NaN, but the operator must order its pixels."""


def plan_geodesic(
    image: ImageInfo, connectivity: Any, axes: Axes, *, maximum: bool
) -> tuple[Reconstruct, tuple[int, ...]]:
    """Check `connectivity` and `axes`; return the reconstruction's plan and the image axes."""
    cells, spanned = neighbours_on(image, connectivity, axes, mutual=False)
    plan = plan_reconstruction(cells, spanned, image.planning_shape, image.dtype, maximum=maximum)
    return plan, spanned


def order_check(image: ImageInfo) -> Check | None:
    """For an image of floats, the check that refuses NaN."""
    return refuse_nan if image.dtype.kind == "f" else None


def refuse_nan(array: Array, name: str = "image") -> None:
    if holds_nan(array):
        raise UnorderedError(
            f"{name} holds NaN, which has no order; pass nodata=np.nan, or replace it with a "
            "number or ±inf"
        )
