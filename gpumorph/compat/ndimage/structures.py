"""Structures, and labelling by one."""

from __future__ import annotations

from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.compat.exact import as_foreground
from gpumorph.compat.ndimage import arguments
from gpumorph.compat.peers import SCIPY
from gpumorph.compat.windows import deliver, is_array
from gpumorph.core import dtypes, options
from gpumorph.core.conversion import as_host_array, to_host
from gpumorph.core.errors import ArgumentRuntimeError, ArgumentValueError
from gpumorph.core.images import as_image, device_scope
from gpumorph.footprints.connectivity import neighbours


@SCIPY.drop_in
def generate_binary_structure(rank: int, connectivity: int) -> np.ndarray:
    """As `scipy.ndimage.generate_binary_structure`.

    Returns
    -------
    numpy.ndarray
        The neighbourhood, as bool with sides of 3.

    See Also
    --------
    gpumorph.cross

    Examples
    --------
    >>> generate_binary_structure(2, 1).astype(int)
    array([[0, 1, 0],
           [1, 1, 1],
           [0, 1, 0]])
    """
    return neighbours(max(options.integer(rank, "rank"), 0), connectivity)


@SCIPY.drop_in
def iterate_structure(structure: Any, iterations: int, origin: Any = None) -> Any:
    """As `scipy.ndimage.iterate_structure`: the structure dilated by itself, and any new origin.

    Returns
    -------
    numpy.ndarray or tuple
        The larger structure. If an `origin` is given, the new origin comes with it.

    See Also
    --------
    gpumorph.dilation

    Examples
    --------
    >>> iterate_structure([1, 1, 1], 2)
    array([ True,  True,  True,  True,  True])
    """
    cells = as_host_array(structure, "structure")
    count = options.integer(iterations, "iterations")
    if count < 2:
        return cells.copy()
    room = [((count - 1) * (n // 2), (count - 1) * ((n - 1) // 2)) for n in cells.shape]
    grown = np.pad(cells != 0, room)
    if grown.any():
        grown = gm.dilation(grown, cells, iterations=count - 1)
    if origin is None:
        return grown
    return grown, [count * shift for shift in arguments.as_origins(origin, cells.ndim)]


@SCIPY.drop_in
def label(input: Any, structure: Any = None, output: Any = None) -> Any:
    """As `scipy.ndimage.label`: (labels, count), or just the count if `output` is an array.

    Returns
    -------
    tuple or int
        The labels and their count, or only the count if `output` is an array.

    See Also
    --------
    gpumorph.label

    Examples
    --------
    >>> label(np.array([1, 0, 1, 1, 1, 0, 0], bool))
    (array([1, 0, 2, 2, 2, 0, 0], dtype=int32), 2)
    """
    image, xp, _ = as_image(as_foreground(input, "input"))
    cells = (
        neighbours(image.ndim, 1) if structure is None else as_host_array(structure, "structure")
    )
    arguments.check_rank(cells, tuple(range(image.ndim)), "structure")
    if set(cells.shape) - {3} or not np.array_equal(cells != 0, np.flip(cells) != 0):
        raise ArgumentValueError(
            f"structure must be symmetric, with sides of 3; got shape {cells.shape}"
        )
    connectivity = np.atleast_1d(cells != 0)
    connectivity.flat[connectivity.size // 2] = True
    labels, counts = gm.label(image if image.ndim else image[None], connectivity=connectivity)
    with device_scope(labels):
        labels = xp.reshape(labels, image.shape)
        count = int(to_host(counts, "counts"))
    if output is not None:
        dtype = as_image(output, "output").dtype if is_array(output) else np.dtype(output)
        most = 2 ** (np.finfo(dtype).nmant + 1) if dtype.kind == "f" else dtypes.limits(dtype)[1]
        if count > most:
            raise ArgumentRuntimeError(f"the output's dtype {dtype} cannot hold {count} labels")
    labels = deliver(labels, output)
    return count if is_array(output) else (labels, count)
