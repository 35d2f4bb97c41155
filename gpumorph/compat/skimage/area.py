"""Area openings and closings."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import gpumorph as gm
from gpumorph.compat.peers import SKIMAGE
from gpumorph.core import options
from gpumorph.core.elementwise import holds_nan
from gpumorph.core.errors import UnsupportedError
from gpumorph.core.images import as_image, device_scope
from gpumorph.core.tracing import is_lazy
from gpumorph.core.types import Array
from gpumorph.footprints.connectivity import neighbours


@SKIMAGE.drop_in
def area_opening(
    image: Any,
    area_threshold: int = 64,
    connectivity: int = 1,
    parent: Any = None,
    tree_traverser: Any = None,
) -> Array:
    """As `skimage.morphology.area_opening`.

    Parameters
    ----------
    area_threshold
        The pixels in the smallest detail that stays.

    Returns
    -------
    Array
        The result, with the dtype of `image`.

    See Also
    --------
    gpumorph.area_opening

    Examples
    --------
    >>> area_opening(np.diag([9, 0, 5]) + 1, 2).tolist()
    [[1, 1, 1], [1, 1, 1], [1, 1, 1]]
    """
    return _by_area(gm.area_opening, image, area_threshold, connectivity, (parent, tree_traverser))


@SKIMAGE.drop_in
def area_closing(
    image: Any,
    area_threshold: int = 64,
    connectivity: int = 1,
    parent: Any = None,
    tree_traverser: Any = None,
) -> Array:
    """As `skimage.morphology.area_closing`.

    Parameters
    ----------
    area_threshold
        The pixels in the smallest detail that stays.

    Returns
    -------
    Array
        The result, with the dtype of `image`.

    See Also
    --------
    gpumorph.area_closing

    Examples
    --------
    >>> area_closing(9 - np.diag([9, 0, 5]), 2).tolist()
    [[9, 9, 9], [9, 9, 9], [9, 9, 9]]
    """
    return _by_area(gm.area_closing, image, area_threshold, connectivity, (parent, tree_traverser))


def _by_area(
    operator: Callable[..., Any],
    value: Any,
    threshold: Any,
    connectivity: Any,
    tree: tuple[Any, Any],
) -> Array:
    image, _, dtype = as_image(value, "image")
    size = options.number(threshold, "area_threshold")
    reach = options.integer(connectivity, "connectivity")
    if any(part is not None for part in tree):
        raise UnsupportedError("a max-tree that is given is not ours to use")
    if (
        not image.ndim
        or min(image.shape) < 3
        or not 0 <= size <= math.prod(image.shape)
        or reach < 1
    ):
        raise UnsupportedError(
            "scikit-image has its own results for thin images, and for those under the size"
        )
    if dtype.name in ("bool", "float16") or (dtype.kind == "f" and operator is gm.area_closing):
        raise UnsupportedError(
            f"scikit-image rounds or refuses {dtype} here; gpumorph's own operator takes it"
        )
    with device_scope(image):
        if dtype.kind == "f" and not is_lazy(image) and holds_nan(image):
            raise UnsupportedError("image holds NaN, which has no order")
    return operator(image, math.ceil(size), connectivity=neighbours(image.ndim, reach))
