"""OpenCV's median."""

from __future__ import annotations

from typing import Any

import gpumorph as gm
from gpumorph.compat.cv2.arguments import write_back
from gpumorph.compat.peers import OPENCV
from gpumorph.core import options
from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.images import as_image
from gpumorph.core.types import Array


@OPENCV.drop_in
def medianBlur(src: Any, ksize: int, dst: Any = None) -> Array:
    """As `cv2.medianBlur`, but for every dtype at every size. The border is replicated.

    Parameters
    ----------
    ksize
        The side of the square, which is odd.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.median_filter

    Examples
    --------
    >>> medianBlur(np.array([[2, 9, 2, 5, 5]], np.uint16), 7)
    array([[2, 2, 5, 5, 5]], dtype=uint16)
    """
    image = as_image(src, "src").array
    if options.integer(ksize, "ksize", 1) % 2 == 0:
        raise ArgumentValueError(f"ksize must be odd, got {ksize}")
    if image.ndim not in (2, 3) or 0 in image.shape:
        raise ArgumentValueError(
            f"src must have rows and columns of pixels, got shape {image.shape}"
        )
    if image.ndim == 3 and image.shape[2] == 1:  # OpenCV drops the axis of a single channel.
        image = image[:, :, 0]
    result = gm.median_filter(image, gm.box((ksize, ksize)), mode="nearest", axes=(0, 1))
    return write_back(result, dst, "dst")
