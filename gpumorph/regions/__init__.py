"""Operators on label images, in which 0 is the background and each other integer is a region.

Regions may touch, and labels may be sparse and as large as the dtype allows.
"""

from gpumorph.regions.filtering import clear_border, fill_holes, remove_small
from gpumorph.regions.measuring import label, measure
from gpumorph.regions.morphology import boundaries, erosion, expand, opening

__all__ = [
    "boundaries",
    "clear_border",
    "erosion",
    "expand",
    "fill_holes",
    "label",
    "measure",
    "opening",
    "remove_small",
]
