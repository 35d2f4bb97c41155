"""What footprints and fuzzy elements share: frozen cells around an origin."""

from __future__ import annotations

import ast
import math
from typing import Any

import numpy as np

from gpumorph.core import options
from gpumorph.core.conversion import as_host_array
from gpumorph.core.errors import ArgumentValueError

MAX_CELLS = 2**27

# The subclass of `Stencil` for each dtype character of its cells.
_CLASSES: dict[str, Any] = {}


def check_size(shape: tuple[int, ...], name: str) -> None:
    """Refuse a footprint of `shape` that has too many cells, or none."""
    if not shape:
        raise ArgumentValueError(f"{name} must have at least one axis")
    if math.prod(shape) > MAX_CELLS:
        raise ArgumentValueError(
            f"{name} would have shape {shape}, more than the limit of 2**27 cells"
        )
    if 0 in shape:
        raise ArgumentValueError(f"{name} is empty (shape {shape}); it needs at least one member")


def as_cells(value: Any, name: str) -> np.ndarray:
    """`value` as a host array of an acceptable size, which is checked before any transfer."""
    if hasattr(value, "shape"):
        check_size(tuple(value.shape), name)
    cells = as_host_array(value, name)
    check_size(cells.shape, name)
    return cells


def as_shape(shape: Any, name: str) -> tuple[int, ...]:
    """The `shape` argument of the constructor `name`."""
    result = options.each(shape, "shape", lambda side, label: options.integer(side, label, 1))
    check_size(result, name)
    return result


def as_origin(origin: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The index of the origin in cells of `shape`."""
    if origin is None:
        return tuple(side // 2 for side in shape)
    index = options.each(origin, "origin", options.integer)
    if len(index) != len(shape) or not all(0 <= i < n for i, n in zip(index, shape, strict=True)):
        raise ArgumentValueError(f"origin must be an index inside shape {shape}, got {index}")
    return index


def frozen(array: np.ndarray) -> np.ndarray:
    """A copy of `array` that cannot be made writable again, because `bytes` own its memory."""
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


class Stencil:
    """An immutable value that compares and hashes by its cells and origin."""

    __slots__ = ("_cells", "_hash", "_key", "_origin")

    def __init_subclass__(cls, cell_type: str | None = None) -> None:
        if cell_type is not None:
            _CLASSES[cell_type] = cls

    def __init__(self, cells: np.ndarray, origin: Any, heights: np.ndarray | None = None) -> None:
        self._origin = as_origin(origin, cells.shape)
        data = cells.tobytes()
        self._cells = np.frombuffer(data, cells.dtype).reshape(cells.shape)
        # The key is text and bytes, because `torch.compile` takes those for constants. Exported
        # PyTorch programs hold it, so its format must not change.
        kinds = cells.dtype.char, "" if heights is None else heights.dtype.char
        layout = repr((cells.shape, self._origin, *kinds))
        self._key = layout, data, b"" if heights is None else heights.tobytes()
        self._hash = hash(self._key)

    @staticmethod
    def _from_key(layout: str, cells: bytes, heights: bytes) -> Stencil:
        """The footprint or the fuzzy element whose key this is."""
        shape, origin, kind, heights_kind = ast.literal_eval(layout)
        options = {"origin": origin}
        if heights:
            options["heights"] = np.frombuffer(heights, heights_kind).reshape(shape)
        return _CLASSES[kind](np.frombuffer(cells, kind).reshape(shape), **options)

    @property
    def origin(self) -> tuple[int, ...]:
        """The index of the cell that lies on the pixel being computed."""
        return self._origin

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return self._cells.shape

    @property
    def ndim(self) -> int:
        """The number of image axes spanned."""
        return self._cells.ndim

    def _reflected_origin(self) -> tuple[int, ...]:
        return tuple(n - 1 - i for n, i in zip(self.shape, self._origin, strict=True))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._cells.view(), dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stencil) and type(self) is type(other) and self._key == other._key

    def __hash__(self) -> int:
        return self._hash

    def __dask_tokenize__(self) -> tuple[str, bytes, bytes]:
        return self._key
