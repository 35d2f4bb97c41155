"""A watershed's links, and their relaxation."""

from __future__ import annotations

import cupy
import numpy as np

from gpumorph.engines.cuda.keys import make_keys
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.sources import define
from gpumorph.engines.cuda.tiles import cut_tiles
from gpumorph.plans.watershed import Watershed


def link(
    levels: cupy.ndarray, steps: cupy.ndarray, plan: Watershed, for_labels: bool
) -> cupy.ndarray:
    """Each pixel's links, as bits that stand for directions."""

    def compute(levels: cupy.ndarray, steps: cupy.ndarray, out: None) -> cupy.ndarray:
        tiles = cut_tiles(plan.flood, levels.shape)
        keys = make_keys(plan.flood.step)
        macros = keys.macros + define(COUNTER=steps.dtype.name)
        size = keys.word.itemsize + steps.itemsize
        links = cupy.empty(levels.shape, np.int32)
        numbers = (np.int64(plan.unreached), np.int32(for_labels))
        neighbours = np.uint32(tiles.neighbours)
        launch = tiles.launch("watershed/link.cu", "link_pixels", macros, size)
        launch(
            levels.view(keys.pixel),
            steps,
            links,
            *numbers,
            *tiles.arguments,
            neighbours,
            keys.rules,
        )
        return links

    return with_axes_last(compute, plan.axes, levels, steps, out=None)


def relax(
    values: cupy.ndarray, links: cupy.ndarray, plan: Watershed, increment: int
) -> cupy.ndarray:
    """Lower each value to those that it reads plus `increment`."""

    def converge(values: cupy.ndarray, links: cupy.ndarray, out: None) -> cupy.ndarray:
        tiles = cut_tiles(plan.flood, values.shape)
        size = values.itemsize
        launch = tiles.launch("watershed/relax.cu", "relax_round", define(BYTES=size), max(size, 4))
        return tiles.converge(launch, values, links, None, np.int32(increment))

    return with_axes_last(converge, plan.axes, values, links, out=None)
