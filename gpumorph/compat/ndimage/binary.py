"""The binary operators. Their outside is `border_value`, and pixels off `mask` never change."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.compat.ndimage import arguments
from gpumorph.compat.peers import SCIPY, UnsafeError
from gpumorph.compat.windows import deliver, extremum, if_suited, is_array, method_of, window
from gpumorph.core.conversion import as_host_array
from gpumorph.core.elementwise import background, clean_copy, foreground, identical
from gpumorph.core.errors import ArgumentRuntimeError
from gpumorph.core.images import as_image, device_scope, namespace
from gpumorph.core.types import Array
from gpumorph.dispatch.selection import select_engine
from gpumorph.engines import operations
from gpumorph.footprints.connectivity import neighbours


@SCIPY.drop_in
def binary_erosion(
    input: Any,
    structure: Any = None,
    iterations: int = 1,
    mask: Any = None,
    output: Any = None,
    border_value: int = 0,
    origin: Any = 0,
    brute_force: bool = False,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.binary_erosion`. Fewer than 1 `iterations` means until nothing changes.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.erosion

    Examples
    --------
    >>> binary_erosion(np.array([1, 0, 1, 1, 1, 0, 0], bool)).astype(int)
    array([0, 0, 0, 1, 0, 0, 0])
    """
    return BinaryOperator(input, structure, mask, border_value, origin, axes).run(
        [False], iterations, output
    )


