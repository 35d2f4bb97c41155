"""Distances, and the bounds of labels."""

from __future__ import annotations

from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.compat import exact
from gpumorph.compat.peers import SCIPY
from gpumorph.compat.windows import deliver
from gpumorph.core import options
from gpumorph.core.conversion import to_host
from gpumorph.core.errors import ArgumentRuntimeError, ArgumentTypeError, UnsupportedError
from gpumorph.core.images import as_image
from gpumorph.core.types import Array


@SCIPY.drop_in
def distance_transform_edt(
    input: Any,
    sampling: Any = None,
    return_distances: bool = True,
    return_indices: bool = False,
    distances: Any = None,
    indices: Any = None,
) -> Array | None:
    """As `scipy.ndimage.distance_transform_edt`, for distances alone and a whole `sampling`.

    Returns
    -------
    Array or None
        The distances as float64, or None if `distances` is given.

    See Also
    --------
    gpumorph.distance_transform

    Examples
    --------
    >>> distance_transform_edt(np.array([1, 0, 1, 1, 1, 0, 0], bool))
    array([1., 0., 1., 2., 1., 0., 0.])
    """
    image = as_image(input, "input")
    if return_indices or indices is not None or not return_distances:
        raise UnsupportedError("only the distances are ours, and not the indices")
    if distances is None:
        return exact.distances(image, sampling)
    target = as_image(distances, "distances")
    if target.dtype != np.float64 or target.array.shape != image.array.shape:
        raise ArgumentRuntimeError("distances must be a float64 array of the input's shape")
    deliver(exact.distances(image, sampling), target.array)
    return None


@SCIPY.drop_in
def find_objects(input: Any, max_label: int = 0) -> list[tuple[slice, ...] | None]:
    """As `scipy.ndimage.find_objects`: the slices round each of the labels 1, 2, ..., or None.

    Returns
    -------
    list
        For each label, a tuple of slices, or None if no pixel has it.

    See Also
    --------
    gpumorph.regions.measure

    Examples
    --------
    >>> find_objects(np.array([1, 1, 0, 3]))
    [(slice(0, 2, None),), None, (slice(3, 4, None),)]
    """
    labels = exact.as_eager(input, "input").array
    most = options.integer(max_label, "max_label")
    if labels.dtype == bool and most < 1:
        raise ArgumentTypeError(
            "input is bool, and so has no highest label; label it, or give max_label"
        )
    axes = tuple(range(labels.ndim))
    table = gm.regions.measure(labels, axes=axes)
    numbers, *bounds = (
        to_host(table[name], name).tolist()
        for name in ["label", *(f"{end}-{k}" for end in ("start", "stop") for k in axes)]
    )
    found: list[tuple[slice, ...] | None] = [None] * (most if most > 0 else max([0, *numbers]))
    slices = (map(slice, bounds[k], bounds[k + len(axes)]) for k in axes)
    for number, box in zip(numbers, zip(*slices, strict=True), strict=True):
        if 0 < number <= len(found):
            found[number - 1] = box
    return found
