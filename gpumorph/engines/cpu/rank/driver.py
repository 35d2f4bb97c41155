"""Running a rank filter: the choice of a method, the order of the axes, and the threads."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.cache import cached
from gpumorph.core.layout import memory_order, unpermuted
from gpumorph.engines.base import Engine, pick_kernel
from gpumorph.engines.cpu.jit.keys import integer_codec
from gpumorph.engines.cpu.jit.simd import VECTOR_BYTES
from gpumorph.engines.cpu.layouts import is_plain, plain
from gpumorph.engines.cpu.rank import methods
from gpumorph.engines.cpu.rank.tiles import Borders
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import share
from gpumorph.plans.rank import CountedWindow, Rank, merge_axes, source_planes, with_long_rows

KERNELS = ("compiled networks", "networks", "sliding", "column histograms")
_COMPILED, _NETWORKS, _SLIDING, _COLUMNS = KERNELS
# A network is compiled for a call of at least so many pixels.
MIN_COMPILED_PIXELS = 1 << 20
_NO_MASK = as_pixels(np.empty(0, bool), np.dtype(np.uint8))

# Takes an image, its mask and the result, all plain. Returns whether it has met NaN.
_Fill = Callable[[np.ndarray, np.ndarray | None, np.ndarray], bool]


def choose_kernel(engine: Engine, plan: Rank) -> str:
    """The kernel that is estimated to be the quickest."""
    cycles = {_SLIDING: methods.sliding_cycles(plan)}
    if methods.suits_networks(plan):
        cycles[_NETWORKS] = methods.network_cycles(plan, compiles=False)
        pays = plan.pixels >= MIN_COMPILED_PIXELS
        cycles[_COMPILED] = methods.network_cycles(plan, compiles=True) if pays else math.inf
    if methods.suits_columns(plan):
        cycles[_COLUMNS] = methods.column_cycles(plan)
    return pick_kernel(engine, Rank, sorted(cycles, key=cycles.__getitem__))


def rank_filter(
    engine: Engine,
    image: np.ndarray,
    missing: np.ndarray | None,
    plan: Rank,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Run `plan`, with the axes in the order in which they lie in memory."""
    order = with_long_rows(memory_order(image), image.shape)
    pixels = plain(image.transpose(order))
    mask = None if missing is None else plain(missing.transpose(order))
    fills_out = out is not None and is_plain(out.transpose(order))
    result = out.transpose(order) if out is not None and fills_out else np.empty_like(pixels)

    has_nan = _prepare(engine, plan, order, pixels.shape)(pixels, mask, result)
    whole = out if out is not None and fills_out else unpermuted(result, order)
    if has_nan:  # NaN has the lowest key, so the least value of a window says whether it has one.
        least = whole if plan.percentile == 0 else rank_filter(engine, image, missing, _least(plan))
        np.copyto(whole, least, where=np.isnan(least))
    return whole


@cached
def _least(plan: Rank) -> Rank:
    return replace(plan, percentile=0.0)


@cached
def _prepare(engine: Engine, plan: Rank, order: tuple[int, ...], shape: tuple[int, ...]) -> _Fill:
    """In mode "ignore", the columns at the sides would spoil whole vectors, so they go apart."""
    kernel = choose_kernel(engine, plan)
    shape, window = merge_axes(shape, plan.over(len(shape)).transposed(order))
    before, after = window.margins[-1]
    reach = before + after
    width = shape[-1]
    is_wide = width * plan.dtype.itemsize > 2 * VECTOR_BYTES and width > 4 * reach > 0
    has_sides = plan.mode == "ignore" and not plan.has_missing and kernel in (_COMPILED, _NETWORKS)
    if not (has_sides and is_wide):
        return _prepare_planes(plan, kernel, shape, window, range(shape[-2]))

    # Each side is turned so that vectors run down its columns.
    fill_middle = _prepare_planes(plan, kernel, shape, window, range(shape[-2]), has_sides=False)
    turned = window.transposed((*range(len(shape) - 2), -1, -2))
    prepare_side = partial(_prepare_planes, plan, kernel, (*shape[:-2], reach, shape[-2]), turned)
    sides = [
        (slice(first, first + reach), slice(rows.start, rows.stop), prepare_side(rows))
        for first, rows in ((0, range(before)), (width - reach, range(before, reach)))
        if rows
    ]

    def fill(pixels: np.ndarray, mask: np.ndarray | None, result: np.ndarray) -> bool:
        has_nan = fill_middle(pixels, None, result)
        for read, own, fill_side in sides:
            side = plain(pixels.reshape(shape)[..., read].swapaxes(-1, -2))
            filtered = np.empty_like(side)
            fill_side(side, None, filtered)
            result.reshape(shape)[..., read][..., own] = filtered.swapaxes(-1, -2)[..., own]
        return has_nan

    return fill


def _prepare_planes(
    plan: Rank,
    kernel: str,
    shape: tuple[int, ...],
    window: CountedWindow,
    rows: range,
    has_sides: bool = True,
) -> _Fill:
    """Fill some `rows` of each plane. Unless it `has_sides`, windows that pass those are wrong."""
    height, width = shape[-2:]
    layers, planes = source_planes(shape, window, plan.mode)
    if kernel == _SLIDING:
        method = methods.by_sliding(plan, layers, (height, width))
    elif kernel == _COLUMNS:
        method = methods.by_columns(plan, layers, (height, width))
    else:
        method = methods.by_networks(plan, layers, (height, width), rows, kernel == _COMPILED)
    tiling = method.tiling
    ignores = plan.mode == "ignore"
    borders = Borders(
        planes,
        window.sources(-2, height, plan.mode, beyond=tiling.rows),
        window.sources(-1, width, plan.mode, beyond=tiling.columns),
        window.start[-1],
        ignores,
        ignores and has_sides,
    )
    dtype = plan.dtype
    keys = np.dtype(f"i{dtype.itemsize}")
    codec = integer_codec(dtype, False, np.array([plan.fill, dtypes.limits(dtype)[1]], dtype))
    # The NaNs of both signs have the lowest keys.
    nans = 2 * ((1 << np.finfo(dtype).nmant) - 1) if dtype.kind == "f" else 0
    least_number = np.iinfo(keys).min + nans
    shared = borders, tiling, codec, keys.type(np.iinfo(keys).max), method.settings
    tiles = range(len(planes) * tiling.down * tiling.across)
    work = int(len(planes) * len(rows) * width * max(method.cycles, dtype.itemsize))

    def fill(pixels: np.ndarray, mask: np.ndarray | None, result: np.ndarray) -> bool:
        flags = _NO_MASK if mask is None else as_pixels(mask, _NO_MASK.dtype)
        arrays = as_pixels(pixels, keys), flags, result.reshape(-1).view(keys)

        def run(first: int, end: int) -> bool:
            return method.kernel(*arrays, *shared, *method.scratch(), first, end) < least_number

        return share(run, tiles, work) > 0

    return fill