@SCIPY.drop_in
def binary_dilation(
    input: Any,
    structure: Any = None,
    iterations: int = 1,
    mask: Any = None,
    output: Any = None,
    border_value: int = 0,
    origin: Any = 0,
    brute_force: bool = False,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.binary_dilation`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.dilation

    Examples
    --------
    >>> binary_dilation(np.array([1, 0, 1, 1, 1, 0, 0], bool)).astype(int)
    array([1, 1, 1, 1, 1, 1, 0])
    """
    return BinaryOperator(input, structure, mask, border_value, origin, axes).run(
        [True], iterations, output
    )


@SCIPY.drop_in
def binary_opening(
    input: Any,
    structure: Any = None,
    iterations: int = 1,
    output: Any = None,
    origin: Any = 0,
    mask: Any = None,
    border_value: int = 0,
    brute_force: bool = False,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.binary_opening`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.opening

    Examples
    --------
    >>> binary_opening(np.array([1, 0, 1, 1, 1, 0, 0], bool)).astype(int)
    array([0, 0, 1, 1, 1, 0, 0])
    """
    operator = BinaryOperator(input, structure, mask, border_value, origin, axes)
    return operator.run([False, True], iterations, output)


@SCIPY.drop_in
def binary_closing(
    input: Any,
    structure: Any = None,
    iterations: int = 1,
    output: Any = None,
    origin: Any = 0,
    mask: Any = None,
    border_value: int = 0,
    brute_force: bool = False,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.binary_closing`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.closing

    Examples
    --------
    >>> binary_closing(np.array([1, 0, 1, 1, 1, 0, 0], bool)).astype(int)
    array([0, 1, 1, 1, 1, 0, 0])
    """
    operator = BinaryOperator(input, structure, mask, border_value, origin, axes)
    return operator.run([True, False], iterations, output)


@SCIPY.drop_in
def binary_hit_or_miss(
    input: Any,
    structure1: Any = None,
    structure2: Any = None,
    output: Any = None,
    origin1: Any = 0,
    origin2: Any = None,
    *,
    axes: Any = None,
) -> Array | None:
    """As `scipy.ndimage.binary_hit_or_miss`, which returns None if `output` is an array.

    Returns
    -------
    Array or None
        True where the pattern is found, or None if `output` is an array.

    See Also
    --------
    gpumorph.hit_or_miss

    Examples
    --------
    >>> binary_hit_or_miss(np.array([1, 0, 1, 1, 1, 0, 0], bool), [0, 1, 0]).astype(int)
    array([1, 0, 0, 0, 0, 0, 0])
    """
    hits = BinaryOperator(input, structure1, None, 0, origin1, axes)
    cells = ~hits.cells if structure2 is None else structure2
    with device_scope(hits.image):
        misses = BinaryOperator(
            background(hits.image), cells, None, 1, origin1 if origin2 is None else origin2, axes
        )
        return _in_place_or_returned(hits.run([False]) & misses.run([False]), output)


@SCIPY.drop_in
def binary_propagation(
    input: Any,
    structure: Any = None,
    mask: Any = None,
    output: Any = None,
    border_value: int = 0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.binary_propagation`.

    Returns
    -------
    Array
        The result, as bool.

    See Also
    --------
    gpumorph.reconstruction

    Examples
    --------
    >>> binary_propagation([0, 0, 1, 0, 0], mask=[1, 0, 1, 1, 0]).astype(int)
    array([0, 0, 1, 1, 0])
    """
    return BinaryOperator(input, structure, mask, border_value, origin, axes).run([True], 0, output)


@SCIPY.drop_in
def binary_fill_holes(
    input: Any, structure: Any = None, output: Any = None, origin: Any = 0, *, axes: Any = None
) -> Array | None:
    """As `scipy.ndimage.binary_fill_holes`, which returns None if `output` is an array.

    Returns
    -------
    Array or None
        The filled image as bool, or None if `output` is an array.

    See Also
    --------
    gpumorph.fill_holes

    Examples
    --------
    >>> binary_fill_holes(np.array([1, 0, 1, 1, 1, 0, 0], bool)).astype(int)
    array([1, 1, 1, 1, 1, 0, 0])
    """
    image, xp, _ = as_image(input, "input")
    with device_scope(image):
        empty = background(image)
        flood = BinaryOperator(xp.zeros_like(empty), structure, empty, 1, origin, axes)
        return _in_place_or_returned(xp.logical_not(flood.run([True], 0)), output)


def _in_place_or_returned(result: Array, output: Any) -> Array | None:
    if not is_array(output):
        return result
    arguments.check_output(output, result)
    deliver(result, output)
    return None


class BinaryOperator:
    """The checked arguments of a call."""

    def __init__(
        self, input: Any, structure: Any, mask: Any, border: Any, origin: Any, axes: Any
    ) -> None:
        self.image = as_image(input, "input").array
        self._axes = arguments.as_axes(axes, self.image.ndim)
        count = len(self._axes)
        cells = neighbours(count, 1) if structure is None else as_host_array(structure, "structure")
        self.cells = np.asarray(cells != 0)
        arguments.check_rank(self.cells, self._axes, "structure")
        self._origins = arguments.as_origins(origin, count)
        self._border = arguments.as_count(border, "border_value") != 0
        self._mask = None if mask is None else as_image(mask, "mask").array
        if self._mask is not None and self._mask.shape != self.image.shape:
            raise ArgumentRuntimeError(
                f"mask has shape {self._mask.shape}, but the input {self.image.shape}"
            )

    def run(self, kinds: list[bool], iterations: Any = 1, output: Any = None) -> Array:
        """Erode (False) and dilate (True) in the order of `kinds`."""
        count = arguments.as_count(iterations, "iterations")
        arguments.check_output(output, self.image)
        with device_scope(self.image):
            shapes = foreground(self.image)
            for maximum in kinds[:-1]:
                shapes = self._repeat(shapes, maximum, count, None)
            shapes = self._repeat(shapes, kinds[-1], count, if_suited(output, shapes))
        return deliver(shapes, output if is_array(output) else None)

    def _repeat(self, shapes: Array, maximum: bool, count: int, out: Array | None) -> Array:
        xp = namespace(shapes)
        mask = None if self._mask is None else foreground(self._mask)
        cells = self.cells
        origins = self._origins
        axes = tuple(sorted(self._axes))

        def within_mask(new: Array, old: Array) -> Array:
            if mask is None:
                return new
            return xp.logical_or(
                xp.logical_and(new, mask), xp.logical_and(old, xp.logical_not(mask))
            )

        if not cells.any():
            return within_mask(xp.full_like(shapes, not maximum), shapes)
        if not axes:
            return clean_copy(shapes)
        if maximum:
            cells, origins = np.flip(cells), arguments.reflect_origins(origins, cells.shape)
        footprint = window(
            cells, arguments.anchor_of(cells.shape, origins, self._axes, shapes.ndim), maximum
        )
        common = {"mode": "constant", "cval": self._border, "axes": axes}
        if mask is None and count >= 1:
            return extremum(shapes, footprint, maximum, iterations=count, out=out, **common)

        def step(current: Array, _: Array | None = None) -> Array:
            return within_mask(extremum(current, footprint, maximum, **common), current)

        if count >= 1:
            return operations.repeat(select_engine(shapes), step, shapes, count)
        if not footprint.mask[footprint.origin]:
            return _converge(step, shapes)
        # After one step, the border and the pixels off the mask have nothing more to give.
        limit = xp.ones_like(shapes) if mask is None else mask
        limit = limit if maximum else xp.logical_not(limit)
        spread = gm.reconstruction(
            step(shapes), limit, method=method_of(maximum), connectivity=footprint, axes=axes
        )
        return (xp.logical_or if maximum else xp.logical_and)(spread, shapes)


def _converge(step: Callable[[Array], Array], shapes: Array) -> Array:
    """Repeat a step that may cycle, watching for that by Brent's method."""
    remembered = shapes
    for done in itertools.count(1):
        for _ in range(operations.STEPS_PER_CHECK):
            previous = shapes
            shapes = step(shapes)
        if identical(previous, shapes):
            break
        if identical(remembered, shapes):
            raise UnsafeError("the iterations never settle, because the structure lacks its origin")
        if done.bit_count() == 1:
            remembered = shapes
    return shapes
