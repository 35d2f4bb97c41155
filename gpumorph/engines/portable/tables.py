"""Sorting the rows of a table, and combining those that have the same keys."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.elementwise import put
from gpumorph.core.images import cast, dtype_of, namespace
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import pad, shifted
from gpumorph.plans.tables import AREA, IMAGE, LABEL, Column, Statistic, Table

SegmentedReduce = Callable[[Array, Array, str, DType], Array]
"""Takes values, the indices at which segments begin, a NumPy ufunc's name, and a dtype."""

_WHOLE = np.dtype(np.int64)
_REAL = np.dtype(np.float64)
# Up to this many rows, packing their keys takes longer than sorting them.
FEW_ROWS = 500


def segmented_reduce(values: Array, firsts: Array, name: str, dtype: DType) -> Array:
    """The `SegmentedReduce` for any library. A value takes in twice as many at each round."""
    if isinstance(values, np.ndarray):
        return getattr(np, name).reduceat(values, firsts, dtype=dtype)
    xp = namespace(values)
    values = cast(values, dtype)
    places = xp.arange(values.shape[0], device=compat.device(values))
    ends = ends_of(firsts, values.shape[0])
    left = xp.take(ends, xp.searchsorted(firsts, places, side="right") - 1) - places
    for bit in range(int(xp.max(left) - 1).bit_length()):
        later = shifted(values, [-1], [1 << bit], 0)
        values = xp.where(left > 1 << bit, getattr(xp, name)(values, later), values)
    return xp.take(values, firsts)


def order_by(*keys: Array) -> Array:
    """The stable order of rows by integer `keys`, of which the first counts most."""
    if isinstance(keys[0], np.ndarray):
        return _order_on_host([np.asarray(key) for key in keys])
    xp = namespace(keys[0])
    order = xp.argsort(keys[-1], stable=True)
    for key in keys[-2::-1]:
        order = xp.take(order, xp.argsort(xp.take(key, order), stable=True))
    return order


def _order_on_host(keys: list[np.ndarray]) -> np.ndarray:
    """NumPy has vectors only for an unstable sort, so the keys and the places share one number."""
    count = len(keys[0])
    if count <= FEW_ROWS:
        return np.lexsort(keys[::-1])
    packed = np.arange(count)
    shift = count.bit_length()
    for key in keys[::-1]:
        low = key.min()
        if bits := (int(key.max()) - int(low)).bit_length():
            if shift + bits > 63:
                return np.lexsort(keys[::-1])
            packed |= (key - low).view(f"u{key.itemsize}").astype(np.int64) << shift
        shift += bits
    packed.sort()
    packed &= (1 << count.bit_length()) - 1
    return packed


def places_like(column: Array) -> Array:
    """0, 1, 2 and so on, for each row."""
    return namespace(column).arange(column.shape[0], device=compat.device(column))


def firsts_of(*keys: Array) -> Array:
    """The places at which any of the sorted `keys` changes, with 0 if there are any rows."""
    count = keys[0].shape[0]
    if not count:
        return places_like(keys[0])
    differs = keys[0][1:] != keys[0][: count - 1]
    for key in keys[1:]:
        differs = differs | (key[1:] != key[: count - 1])
    return namespace(differs).nonzero(pad(differs, -1, (1, 0), "constant", True))[0]


def ends_of(firsts: Array, size: int) -> Array:
    return pad(firsts[1:], -1, (0, 1), "constant", size)


def repeat_over(values: Array, firsts: Array, size: int) -> Array:
    """`size` places, of which each has the value of the segment that it is in."""
    if isinstance(values, np.ndarray):
        return np.repeat(values, ends_of(firsts, size) - firsts) if size else values
    xp = namespace(values)
    places = xp.arange(size, dtype=firsts.dtype, device=compat.device(firsts))
    return xp.take(values, xp.searchsorted(firsts, places, side="right") - 1)


def places_in_groups(*keys: Array) -> Array:
    """For rows that are sorted by `keys`, how many earlier rows have the same ones."""
    firsts = firsts_of(*keys)
    return places_like(keys[0]) - repeat_over(firsts, firsts, keys[0].shape[0])


