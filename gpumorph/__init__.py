"""Fast, exact mathematical morphology on batches of images, on any device."""

from gpumorph import fuzzy
from gpumorph.engines.selection import use_engine
from gpumorph.footprints.footprint import Footprint
from gpumorph.footprints.shapes import ball, box, cross, diamond, disk, ellipse, line, square
from gpumorph.operators.basic import (
    black_tophat,
    closing,
    dilation,
    erosion,
    gradient,
    inner_boundary,
    opening,
    outer_boundary,
    white_tophat,
)
from gpumorph.operators.execution import explain
from gpumorph.operators.geodesic import geodesic_dilation, geodesic_erosion, reconstruction
from gpumorph.threads import get_num_threads, set_num_threads

__version__ = "0.1.0"

__all__ = [
    "Footprint",
    "ball",
    "black_tophat",
    "box",
    "closing",
    "cross",
    "diamond",
    "dilation",
    "disk",
    "ellipse",
    "erosion",
    "explain",
    "fuzzy",
    "geodesic_dilation",
    "geodesic_erosion",
    "get_num_threads",
    "gradient",
    "inner_boundary",
    "line",
    "opening",
    "outer_boundary",
    "reconstruction",
    "set_num_threads",
    "square",
    "use_engine",
    "white_tophat",
]
