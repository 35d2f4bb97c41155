"""The reconstruction of one file's blocks from another's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.cli.planes import Blocks
from gpumorph.cli.settings import Settings
from gpumorph.core import dtypes
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.io.image_file import ImageFile, Stack


def check_match(markers: ImageFile, masks: ImageFile, step: Settings) -> None:
    kinds = [
        ", ".join(str(x.map(lambda page: page != 0) if step.binary else x) for x in image_file)
        for image_file in (markers, masks)
    ]
    if kinds[0] != kinds[1]:
        raise ValueError(
            f"the marker is {kinds[0]}, but the mask is {kinds[1]}; they must match "
            "(--grey and --binary convert both)"
        )
    if step.volume and [x.depth_axis for x in markers] != [x.depth_axis for x in masks]:
        raise ValueError("the marker and the mask have their depth on different axes")


def reconstruct(
    step: Settings,
    marker: Stack,
    mask: Stack,
    limits: np.ndarray,
    nodata_mask: np.ndarray | None,
    start: int,
    run: Callable[[Callable[[Array, Any], Array], np.ndarray], np.ndarray],
) -> np.ndarray:
    """The result for `limits`, which is the batch of the mask's block at `start`."""
    indices = range(start, min(start + Blocks(mask, step.ndim).size, len(mask)))
    blocks = Blocks(marker, step.ndim)
    pages = np.stack([marker.page(n) for n in indices])
    seeds = blocks.to_batch(pages)
    lost = blocks.missing(pages)
    if marker.is_transposed != mask.is_transposed:
        warn("one file is NIfTI and the other is not; they are paired as stored, X with Y")
    if step.binary:
        seeds = seeds != 0
        limits = limits != 0
    if lost is not None:  # A missing seed spreads nothing.
        idle = dtypes.limits(seeds.dtype)[step.method == "erosion"]
        seeds = np.where(lost, seeds.dtype.type(idle), seeds)
    options: dict[str, Any] = {"method": step.method or "dilation", **step.neighbours()}

    def spread(parts: Array, _: None) -> Array:
        nodata = None if nodata_mask is None else parts[:, 2] != 0
        return gm.reconstruction(parts[:, 0], parts[:, 1], axes=step.axes, nodata=nodata, **options)

    result = run(
        spread, np.stack([seeds, limits, *([] if nodata_mask is None else [nodata_mask])], axis=1)
    )
    return (
        result
        if nodata_mask is None
        else np.where(nodata_mask, False if step.binary else limits, result)
    )
