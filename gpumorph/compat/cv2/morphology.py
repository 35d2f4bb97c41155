"""OpenCV's morphology. Images are rows × columns, with any channels last; sizes are (x, y)."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import gpumorph as gm
from gpumorph.compat.cv2.arguments import as_code
from gpumorph.compat.cv2.constants import (
    BORDER_CONSTANT,
    BORDER_ISOLATED,
    MORPH_BLACKHAT,
    MORPH_CLOSE,
    MORPH_CROSS,
    MORPH_DIAMOND,
    MORPH_DILATE,
    MORPH_ELLIPSE,
    MORPH_ERODE,
    MORPH_GRADIENT,
    MORPH_OPEN,
    MORPH_RECT,
    MORPH_TOPHAT,
)
from gpumorph.compat.peers import OPENCV
from gpumorph.compat.windows import deliver, extremum, if_suited, saturated, window
from gpumorph.core import options
from gpumorph.core.conversion import as_host_array
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.elementwise import difference
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.images import as_image, device_scope, namespace
from gpumorph.core.stencil import check_size
from gpumorph.core.types import Array

_MODES = ("constant", "nearest", "reflect", "wrap", "mirror")
_SCALAR_LENGTH = 4
# Four of these are the default borderValue, with which the outside takes no part.
_NO_VALUE = sys.float_info.max
_PLANE = (0, 1)
_COMPOSITES = {
    MORPH_OPEN: gm.opening,
    MORPH_CLOSE: gm.closing,
    MORPH_GRADIENT: gm.gradient,
    MORPH_TOPHAT: gm.white_tophat,
    MORPH_BLACKHAT: gm.black_tophat,
}


@OPENCV.drop_in
def getStructuringElement(shape: int, ksize: Sequence[int], anchor: Any = (-1, -1)) -> np.ndarray:
    """A uint8 kernel of `ksize` = (width, height). Only a cross depends on the `anchor`.

    Returns
    -------
    numpy.ndarray
        The kernel, as uint8.

    See Also
    --------
    gpumorph.ellipse

    Examples
    --------
    >>> getStructuringElement(MORPH_ELLIPSE, (5, 3))
    array([[0, 0, 1, 0, 0],
           [1, 1, 1, 1, 1],
           [0, 0, 1, 0, 0]], dtype=uint8)
    """
    if (shape := as_code(shape, "shape", MORPH_RECT)) not in range(4):
        raise ArgumentValueError(
            f"shape must be one of MORPH_RECT, CROSS, ELLIPSE or DIAMOND; got {shape!r}"
        )
    size = _as_point(ksize, "ksize", 1)
    check_size(size, "the kernel")
    row, column = _as_anchor(anchor, size)
    ys, xs = np.indices(size, sparse=True)
    half_height = size[0] // 2
    half_width = size[1] // 2
    if shape == MORPH_CROSS:
        return ((ys == row) | (xs == column)).astype(np.uint8)
    reach = np.full(ys.shape, half_width)
    if shape == MORPH_DIAMOND:
        reach = half_height - np.abs(ys - half_height)
    elif shape == MORPH_ELLIPSE:
        share = (half_height**2 - (ys - half_height) ** 2) * (1 / max(half_height**2, 1))
        reach = np.rint(half_width * np.sqrt(share))
    return (np.abs(xs - half_width) <= reach).astype(np.uint8)


@OPENCV.drop_in
def erode(
    src: Any,
    kernel: Any,
    dst: Array | None = None,
    anchor: Any = (-1, -1),
    iterations: int = 1,
    borderType: int = BORDER_CONSTANT,
    borderValue: Any = None,
) -> Array:
    """The minimum under the kernel, as `cv2.erode`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.erosion

    Examples
    --------
    >>> erode(np.array([[2, 9, 2, 5, 5, 5, 2]], np.uint8), None)
    array([[2, 2, 2, 2, 5, 2, 2]], dtype=uint8)
    """
    anchor = None if _is_empty(kernel) else anchor
    return _morph(src, MORPH_ERODE, kernel, dst, anchor, iterations, borderType, borderValue)


@OPENCV.drop_in
def dilate(
    src: Any,
    kernel: Any,
    dst: Array | None = None,
    anchor: Any = (-1, -1),
    iterations: int = 1,
    borderType: int = BORDER_CONSTANT,
    borderValue: Any = None,
) -> Array:
    """The maximum under the kernel, which is not reflected, as `cv2.dilate`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.dilation

    Examples
    --------
    >>> dilate(np.array([[2, 9, 2, 5, 5, 5, 2]], np.uint8), None)
    array([[9, 9, 9, 5, 5, 5, 5]], dtype=uint8)
    """
    anchor = None if _is_empty(kernel) else anchor
    return _morph(src, MORPH_DILATE, kernel, dst, anchor, iterations, borderType, borderValue)


@OPENCV.drop_in
def morphologyEx(
    src: Any,
    op: int,
    kernel: Any,
    dst: Array | None = None,
    anchor: Any = (-1, -1),
    iterations: int = 1,
    borderType: int = BORDER_CONSTANT,
    borderValue: Any = None,
) -> Array:
    """One of the MORPH_ operations, as `cv2.morphologyEx`.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.opening

    Examples
    --------
    >>> morphologyEx(np.array([[2, 9, 2, 5, 5, 5, 2]], np.uint8), MORPH_OPEN, None)
    array([[2, 2, 2, 5, 5, 5, 2]], dtype=uint8)
    """
    return _morph(src, op, kernel, dst, anchor, iterations, borderType, borderValue)


def _morph(
    src: Any,
    op: Any,
    kernel: Any,
    dst: Any,
    anchor: Any,
    iterations: Any,
    borderType: Any,
    borderValue: Any,
) -> Array:
    op = as_code(op, "op", 0)
    borderType = as_code(borderType, "borderType", BORDER_CONSTANT)
    image, _, dtype = as_image(src, "src")
    if not 1 <= image.ndim <= 3 or 0 in image.shape:
        raise ArgumentValueError(
            f"src has shape {image.shape}; it must have rows and columns, and any channels"
        )
    if op not in range(8):
        raise ArgumentValueError(f"op must be one of the MORPH_ operations, got {op!r}")
    if (border := borderType & ~BORDER_ISOLATED) not in range(5):
        raise ArgumentValueError(
            f"borderType must be one of the BORDER_ constants, got {borderType!r}"
        )
    target = None if dst is None else if_suited(as_image(dst, "dst").array, image)
    if image.ndim == 1 or image.shape[2:] == (1,):
        plane = np.s_[None, :] if image.ndim == 1 else np.s_[..., 0]
        result = _morph(image[plane], op, kernel, None, anchor, iterations, borderType, borderValue)
        if target is not None:
            with device_scope(image):
                deliver(namespace(image).reshape(result, image.shape), target)
        return result if target is None else dst

    cells = _as_kernel(kernel)
    count = as_code(iterations, "iterations", 1)
    fills = _as_fills(borderValue, image, dtype) if border == BORDER_CONSTANT else [None]
    mode = "ignore" if border == BORDER_CONSTANT and fills == [None] else _MODES[border]
    steps = _Steps(cells, _as_anchor(anchor, cells.shape), count, mode, fills)
    with device_scope(image):
        result = deliver(_compose(op, steps, image, dtype, target), target)
    return result if target is None else dst


class _Steps(NamedTuple):
    """`fills` has one border value for all channels, or one for each."""

    cells: np.ndarray
    anchor: tuple[int, ...]
    iterations: int
    mode: str
    fills: list[Any]

    def apply(self, image: Array, maximum: bool, out: Array | None = None) -> Array:
        footprint, common = self.lay(maximum)
        if len(self.fills) == 1:
            return extremum(image, footprint, maximum, cval=self.fills[0], out=out, **common)
        channels = [
            extremum(image[..., c], footprint, maximum, cval=fill, **common)
            for c, fill in enumerate(self.fills)
        ]
        return namespace(image).stack(channels, axis=-1)

    def lay(self, maximum: bool) -> tuple[gm.Footprint, dict[str, Any]]:
        """The footprint of our erosion or dilation, and its options."""
        cells = self.cells
        anchor = self.anchor
        count = max(self.iterations, 1)
        if not self.iterations or cells.size == 1:
            cells = np.ones((1, 1))
            anchor = (0, 0)
            count = 1
        elif not cells.any():
            cells = np.ones((1, 1))  # OpenCV then reads the first cell.
        elif count > 1 and self.mode in ("reflect", "mirror") and cells.all():
            # It merges the steps of a rectangle, although that changes what a reflection reads.
            shape = tuple((n - 1) * count + 1 for n in cells.shape)
            check_size(shape, "the iterated kernel")
            cells = np.ones(shape, bool)
            anchor = tuple(a * count for a in anchor)
            count = 1
        common = {"iterations": count, "mode": self.mode, "axes": _PLANE}
        return window(cells, anchor, maximum), common


def _compose(op: int, steps: _Steps, image: Array, dtype: DType, out: Array | None) -> Array:
    apply = steps.apply
    if op in (MORPH_ERODE, MORPH_DILATE):
        return apply(image, op == MORPH_DILATE, out)
    footprint, common = steps.lay(False)
    if op in _COMPOSITES and len(steps.fills) == 1 and footprint == steps.lay(True)[0]:
        return _COMPOSITES[op](image, footprint, cval=steps.fills[0], out=out, **common)
    if op in (MORPH_OPEN, MORPH_CLOSE):
        return apply(apply(image, op == MORPH_CLOSE), op == MORPH_OPEN, out)
    if op == MORPH_GRADIENT:
        return difference(apply(image, True), apply(image, False), dtype)
    if op == MORPH_TOPHAT:
        return difference(image, apply(apply(image, False), True), dtype)
    if op == MORPH_BLACKHAT:
        return difference(apply(apply(image, True), False), image, dtype)
    if dtype.name not in ("uint8", "bool") or image.ndim != 2:
        raise ArgumentTypeError(
            f"MORPH_HITMISS needs one channel of uint8, got {dtype} {image.shape}"
        )
    if not steps.cells.any():
        return steps._replace(iterations=0).apply(image, False, out)
    result = ~namespace(image).zeros_like(image)
    for wanted, levels in ((1, image), (-1, ~image)):
        if (cells := steps.cells == wanted).any():
            result = result & steps._replace(cells=cells).apply(levels, False)
    return result


def _is_empty(kernel: Any) -> bool:
    return (
        kernel is None
        or 0 in getattr(kernel, "shape", ())
        or (type(kernel) is tuple and not kernel)
    )


def _as_kernel(kernel: Any) -> np.ndarray:
    if _is_empty(kernel):
        return np.ones((3, 3), np.uint8)
    cells = as_host_array(kernel, "kernel")
    if cells.ndim not in (1, 2):
        raise ArgumentValueError(f"kernel has shape {cells.shape}; it must have 1 or 2 axes")
    # OpenCV takes a tuple of numbers as a column, and a 1-D array as a row.
    return cells[:, None] if isinstance(kernel, tuple) and cells.ndim == 1 else np.atleast_2d(cells)


def _as_point(value: Any, name: str, least: int) -> tuple[int, ...]:
    """An (x, y) argument as (row, column)."""
    point = options.each(value, name, lambda number, label: options.integer(number, label, least))
    if len(point) != 2:
        raise ArgumentValueError(f"{name} must be a pair (x, y), got {value!r}")
    return point[::-1]


def _as_anchor(anchor: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    given = _as_point((-1, -1) if anchor is None else anchor, "anchor", -1)
    if given[0] >= shape[0] or given[1] >= shape[1]:
        raise ArgumentValueError(f"anchor {anchor} lies outside the kernel of size {shape[::-1]}")
    return tuple(n // 2 if a == -1 else a for a, n in zip(given, shape, strict=True))


def _as_fills(value: Any, image: Array, dtype: DType) -> list[Any]:
    """OpenCV follows a lone number with zeros, and a short tuple with the highest value."""
    if value is None:
        return [None]
    given: list[Number] = list(options.each(value, "borderValue", options.number))
    if len(given) > _SCALAR_LENGTH:
        raise ArgumentValueError(f"borderValue has {len(given)} numbers; it may have up to 4")
    given += [0 if np.ndim(value) == 0 else _NO_VALUE] * (_SCALAR_LENGTH - len(given))
    if set(given) == {_NO_VALUE}:
        return [None]
    rounds = dtype.kind != "f"
    fills = [saturated(round(v) if rounds and math.isfinite(v) else v, dtype) for v in given]
    channels = image.shape[2] if image.ndim == 3 else 1
    if len(set(fills[:channels])) == 1:
        return fills[:1]
    if channels > _SCALAR_LENGTH:
        raise ArgumentValueError(
            f"with {channels} channels, borderValue must be four equal numbers"
        )
    return fills[:channels]
