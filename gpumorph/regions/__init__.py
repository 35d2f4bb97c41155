"""Operators on label images, in which 0 is the background and each other integer is a region.

Regions may touch, and labels may be sparse and as large as the dtype allows.
"""

from gpumorph.regions.filtering import clear_border, fill_holes, keep_largest, remove_small, select
from gpumorph.regions.measuring import contacts, measure
from gpumorph.regions.morphology import boundaries, distance_transform, erosion, expand, opening
from gpumorph.regions.numbering import label, renumber
from gpumorph.regions.sieving import sieve
from gpumorph.regions.voting import majority

__all__ = [
    "boundaries",
    "clear_border",
    "contacts",
    "distance_transform",
    "erosion",
    "expand",
    "fill_holes",
    "keep_largest",
    "label",
    "majority",
    "measure",
    "opening",
    "remove_small",
    "renumber",
    "select",
    "sieve",
]
