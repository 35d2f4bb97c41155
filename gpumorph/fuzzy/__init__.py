"""Fuzzy morphology: images and structuring elements that hold memberships in [0, 1]."""

from gpumorph.fuzzy.conversion import defuzzify, fuzzify
from gpumorph.fuzzy.coverage import disk, ellipse, from_shape
from gpumorph.fuzzy.element import Element
from gpumorph.fuzzy.operators import (
    black_tophat,
    closing,
    dilation,
    erosion,
    gradient,
    opening,
    white_tophat,
)

__all__ = [
    "Element",
    "black_tophat",
    "closing",
    "defuzzify",
    "dilation",
    "disk",
    "ellipse",
    "erosion",
    "from_shape",
    "fuzzify",
    "gradient",
    "opening",
    "white_tophat",
]
