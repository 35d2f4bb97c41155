"""Cutting lengths and arrays into pieces."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

Box = tuple[slice, ...]


def ceil_div(length: int, size: int) -> int:
    """How many pieces of `size` cover `length`."""
    return -(-length // size)


def round_up(length: int, size: int) -> int:
    return ceil_div(length, size) * size


def even_step(length: int, most: int) -> int:
    """The size of the fewest equal pieces of at most `most` that cover `length`."""
    return ceil_div(length, ceil_div(length, most))


def cut_range(length: int, step: int) -> list[slice]:
    """Pieces of `step` that cover `length`. The last may be shorter."""
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


class Band(NamedTuple):
    """A piece of an axis: its `own` places, those `with_halo`, and its own ones `within` those."""

    own: slice
    with_halo: slice
    within: slice


def cut_bands(length: int, step: int, halo: int) -> list[Band]:
    """The pieces of `cut_range`, each with a `halo` that stops at the ends of the axis."""
    bands = []
    for own in cut_range(length, step):
        first = max(own.start - halo, 0)
        with_halo = slice(first, min(own.stop + halo, length))
        bands.append(Band(own, with_halo, slice(own.start - first, own.stop - first)))
    return bands


def along(axis: int, part: slice) -> tuple[Any, ...]:
    """The index of a `part` of one `axis`, which counts from the end."""
    return (..., part, *[slice(None)] * (-1 - axis))


def cut_boxes(shape: tuple[int, ...], axes: Iterable[int], most: int) -> list[Box]:
    """Boxes of up to `most` pixels, or the nearest that cuts across `axes` can come to it.

    Axes are cut in the order given.
    """
    cuts = [[slice(None)]] * len(shape)
    size = math.prod(shape)
    for axis in axes:
        if size <= most:
            break
        length = shape[axis]
        step = even_step(length, max(most // (size // length), 1))
        cuts[axis] = cut_range(length, step)
        size = size // length * step
    return list(itertools.product(*cuts))


def box_size(shape: tuple[int, ...], box: Box) -> int:
    return math.prod(len(range(n)[part]) for n, part in zip(shape, box, strict=True))
