"""Operators on label images, in which 0 is the background and each other integer is a region.

Regions may touch, and labels may be sparse and as large as the dtype allows.
"""

from gpumorph.regions.comparing import compare, overlaps
from gpumorph.regions.filtering import clear_border, fill_holes, keep_largest, remove_small, select
from gpumorph.regions.growing import propagate
from gpumorph.regions.measuring import contacts, measure
from gpumorph.regions.morphology import (
    boundaries,
    distance_transform,
    erosion,
    expand,
    opening,
    separate,
)
from gpumorph.regions.numbering import label, renumber
from gpumorph.regions.sieving import sieve
from gpumorph.regions.voting import majority

__all__ = [
    "boundaries",
    "clear_border",
    "compare",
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
    "overlaps",
    "propagate",
    "remove_small",
    "renumber",
    "select",
    "separate",
    "sieve",
]
