"""`skimage.morphology`, with our operators. Footprints span every axis of the image.

Any other name is the installed scikit-image's.
"""

from gpumorph.compat.peers import SKIMAGE as _PEER
from gpumorph.compat.skimage.area import area_closing, area_opening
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
from gpumorph.compat.skimage.masks import (
    binary_closing,
    binary_dilation,
    binary_erosion,
    binary_opening,
    isotropic_closing,
    isotropic_dilation,
    isotropic_erosion,
    isotropic_opening,
)
from gpumorph.compat.skimage.objects import label, remove_small_holes, remove_small_objects, thin

__all__ = [
    "area_closing",
    "area_opening",
    "ball",
    "binary_closing",
    "binary_dilation",
    "binary_erosion",
    "binary_opening",
    "black_tophat",
    "closing",
    "diamond",
    "dilation",
    "disk",
    "erosion",
    "footprint_rectangle",
    "h_maxima",
    "h_minima",
    "isotropic_closing",
    "isotropic_dilation",
    "isotropic_erosion",
    "isotropic_opening",
    "label",
    "local_maxima",
    "local_minima",
    "opening",
    "reconstruction",
    "remove_small_holes",
    "remove_small_objects",
    "thin",
    "white_tophat",
]

__getattr__ = _PEER.attribute
