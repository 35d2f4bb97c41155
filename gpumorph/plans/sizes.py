"""Cutting lengths and arrays into pieces."""

import itertools
import math
from collections.abc import Iterable

Box = tuple[slice, ...]


def ceil_div(length: int, size: int) -> int:
    """How many pieces of `size` cover `length`."""
    return -(-length // size)


def round_up(length: int, size: int) -> int:
    return ceil_div(length, size) * size


def even_step(length: int, most: int) -> int:
    """The size of the fewest equal pieces of at most `most` that cover `length`."""
    return ceil_div(length, ceil_div(length, most))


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
        cuts[axis] = [slice(start, min(start + step, length)) for start in range(0, length, step)]
        size = size // length * step
    return list(itertools.product(*cuts))


def box_size(shape: tuple[int, ...], box: Box) -> int:
    return math.prod(len(range(n)[part]) for n, part in zip(shape, box, strict=True))
