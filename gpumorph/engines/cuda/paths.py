"""Distances along paths, and their labels, in the tiles of `common/tiles.cuh`."""

from __future__ import annotations

import cupy
import numpy as np

from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import launch_threads, struct
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.neighbours import neighbour_table
from gpumorph.engines.cuda.sources import define
from gpumorph.engines.cuda.tiles import cut_tiles
from gpumorph.engines.cuda.watershed import relax
from gpumorph.plans.area import from_keys, to_keys
from gpumorph.plans.paths import Paths
from gpumorph.plans.watershed import Watershed

# The fields of `Steps` in shorten.cu, which name the axes that a step goes along.
_STEPS = ("x", "y", "yx", "z", "zx", "zy", "zyx")
_MACROS = define(BYTES=4)


def shorten_paths(distances: cupy.ndarray, costs: cupy.ndarray, plan: Paths) -> cupy.ndarray:
    """`operations.shorten_paths`, for a plan that fits the tiles."""
    moves = np.array([[letter in name for letter in "zyx"] for name in _STEPS])
    lengths = dict(zip(_STEPS, plan.lengths_of(moves[:, -len(plan.axes) :]), strict=True))

    def converge(start: cupy.ndarray, costs: cupy.ndarray, out: None) -> cupy.ndarray:
        tiles = cut_tiles(plan.flood, start.shape)
        limit = np.float32(plan.limit).view(np.uint32)
        steps = struct(**lengths, limit=limit, directions=np.uint32(tiles.neighbours))
        launch = tiles.launch("paths/shorten.cu", "shorten_round", _MACROS, pixel_bytes=8)
        return tiles.converge(launch, start, costs, None, steps)

    return with_axes_last(converge, plan.axes, distances, costs, out=None)


def carry_labels(
    labels: cupy.ndarray,
    is_open: cupy.ndarray,
    distances: cupy.ndarray,
    costs: cupy.ndarray,
    plan: Paths,
) -> cupy.ndarray:
    """`operations.carry_labels`, by the watershed's relaxation along links of its own."""
    is_open, distances, costs = map(cupy.ascontiguousarray, (is_open, distances, costs))
    neighbours, rank = neighbour_table(plan.offsets, plan.axes, labels.shape)
    directions = 1 << 13 + plan.offsets @ [9, 3, 1][-len(plan.axes) :]
    tables = DeviceTable.of(plan.lengths, np.float32), DeviceTable.of(directions, np.int32)
    links = cupy.empty(labels.shape, np.int32)
    arrays = is_open.view(np.uint8), distances.view(np.uint32), costs, links
    sizes = np.int64(links.size), np.int32(len(directions)), rank
    arguments = *arrays, *on_device(neighbours, *tables), *sizes
    launch_threads("paths/link.cu", "link_paths", _MACROS, links.size, *arguments)
    keys = relax(to_keys(labels, reverse=False), links, Watershed(plan.flood, links.dtype), 0)
    return from_keys(keys, labels.dtype, reverse=False)
