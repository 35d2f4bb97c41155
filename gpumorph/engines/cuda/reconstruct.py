"""Reconstruction, by the kernel "tiles" or by "steps"."""

from __future__ import annotations

from gpumorph.core.elementwise import identical, reducer
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.cuda.keys import make_keys
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.tiles import ROUNDS_PER_CHECK, cut_tiles
from gpumorph.plans.minmax import Epilogue, with_epilogue
from gpumorph.plans.reconstruct import Reconstruct


def reconstruct_by_steps(engine: Engine, marker: Array, mask: Array, plan: Reconstruct) -> Array:
    """Repeat a geodesic dilation or erosion until nothing changes. This takes any neighbourhood."""
    step = with_epilogue(plan.step, Epilogue.CLIP)
    current = engine.pointwise(reducer(mask, maximum=not step.maximum), step.dtype, marker, mask)
    while True:
        for _ in range(ROUNDS_PER_CHECK):
            previous, current = current, engine.minmax(current, step, None, mask)
        if identical(previous, current):
            return current


def reconstruct_in_tiles(marker: Array, mask: Array, plan: Reconstruct, out: Array | None) -> Array:
    """Run a `plan` that `fits_tiles`."""

    def converge(marker: Array, mask: Array, out: Array | None) -> Array:
        tiles, keys = cut_tiles(plan, mask.shape), make_keys(plan.step)
        launch = tiles.launch(
            "reconstruct/reconstruct.cu", "reconstruct_round", keys.macros, 2 * keys.word.itemsize
        )
        return tiles.converge(launch, marker, mask.view(keys.pixel), out, keys.rules)

    return with_axes_last(converge, plan.step.window.axes, marker, mask, out=out)
