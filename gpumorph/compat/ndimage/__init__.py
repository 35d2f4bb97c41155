"""`scipy.ndimage`, with our morphology. Structures span every axis, unless `axes` names fewer.

Any other name is the installed SciPy's.
"""

from gpumorph.compat.ndimage.binary import (
    binary_closing,
    binary_dilation,
    binary_erosion,
    binary_fill_holes,
    binary_hit_or_miss,
    binary_opening,
    binary_propagation,
)
from gpumorph.compat.ndimage.grey import (
    black_tophat,
    grey_closing,
    grey_dilation,
    grey_erosion,
    grey_opening,
    maximum_filter,
    minimum_filter,
    morphological_gradient,
    morphological_laplace,
    white_tophat,
)
from gpumorph.compat.ndimage.ranks import median_filter, percentile_filter, rank_filter
from gpumorph.compat.ndimage.segments import distance_transform_edt, find_objects
from gpumorph.compat.ndimage.structures import generate_binary_structure, iterate_structure, label
from gpumorph.compat.peers import SCIPY as _PEER

__all__ = [
    "binary_closing",
    "binary_dilation",
    "binary_erosion",
    "binary_fill_holes",
    "binary_hit_or_miss",
    "binary_opening",
    "binary_propagation",
    "black_tophat",
    "distance_transform_edt",
    "find_objects",
    "generate_binary_structure",
    "grey_closing",
    "grey_dilation",
    "grey_erosion",
    "grey_opening",
    "iterate_structure",
    "label",
    "maximum_filter",
    "median_filter",
    "minimum_filter",
    "morphological_gradient",
    "morphological_laplace",
    "percentile_filter",
    "rank_filter",
    "white_tophat",
]

__getattr__ = _PEER.attribute
