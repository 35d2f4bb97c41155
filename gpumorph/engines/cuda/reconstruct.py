"""Reconstruction."""

from __future__ import annotations

from gpumorph.core.types import Array
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.tiles import _keys, _tiles
from gpumorph.plans.reconstruct import Reconstruct


def reconstruct(marker: Array, mask: Array, plan: Reconstruct, out: Array | None) -> Array:
    """Run a `plan` that `fits_tiles`."""

    def converge(marker: Array, mask: Array, out: Array | None) -> Array:
        tiles, keys = _tiles(plan, mask.shape), _keys(plan.step)
        launch = tiles.launch(
            "reconstruct/reconstruct.cu", "reconstruct_round", keys.macros, 2 * keys.word.itemsize
        )
        return tiles.converge(launch, marker, mask.view(keys.pixel), out, keys.rules)

    return with_axes_last(converge, plan.step.window.axes, marker, mask, out=out)
