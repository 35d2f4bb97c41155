"""Part of `skimage.morphology`. Footprints span every axis of the image."""

from gpumorph.compat.skimage.footprints import ball, diamond, disk, footprint_rectangle
from gpumorph.compat.skimage.geodesic import (
    h_maxima,
    h_minima,
    local_maxima,
    local_minima,
    reconstruction,
)
from gpumorph.compat.skimage.grey import (
    black_tophat,
    closing,
    dilation,
    erosion,
    opening,
    white_tophat,
)
from gpumorph.compat.skimage.objects import remove_small_holes, remove_small_objects, thin

__all__ = [
    "ball",
    "black_tophat",
    "closing",
    "diamond",
    "dilation",
    "disk",
    "erosion",
    "footprint_rectangle",
    "h_maxima",
    "h_minima",
    "local_maxima",
    "local_minima",
    "opening",
    "reconstruction",
    "remove_small_holes",
    "remove_small_objects",
    "thin",
    "white_tophat",
]
