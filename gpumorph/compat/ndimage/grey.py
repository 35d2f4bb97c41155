"""The grey operators, whose default border is a reflection."""

from __future__ import annotations

from typing import Any

from gpumorph.compat.ndimage.filtering import Filter
from gpumorph.compat.peers import SCIPY
from gpumorph.compat.windows import is_array, subtract
from gpumorph.core.errors import ArgumentRuntimeError, ArgumentTypeError
from gpumorph.core.images import device_scope, namespace
from gpumorph.core.types import Array


@SCIPY.drop_in
def grey_erosion(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.grey_erosion`."""
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(f.erode(f.image, output), output)


@SCIPY.drop_in
def grey_dilation(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.grey_dilation`."""
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(f.dilate(f.image, output), output)


@SCIPY.drop_in
def grey_opening(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.grey_opening`."""
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(f.dilate(f.erode(f.image), output), output)


@SCIPY.drop_in
def grey_closing(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.grey_closing`."""
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(f.erode(f.dilate(f.image), output), output)


@SCIPY.drop_in
def morphological_gradient(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.morphological_gradient`."""
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    dilated, eroded = f.like(f.dilate(f.image), None), f.like(f.erode(f.image), output)
    return f.deliver_to(subtract(dilated, eroded), _array_or_none(output))


@SCIPY.drop_in
def morphological_laplace(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.morphological_laplace`, whose integers wrap."""
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    output = _array_or_none(output)
    dilated, eroded = f.like(f.dilate(f.image), None), f.like(f.erode(f.image), output)
    with device_scope(f.image):
        xp = namespace(f.image)
        total = xp.subtract(xp.subtract(xp.add(dilated, eroded), f.image), f.image)
        return f.deliver_to(total, output)


@SCIPY.drop_in
def white_tophat(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.white_tophat`."""
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(subtract(f.image, f.like(f.dilate(f.erode(f.image)), output)), output)


@SCIPY.drop_in
def black_tophat(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    structure: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.black_tophat`."""
    f = Filter(input, size, footprint, structure, mode, cval, origin, axes)
    return f.deliver_to(subtract(f.like(f.erode(f.dilate(f.image)), output), f.image), output)


@SCIPY.drop_in
def minimum_filter(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.minimum_filter`."""
    f = _sized(input, size, footprint, mode, cval, origin, axes)
    return f.deliver_to(f.erode(f.image, output), output)


@SCIPY.drop_in
def maximum_filter(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.maximum_filter`, whose footprint is not reflected."""
    f = _sized(input, size, footprint, mode, cval, origin, axes)
    return f.deliver_to(f.apply(f.image, True, False, output), output)


def _sized(input: Any, size: Any, footprint: Any, *rest: Any) -> Filter:
    if size is None and footprint is None:
        raise ArgumentRuntimeError("one of size and footprint must be given")
    return Filter(input, size, footprint, None, *rest)


def _array_or_none(output: Any) -> Array | None:
    """SciPy's gradient and Laplacian take no dtype as their output."""
    if output is not None and not is_array(output):
        raise ArgumentTypeError(f"output must be an array or None here, got {output!r}")
    return output
