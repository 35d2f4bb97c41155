"""One grey erosion, dilation or rank filter, under SciPy's conventions."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.compat.ndimage import arguments
from gpumorph.compat.windows import deliver, extremum, if_suited, is_array, saturated, window
from gpumorph.core import dtypes, options
from gpumorph.core.conversion import as_host_array
from gpumorph.core.elementwise import reducer
from gpumorph.core.errors import ArgumentRuntimeError, ArgumentValueError
from gpumorph.core.images import as_image, cast, device_scope, namespace
from gpumorph.core.stencil import check_size
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn

_MODES: dict[str, Any] = {
    name: name for name in ("constant", "nearest", "reflect", "mirror", "wrap")
}
_MODES |= {"grid-constant": "constant", "grid-mirror": "reflect", "grid-wrap": "wrap"}
_BYTE = np.dtype(np.uint8)
_WHOLE = np.dtype(np.int64)
_REAL = np.dtype(np.float64)


class Filter:
    """The checked arguments of a call. `image` is its input."""

    def __init__(
        self,
        input: Any,
        size: Any,
        footprint: Any,
        structure: Any,
        mode: Any,
        cval: Any,
        origin: Any,
        axes: Any,
    ) -> None:
        if size is None and footprint is None and structure is None:
            raise ArgumentValueError("one of size, footprint and structure must be given")
        if size is not None and footprint is not None:
            warn("ignoring size because footprint is set")
        self.image, _, self._dtype = as_image(input, "input")
        self._axes = arguments.as_axes(axes, self.image.ndim)
        count = len(self._axes)
        self._origins = arguments.as_origins(origin, count)
        self._cval = options.number(cval, "cval")
        self._heights = None if structure is None else as_host_array(structure, "structure")
        self._sizes = []
        if footprint is not None:
            self._cells = np.asarray(as_host_array(footprint, "footprint") != 0)
        elif self._heights is not None:
            self._cells = np.ones(self._heights.shape, bool)
        else:
            self._sizes = arguments.for_each_axis(size, count, "size")
            sides = tuple(max(int(n), 1) for n in self._sizes)
            check_size(sides or (1,), "size")
            self._cells = np.ones(sides, bool)
        arguments.check_rank(self._cells, self._axes, "footprint")
        if self._heights is not None and self._heights.shape != self._cells.shape:
            raise ArgumentRuntimeError("structure and footprint must have one shape")
        if not self._cells.any():
            raise ArgumentValueError("footprint is empty (all zero); it needs at least one member")

        self._separable = structure is None and bool(self._cells.all())
        if not self._separable and not isinstance(mode, str):
            raise ArgumentRuntimeError("a mode for each axis needs a footprint that is a full box")
        modes = arguments.for_each_axis(mode, count, "mode")
        if unknown := [name for name in modes if name not in _MODES]:
            raise ArgumentRuntimeError(
                f"mode must be one of {', '.join(_MODES)}; got {unknown[0]!r}"
            )
        self._modes = [_MODES[name] for name in modes]
        if self._heights is not None and not self._heights[self._cells].any():
            self._heights = None

    def erode(self, image: Array, output: Any = None) -> Array:
        return self.apply(image, False, False, output)

    def dilate(self, image: Array, output: Any = None) -> Array:
        for side in self._sizes:  # SciPy's erosions take floats, but not its dilations.
            arguments.as_count(side, "size")
        return self.apply(image, True, True, output)

    @property
    def count(self) -> int:
        """The number of cells in the footprint."""
        return int(self._cells.sum())

    def rank(self, index: int, output: Any) -> Array:
        """The value at `index` among each window's sorted ones. `output` is only a hint."""
        if any(side < 1 for side in self._sizes):
            raise ArgumentRuntimeError(f"each size must be at least 1, got {self._sizes}")
        for side in self._sizes:
            arguments.as_count(side, "size")
        if not self._axes:
            return self.erode(self.image)
        if len(set(self._modes)) > 1:
            raise ArgumentRuntimeError("a rank filter takes one mode for all axes")
        anchor = arguments.anchor_of(self._cells.shape, self._origins, self._axes, self.image.ndim)
        if not all(0 <= a < n for a, n in zip(anchor, self._cells.shape, strict=True)):
            raise ArgumentValueError(
                f"invalid origin {self._origins} for shape {self._cells.shape}"
            )
        with device_scope(self.image):
            image = cast(self.image, _REAL) if self._needs_reals(output) else self.image
        mode = self._modes[0]
        return gm.percentile_filter(
            image,
            window(self._cells, anchor, maximum=False),
            100 * (index + 0.5) / self.count,
            mode=mode,
            cval=saturated(self._cval, as_image(image).dtype) if mode == "constant" else None,
            axes=tuple(sorted(self._axes)),
            out=if_suited(output, image),
        )

    def like(self, result: Array, output: Any) -> Array:
        """`result` in the dtype of `output`, or else of the input."""
        dtype = as_image(output, "output").dtype if is_array(output) else output
        return deliver(result, self._dtype if output is None else dtype)

    def deliver_to(self, result: Array, output: Any) -> Array:
        """`result` in `output` if that is an array, and otherwise `like` it."""
        arguments.check_output(output, self.image)
        return deliver(result, output) if is_array(output) else self.like(result, output)

    def apply(self, image: Array, maximum: bool, flip: bool, output: Any) -> Array:
        """The extremum, with the structure flipped or not. `output` is only a hint."""
        cells = self._cells
        heights = self._heights
        origins = self._origins
        if not self._axes:
            with device_scope(image):
                return namespace(image).asarray(image, copy=True)
        if flip:
            origins = arguments.reflect_origins(origins, cells.shape)
            cells = np.flip(cells)
            heights = None if heights is None else np.flip(heights)
        if self._separable:
            anchor = [n // 2 + o if n > 1 else 0 for n, o in zip(cells.shape, origins, strict=True)]
        else:
            anchor = arguments.anchor_of(cells.shape, origins, self._axes, image.ndim)
        if not all(0 <= a < n for a, n in zip(anchor, cells.shape, strict=True)):
            raise ArgumentValueError(f"invalid origin {self._origins} for shape {cells.shape}")

        with device_scope(image):
            if heights is not None and self._dtype.kind == "b":
                return self._on_bytes(image, cells, anchor, heights, maximum)
            if self._needs_reals(output):
                real = self._filter(cast(image, _REAL), cells, anchor, heights, maximum, None)
                return deliver(real, self._dtype) if output is None else real
            return self._filter(image, cells, anchor, heights, maximum, if_suited(output, image))

    def _needs_reals(self, output: Any) -> bool:
        """Whether the input's dtype would lose something that the output's can hold."""
        heights = self._heights
        if self._dtype.kind == "f":
            return False
        if heights is not None and heights.dtype.kind == "f" and (heights % 1).any():
            return True
        if (
            output is None
            or (as_image(output).dtype if is_array(output) else output) == self._dtype
        ):
            return False
        stray_cval = "constant" in self._modes and not dtypes.holds(self._dtype, self._cval)
        return heights is not None or stray_cval

    def _filter(
        self,
        image: Array,
        cells: np.ndarray,
        anchor: list[int],
        heights: np.ndarray | None,
        maximum: bool,
        out: Array | None,
    ) -> Array:
        def border(mode: str) -> dict[str, Any]:
            cval = saturated(self._cval, as_image(image).dtype) if mode == "constant" else None
            return {"mode": mode, "cval": cval}

        if len(set(self._modes)) == 1:
            axes = self._axes if self._separable else tuple(sorted(self._axes))
            footprint = window(cells, anchor, maximum, heights)
            return extremum(image, footprint, maximum, axes=axes, out=out, **border(self._modes[0]))
        for axis, n, at, mode in zip(self._axes, cells.shape, anchor, self._modes, strict=True):
            line = window(np.ones(n), [at], maximum)
            image = extremum(image, line, maximum, axes=axis, **border(mode))
        return image

    def _on_bytes(
        self, image: Array, cells: np.ndarray, anchor: list[int], heights: np.ndarray, maximum: bool
    ) -> Array:
        """Filter a bool image by a structure with heights, as SciPy does.

        It computes in bytes. The terms of all cells but the first wrap round at 256.
        """
        levels = cast(image, _WHOLE)
        first = np.arange(cells.size).reshape(cells.shape) == cells.argmax()
        whole = heights.astype(np.int64)
        groups = [(first, whole[first][0])]
        groups += [(cells & ~first & (whole == h), h) for h in np.unique(whole[cells & ~first])]

        def term(members: np.ndarray, height: int) -> Array:
            def move(value: Any) -> Any:
                moved = value + int(height if maximum else -height)
                return moved if members is first else moved % 256

            cval = move(int(self._cval)) if self._modes[0] == "constant" else None
            footprint = window(members, anchor, maximum)
            axes = tuple(sorted(self._axes))
            return extremum(
                move(levels), footprint, maximum, mode=self._modes[0], cval=cval, axes=axes
            )

        return cast(
            reduce(reducer(levels, maximum=maximum), (term(*group) for group in groups)) % 256,
            _BYTE,
        )
