"""Reconstruction, by the kernel "tiles" or by "steps"."""

from __future__ import annotations

import cupy

from gpumorph.core.elementwise import identical, reducer
from gpumorph.core.rounds import numbered_rounds
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.cuda.keys import make_keys
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.sources import define
from gpumorph.engines.cuda.tiles import cut_tiles
from gpumorph.plans.minmax import Epilogue, with_epilogue
from gpumorph.plans.reconstruct import Reconstruct

# A check stalls the GPU, so it comes only after this many steps.
STEPS_PER_CHECK = 16


def reconstruct_by_steps(
    engine: Engine, marker: cupy.ndarray, mask: cupy.ndarray, plan: Reconstruct
) -> cupy.ndarray:
    """Repeat a geodesic dilation or erosion until nothing changes. This takes any neighbourhood."""
    step = with_epilogue(plan.step, Epilogue.CLIP)
    current = operations.pointwise(
        engine, reducer(mask, maximum=not step.maximum), step.dtype, marker, mask
    )
    for _ in numbered_rounds(mask.size):
        for _ in range(STEPS_PER_CHECK):
            previous = current
            current = operations.minmax(engine, current, step, None, mask)
        if identical(previous, current):
            break
    return current


def reconstruct_in_tiles(
    marker: cupy.ndarray, mask: cupy.ndarray, plan: Reconstruct, out: cupy.ndarray | None
) -> cupy.ndarray:
    """Run a `plan` that `fits_tiles`."""

    def converge(
        marker: cupy.ndarray, mask: cupy.ndarray, out: cupy.ndarray | None
    ) -> cupy.ndarray:
        tiles = cut_tiles(plan, mask.shape)
        keys = make_keys(plan.step)
        macros = keys.macros + define(NEIGHBOURS=tiles.neighbours)
        size = 2 * keys.word.itemsize
        launch = tiles.launch("reconstruct/reconstruct.cu", "reconstruct_round", macros, size)
        launch = launch._replace(threads=tiles.columns)
        return tiles.converge(launch, marker, mask.view(keys.pixel), out, keys.rules)

    return with_axes_last(converge, plan.step.window.axes, marker, mask, out=out)
