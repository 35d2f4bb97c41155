"""The largest ball over each pixel, by the kernels of `thickness/balls.cu`."""

from __future__ import annotations

import math
from functools import partial

import cupy
import numpy as np

from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import divisor, launch_threads, struct
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.engines.cuda.sources import define, index_macros
from gpumorph.plans.sizes import ceil_div
from gpumorph.plans.thickness import Cover

MAX_AXES = 3
_FILE = "thickness/balls.cu"


def largest_balls(squares: cupy.ndarray, plan: Cover) -> cupy.ndarray:
    """`operations.largest_balls`, for up to MAX_AXES."""
    return with_axes_last(partial(_search, plan), plan.search.axes, squares, out=None)


def _search(plan: Cover, squares: cupy.ndarray, out: None) -> cupy.ndarray:
    rank = len(plan.search.axes)
    images = math.prod(squares.shape[:-rank])

    # Lay the levels out. The first is the image itself.
    shapes = [(1,) * (MAX_AXES - rank) + squares.shape[-rank:]]
    while max(shapes[-1]) > 1:
        shapes.append(tuple(ceil_div(length, 2) for length in shapes[-1]))
    sizes = [images * math.prod(shape) for shape in shapes]
    *starts, nodes = np.cumsum([0, 0, *sizes[1:]]).tolist()
    numbers = [*[1] * (MAX_AXES - rank), *plan.search.weights, plan.shrink]
    table = DeviceTable.of(np.column_stack([starts, shapes]), np.int64)
    levels, weights = on_device(table, DeviceTable.of(numbers, squares.dtype))
    cost = "float" if squares.itemsize == 4 else "double"
    macros = define(COST=cost, CHILDREN=8 if rank == MAX_AXES else 4) + index_macros(*shapes[0])

    def sides(level: int) -> np.void:
        depth, height, width = map(divisor, shapes[level])
        return struct(depth=depth, height=height, width=width, images=np.int64(images))

    # Build the pyramid, and search it.
    arrays = squares, cupy.empty(nodes + 1, squares.dtype), cupy.empty(nodes + 1, np.uint8), levels
    for level in range(1, len(shapes)):
        launch_threads(
            _FILE, "pool_squares", macros, sizes[level], *arrays, sides(level), np.int32(level)
        )
    result = cupy.empty(squares.shape, squares.dtype)
    top = np.int32(len(shapes) - 1)
    launch_threads(_FILE, "search_balls", macros, sizes[0], *arrays, result, weights, sides(0), top)
    return result
