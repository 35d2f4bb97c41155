"""The level of each image: the range of its values, their histogram, and its best cut.

The functions here see a batch as rows, each of which has the pixels of one image. Pixels that are
missing, NaN or infinite take no part.
"""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import array_api_compat as compat
import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.elementwise import clean_copy, either, put
from gpumorph.core.images import cast, dtype_of, namespace, scalar_like
from gpumorph.core.layout import axes_last, in_memory_order, permuted
from gpumorph.core.tracing import is_traced, wide_numbers
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine, MaskedEngine
from gpumorph.engines.operations.declaration import operation
from gpumorph.plans.sizes import cut_range

# Integers that span fewer than MANY_BINS levels get a bin for each, and anything else gets
# FEW_BINS.
MANY_BINS = 2**16
FEW_BINS = 256
# A batch goes in groups of images that have at most this many bins between them.
MAX_BINS = 2**20
_REAL = np.dtype(np.float64)
_WHOLE = np.dtype(np.int64)


Rule = Literal["otsu", "triangle"]


class Bins(NamedTuple):
    """Each image has a `number` of bins from its `low`. A `width` of 0 gives each level a bin."""

    low: Array
    width: Array
    number: int


@operation
def threshold_levels(
    engine: Engine, image: Array, missing: Array | None, axes: tuple[int, ...], rule: Rule
) -> Array:
    """Each image's level in the image's dtype, which is not bool. The `axes` stay, at length 1."""
    with wide_numbers(image):
        rows, mask = as_rows(image, missing, axes)
        levels = levels_of_rows(
            engine, rows, mask, bins_for(*value_range(engine, rows, mask)), rule
        )
        return namespace(image).reshape(levels, shape_of_levels(image.shape, axes))


