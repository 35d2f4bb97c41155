"""How an array lies in memory, as plain data that a kernel can be chosen by."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.images import namespace

_A = TypeVar("_A", bound=Any)


class Layout(NamedTuple):
    """An array's shape, strides and item size.

    `is_native` says that its elements are aligned and in the machine's byte order.
    """

    shape: tuple[int, ...]
    strides: tuple[int, ...]
    itemsize: int
    is_native: bool = True

    @classmethod
    def of(cls, array: Any) -> Layout:
        """The layout of a NumPy or CuPy array. A layout is its own."""
        if isinstance(array, np.ndarray):
            is_native = array.flags.aligned and array.dtype.isnative
            return cls(array.shape, array.strides, array.itemsize, is_native)
        return array if isinstance(array, cls) else cls(array.shape, array.strides, array.itemsize)

    @classmethod
    def in_c_order(cls, shape: tuple[int, ...], dtype: DType) -> Layout:
        strides = (dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape)))
        return cls(shape, tuple(strides), dtype.itemsize)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.itemsize

    @property
    def is_plain(self) -> bool:
        """Whether the array is as most kernels need it: C-contiguous and native."""
        expected = self.itemsize
        for length, stride in zip(self.shape[::-1], self.strides[::-1], strict=True):
            if length > 1 and stride != expected:
                return False
            expected *= length
        return self.is_native

    def transposed(self, order: tuple[int, ...]) -> Layout:
        shape, strides = (tuple(x[axis] for axis in order) for x in (self.shape, self.strides))
        return Layout(shape, strides, self.itemsize, self.is_native)

    def like(self, dtype: DType) -> Layout:
        """The layout of a new array of `dtype` whose axes lie in the same order."""
        order = memory_order(self)
        if order == tuple(sorted(order)):
            return Layout.in_c_order(self.shape, dtype)
        dense = Layout.in_c_order(self.transposed(order).shape, dtype)
        return dense.transposed(tuple(np.argsort(order).tolist()))


def memory_order(array: Layout | np.ndarray[Any, Any]) -> tuple[int, ...]:
    """The axes, counted from the end, from the slowest in memory to the fastest."""
    axes = tuple(range(-len(array.shape), 0))
    if isinstance(array, np.ndarray) and array.flags.c_contiguous:
        return axes
    # Axes of one element, and broadcast ones, keep their places.
    moving = [a for a in axes if array.shape[a] > 1 and array.strides[a]]
    ordered = iter(sorted(moving, key=lambda a: -abs(array.strides[a])))
    return tuple(next(ordered) if a in moving else a for a in axes)


def in_memory_order(axes: Collection[int], array: Any) -> tuple[int, ...]:
    """`axes`, from the slowest to the fastest.

    Only a NumPy array is taken to have another order.
    """
    order = memory_order(array) if isinstance(array, np.ndarray) else range(-array.ndim, 0)
    return tuple(axis for axis in order if axis in axes)


def axes_last(axes: Sequence[int], order: Sequence[int] | int) -> tuple[int, ...]:
    """The axes of `order`, or so many in C order, with `axes` moved behind all the others."""
    every = range(-order, 0) if isinstance(order, int) else order
    return (*(axis for axis in every if axis not in axes), *axes)


def permuted(array: _A, order: tuple[int, ...]) -> _A:
    """A view of `array` whose axes are in `order`."""
    permute: Any = np.transpose if isinstance(array, np.ndarray) else namespace(array).permute_dims
    view: _A = permute(array, _places(order)[0])
    return view


def unpermuted(array: _A, order: tuple[int, ...]) -> _A:
    """The reverse of `permuted`."""
    return permuted(array, _places(order)[1])


@lru_cache(maxsize=1024)
def _places(order: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """`order` counted from the start, and the order that undoes it."""
    places = tuple(axis % len(order) for axis in order)
    return places, tuple(map(places.index, range(len(order))))