def reorder(table: dict[Any, Any], order: Any) -> None:
    """Columns are replaced one at a time, so that the table is never held twice."""
    xp = namespace(order)
    for name, column in table.items():
        table[name] = column[order] if xp is np else xp.take(column, order)


def combine(rows: Table, keys: Sequence[Column], reduce: SegmentedReduce) -> Table:
    """`rows`, which are sorted by `keys`, with one left for each combination of those."""
    xp = namespace(rows[keys[0]])
    firsts = firsts_of(*(rows[key] for key in keys))
    if firsts.shape == rows[keys[0]].shape:
        return rows
    for column in [column for column in rows if column.statistic is Statistic.SPREAD]:
        # Each part also adds the squared distance of its own mean from that of the whole.
        sums = cast(rows[Statistic.TOTAL.of(column.subject)], _REAL)
        counts = cast(rows.get(Statistic.COUNT.of(column.subject), rows[AREA]), _REAL)
        means = mean_of(*(reduce(x, firsts, "add", _REAL) for x in (sums, counts)))
        gaps = mean_of(sums, counts) - repeat_over(means, firsts, sums.shape[0])
        rows[column] = rows[column] + counts * gaps * gaps
    for column, values in rows.items():
        if column in keys:
            rows[column] = xp.take(values, firsts)
        else:
            rows[column] = reduce(values, firsts, column.statistic.reduction, dtype_of(values))
    return rows


def mean_of(sums: Array, counts: Array) -> Array:
    """The means, with 0 where nothing was counted."""
    return cast(sums, _REAL) / cast(put(1, counts == 0, counts), _REAL)


def merge(tables: Sequence[Table], keys: Sequence[Column] = (IMAGE, LABEL)) -> Table:
    """One sorted table, from those of several blocks in host memory, which are left empty."""
    rows = tables[0]
    if len(tables) > 1:
        rows = Table(
            {key: np.concatenate([table.pop(key) for table in tables]) for key in list(rows)}
        )
    reorder(rows, order_by(*(rows[key] for key in keys)))
    return rows if len(tables) == 1 else combine(rows, keys, segmented_reduce)


def rows_of(images: Array, labels: Array, image: Array | None, label: Array) -> Array:
    """The row of each `image` and `label` among the keys of a table. Any that has none gets junk.

    With no `image`, there is only one.
    """
    xp = namespace(labels)
    if image is None:
        return xp.searchsorted(labels, label)
    # This is a bisection of the rows of each one's own image.
    rows, end = (xp.searchsorted(images, image, side=side) for side in ("left", "right"))
    for bit in range(labels.shape[0].bit_length() - 1, -1, -1):
        tried = rows + ((1 << bit) - 1)
        found = xp.take(labels, put(0, tried >= end, tried))
        rows = xp.where((tried < end) & (found < label), tried + 1, rows)
    return rows


def with_values(base: Array, places: Array, values: Array) -> Array:
    """The column `base`, with `values` at the ascending `places`. It may be written to."""
    if isinstance(base, np.ndarray) or compat.is_cupy_array(base):  # Others may be immutable.
        base[places] = values
        return base
    if not places.shape[0]:
        return base
    xp = namespace(base)
    rows, is_listed = find(places, places_like(base))
    return xp.where(is_listed, xp.take(values, rows), base)


def find(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """The row of each of `wanted` among one or more sorted `keys`, and whether it is there."""
    xp = namespace(keys)
    rows = xp.searchsorted(keys[: keys.shape[0] - 1], wanted)
    return rows, xp.take(keys, rows) == wanted


def count_each(numbers: Array, end: int) -> Array:
    """How often each of 0 to `end` is among `numbers`."""
    if isinstance(numbers, np.ndarray):
        return np.bincount(numbers, minlength=end)
    xp = namespace(numbers)
    wanted = xp.arange(end + 1, dtype=numbers.dtype, device=compat.device(numbers))
    if not numbers.shape[0]:
        return xp.zeros_like(wanted[1:])
    edges = xp.searchsorted(xp.sort(numbers), wanted)
    return edges[1:] - edges[:end]


def rows_where(flags: Array, *columns: Array) -> list[Array]:
    """Each of `columns`, with only the flagged rows."""
    xp = namespace(flags)
    rows = xp.nonzero(flags)[0]
    return [xp.take(column, rows) for column in columns]