def levels_of_rows(
    engine: Engine, rows: Array, mask: Array | None, bins: Bins, rule: Rule
) -> Array:
    """Each row's level, from histograms that are made for a group of rows at a time."""
    levels = []
    for part in cut_range(rows.shape[0], max(MAX_BINS // bins.number, 1)):
        own = bins._replace(low=bins.low[part], width=bins.width[part])
        counts = histogram(engine, rows[part, :], None if mask is None else mask[part, :], own)
        levels.append(levels_at(cuts_by(rule, engine, counts), own))
    return levels[0] if len(levels) == 1 else namespace(rows).concat(levels)


@threshold_levels.missing_rule
def _levels_of_valid_pixels(
    engine: MaskedEngine, image: Array, missing: None, axes: tuple[int, ...], rule: Rule
) -> Array:
    return threshold_levels(engine.inner, image, engine.mask, axes, rule)


def shape_of_levels(shape: tuple[int, ...], axes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(1 if axis in axes else n for axis, n in enumerate(shape, -len(shape)))


def as_rows(
    image: Array, missing: Array | None, axes: tuple[int, ...]
) -> tuple[Array, Array | None]:
    """The image and any mask. A row's pixels may be in any order, so they follow memory."""
    xp = namespace(image)
    size = math.prod(image.shape[axis] for axis in axes)
    order = axes_last(in_memory_order(axes, image), image.ndim)

    def flattened(array: Array) -> Array:
        return xp.reshape(permuted(array, order), (-1, size))

    return flattened(image), None if missing is None else flattened(missing)


def value_range(engine: Engine, rows: Array, missing: Array | None) -> tuple[Array, Array]:
    """Each row's least and greatest value. Bytes get the whole of their range, which is quicker."""
    xp = namespace(rows)
    dtype = dtype_of(rows)
    if dtype.itemsize > 1:
        return extremes(engine, rows, missing)
    bottom, top = dtypes.limits(dtype)
    return xp.full_like(rows[:, 0], bottom), xp.full_like(rows[:, 0], top)


@operation
def extremes(engine: Engine, rows: Array, missing: Array | None) -> tuple[Array, Array]:
    """Each row's least and greatest value. With no values, they are the dtype's top and bottom."""
    xp = namespace(rows)
    dtype = dtype_of(rows)
    bottom, top = dtypes.limits(dtype)
    if missing is None and (dtype.kind != "f" or isinstance(rows, np.ndarray)):
        low = xp.min(rows, axis=1)
        high = xp.max(rows, axis=1)
        if dtype.kind != "f" or np.isfinite([low, high]).all():
            return low, high
    ignored = _ignored(rows, missing)
    return xp.min(put(top, ignored, rows), axis=1), xp.max(put(bottom, ignored, rows), axis=1)


def _ignored(rows: Array, missing: Array | None) -> Array:
    ignored = ~namespace(rows).isfinite(rows)
    return ignored if missing is None else either(ignored, clean_copy(missing))


def bins_for(low: Array, high: Array) -> Bins:
    """The bins for values from `low` to `high`. Where there are no values, the two are reversed."""
    xp = namespace(low)
    dtype = dtype_of(low)
    if dtype.itemsize == 1:
        return Bins(low, xp.zeros_like(low, dtype=xp.float64), FEW_BINS)
    is_empty = xp.less(high, low)
    low = put(0, is_empty, low)
    high = put(0, is_empty, high)
    if dtype.kind == "f":
        return Bins(low, cast(high, _REAL) / FEW_BINS - cast(low, _REAL) / FEW_BINS, FEW_BINS)
    spans = _above(high, low)
    is_exact = spans < MANY_BINS
    count = MANY_BINS
    # A device is made to wait only if that may save it many bins.
    if isinstance(low, np.ndarray) or (low.shape[0] * MANY_BINS > MAX_BINS and not is_traced(low)):
        count = max(int(xp.max(put(0, ~is_exact, spans))) + 1, FEW_BINS)
    return Bins(low, put(0, is_exact, spans / FEW_BINS), count)


def _above(values: Array, low: Array) -> Array:
    """How far integers lie above `low`, in float64. Their own dtype may have wrapped round."""
    gaps = cast(values - low, _REAL)
    return namespace(gaps).where(gaps < 0, gaps + 256.0 ** dtype_of(low).itemsize, gaps)


@operation
def histogram(engine: Engine, rows: Array, missing: Array | None, bins: Bins) -> Array:
    """A row of counts for each image, in int64."""
    xp = namespace(rows)
    device = compat.device(rows)
    ignored = _ignored(rows, missing)
    low = bins.low[:, None]
    width = bins.width[:, None]
    rows = xp.where(ignored, low, rows)
    scaled = (cast(rows, _REAL) - cast(low, _REAL)) / put(1, width == 0, width)
    numbers = xp.minimum(scaled, scalar_like(FEW_BINS - 1, scaled))
    if dtype_of(rows).kind != "f":
        numbers = xp.where(width == 0, _above(rows, low), numbers)
    starts = xp.arange(rows.shape[0], dtype=xp.int64, device=device)[:, None] * bins.number
    ordered = xp.sort(xp.reshape(put(-1, ignored, cast(numbers, _WHOLE) + starts), (-1,)))
    wanted = xp.arange(rows.shape[0] * bins.number + 1, dtype=xp.int64, device=device)
    # Under torch.vmap, a search warns unless both of its arrays have the mapped axis.
    edges = xp.searchsorted(ordered, wanted + xp.zeros_like(ordered[:1]))
    return xp.reshape(cast(edges[1:] - edges[:-1], _WHOLE), (-1, bins.number))


class Cuts(NamedTuple):
    """The bin after which each image is cut, in int64. One that `is_empty` has its last bin."""

    bin: Array
    is_empty: Array


def cuts_by(rule: Rule, engine: Engine, counts: Array) -> Cuts:
    return best_cuts(engine, counts) if rule == "otsu" else _triangle_cuts(counts)


def _triangle_cuts(counts: Array) -> Cuts:
    """The bin furthest below the line from the peak to the end of the longer tail.

    Of two that are as far, it is the one nearer to that end.
    """
    xp = namespace(counts)
    number = counts.shape[1]
    places = xp.arange(number, dtype=xp.int64, device=compat.device(counts))
    is_used = counts > 0
    low = first_where(is_used)[:, None]
    high = xp.max(put(0, ~is_used, xp.broadcast_to(places, counts.shape)), axis=1, keepdims=True)
    peak = first_greatest(counts)[:, None]

    # Count the steps from the end of the tail, which may be the upper one.
    is_upper = peak - low < high - peak
    end = xp.where(is_upper, high, low)
    steps = xp.where(is_upper, end - places, places - end)
    span = xp.abs(peak - end)

    # The arithmetic follows scikit-image's, since its rounding decides ties.
    height = cast(xp.max(counts, axis=1, keepdims=True), _REAL)
    width = cast(span, _REAL)
    norm = xp.sqrt(height * height + width * width)
    norm = put(1, norm == 0, norm)
    depths = height / norm * cast(steps, _REAL) - width / norm * cast(counts, _REAL)
    depths = put(-math.inf, (steps < 0) | (steps >= span), depths)
    is_deepest = (depths == xp.max(depths, axis=1, keepdims=True)) & (steps >= 0)
    step = xp.min(put(number, ~is_deepest, steps), axis=1, keepdims=True)
    is_empty = height[:, 0] == 0
    return Cuts(
        put(number - 1, is_empty, xp.where(is_upper, end - step, end + step)[:, 0]), is_empty
    )


@operation
def best_cuts(engine: Engine, counts: Array) -> Cuts:
    """The first bin after which a cut gives the two sides the greatest variance."""
    xp = namespace(counts)
    number = counts.shape[1]
    weights = cast(counts, _REAL)

    # Places count from the first bin that is used, so that rounding does not depend on the others.
    first = first_where(counts > 0)
    places = xp.arange(number, dtype=xp.int64, device=compat.device(counts)) - first[:, None]
    below = xp.cumulative_sum(weights, axis=1)
    sums = xp.cumulative_sum(weights * cast(places, _REAL), axis=1)
    above = below[:, -1:] - below
    gaps = sums / put(1, below == 0, below) - (sums[:, -1:] - sums) / put(1, above == 0, above)
    best = first_greatest(below * above * (gaps * gaps))
    is_empty = below[:, -1] == 0
    return Cuts(put(number - 1, is_empty, xp.maximum(best, first)), is_empty)


def first_where(flags: Array) -> Array:
    """The first True of each row, or its last place.

    JAX's argmax cannot keep 64 bits in a trace.
    """
    xp = namespace(flags)
    places = xp.arange(flags.shape[1], dtype=xp.int64, device=compat.device(flags))
    return xp.min(xp.where(flags, places, places[-1]), axis=1)


def first_greatest(rows: Array) -> Array:
    return first_where(rows == namespace(rows).max(rows, axis=1, keepdims=True))


def levels_at(cuts: Cuts, bins: Bins) -> Array:
    """The highest value of the image's dtype that each cut's bin can hold.

    So the pixels above it are just those that were counted above the cut. An image with no values
    gets the top of the dtype.
    """
    xp = namespace(bins.low)
    dtype = dtype_of(bins.low)
    if dtype.itemsize == 1:  # Each level has a bin, and the last is the top.
        return bins.low + cast(cuts.bin, dtype)
    low = cast(bins.low, _REAL)
    following = cast(cuts.bin + 1, _REAL)
    is_exact = bins.width == 0
    edge = low + bins.width * following

    def is_counted_above(levels: Array) -> Array:
        """The edge itself belongs to the next bin, and so may a value that rounds to it."""
        return ~is_exact & ((cast(levels, _REAL) - low) / put(1, is_exact, bins.width) >= following)

    if dtype.kind == "f":
        levels = _rounded_down(edge, dtype)
        levels = xp.where(is_counted_above(levels), _next_below(levels), levels)
    else:  # The sum may wrap round in the image's dtype, but then so has the bin.
        binned = cast(put(0, is_exact, xp.floor(edge)), dtype)
        binned = binned - cast(is_counted_above(binned), dtype)
        levels = xp.where(is_exact, bins.low + cast(cuts.bin, dtype), binned)
    return put(dtypes.limits(dtype)[1], cuts.is_empty, levels)


def _rounded_down(values: Array, dtype: dtypes.DType) -> Array:
    if dtype == _REAL:
        return values
    nearest = cast(values, dtype)
    return namespace(values).where(cast(nearest, _REAL) > values, _next_below(nearest), nearest)


def _next_below(values: Array) -> Array:
    """The step is more than half of the gap to the next float, and less than one and a half."""
    xp = namespace(values)
    limits = np.finfo(dtype_of(values))
    wide = cast(values, _REAL)
    least = scalar_like(float(limits.smallest_subnormal), wide)
    step = xp.maximum(xp.abs(wide) * (0.625 * float(limits.eps)), least)
    return cast(wide - step, dtype_of(values))
