"""Fast, exact mathematical morphology on batches of images."""

from gpumorph import fuzzy, regions
from gpumorph.batch.streaming import map_batches
from gpumorph.dispatch.explain import explain
from gpumorph.dispatch.selection import use_engine
from gpumorph.engines.cpu.threads import get_num_threads, set_num_threads
from gpumorph.footprints.footprint import Footprint
from gpumorph.footprints.shapes import ball, box, cross, diamond, disk, ellipse, line, square
from gpumorph.interop.registration import register_with_torch as _register_with_torch
from gpumorph.operators.area import area_closing, area_opening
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
from gpumorph.operators.branch_tables import label_branches, measure_branches
from gpumorph.operators.branches import branch_points, endpoints, pruning
from gpumorph.operators.by_reconstruction import (
    black_tophat_by_reconstruction,
    closing_by_reconstruction,
    opening_by_reconstruction,
    white_tophat_by_reconstruction,
)
from gpumorph.operators.components import (
    keep_largest,
    label,
    remove_small_holes,
    remove_small_objects,
)
from gpumorph.operators.distance import distance_transform
from gpumorph.operators.extrema import (
    peaks,
    regional_maxima,
    regional_minima,
    suppress_maxima,
    suppress_minima,
)
from gpumorph.operators.filling import clear_border, fill_holes
from gpumorph.operators.filters import (
    alternating_sequential_filter,
    smoothing,
    texture_segmentation,
)
from gpumorph.operators.geodesic import geodesic_dilation, geodesic_erosion, reconstruction
from gpumorph.operators.granulometry import granulometry
from gpumorph.operators.hulls import convex_deficiency, convex_hull
from gpumorph.operators.matching import hit_or_miss
from gpumorph.operators.paths import geodesic_distance
from gpumorph.operators.ranks import median_filter, percentile_filter
from gpumorph.operators.skeletons import restore_from_skeleton, skeleton, skeleton_subsets
from gpumorph.operators.thickness import local_thickness
from gpumorph.operators.thinning import thickening, thinning
from gpumorph.operators.threshold import threshold_otsu, threshold_sauvola, threshold_triangle
from gpumorph.operators.watershed import split_objects, watershed

__version__ = "0.1.0"

_register_with_torch()

__all__ = [
    "Footprint",
    "alternating_sequential_filter",
    "area_closing",
    "area_opening",
    "ball",
    "black_tophat",
    "black_tophat_by_reconstruction",
    "box",
    "branch_points",
    "clear_border",
    "closing",
    "closing_by_reconstruction",
    "convex_deficiency",
    "convex_hull",
    "cross",
    "diamond",
    "dilation",
    "disk",
    "distance_transform",
    "ellipse",
    "endpoints",
    "erosion",
    "explain",
    "fill_holes",
    "fuzzy",
    "geodesic_dilation",
    "geodesic_distance",
    "geodesic_erosion",
    "get_num_threads",
    "gradient",
    "granulometry",
    "hit_or_miss",
    "inner_boundary",
    "keep_largest",
    "label",
    "label_branches",
    "line",
    "local_thickness",
    "map_batches",
    "measure_branches",
    "median_filter",
    "opening",
    "opening_by_reconstruction",
    "outer_boundary",
    "peaks",
    "percentile_filter",
    "pruning",
    "reconstruction",
    "regional_maxima",
    "regional_minima",
    "regions",
    "remove_small_holes",
    "remove_small_objects",
    "restore_from_skeleton",
    "set_num_threads",
    "skeleton",
    "skeleton_subsets",
    "smoothing",
    "split_objects",
    "square",
    "suppress_maxima",
    "suppress_minima",
    "texture_segmentation",
    "thickening",
    "thinning",
    "threshold_otsu",
    "threshold_sauvola",
    "threshold_triangle",
    "use_engine",
    "watershed",
    "white_tophat",
    "white_tophat_by_reconstruction",
]
