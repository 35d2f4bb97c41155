"""One call of each operator that maps an image to an image, for rules that hold for them all."""

from functools import partial

import gpumorph as gm
from tests.strategies import BASIC

SHAPED = [*BASIC, "smoothing", "skeleton", "skeleton_subsets", "hit_or_miss"]
SHAPED += [name for name in gm.__all__ if name.endswith("_by_reconstruction")]
PLAIN = """fill_holes clear_border regional_maxima regional_minima thinning thickening endpoints
    branch_points convex_hull convex_deficiency distance_transform watershed keep_largest"""
NUMBERED = """suppress_maxima suppress_minima pruning remove_small_objects remove_small_holes
    area_opening area_closing"""


def _with(name, *arguments):
    return lambda image, **options: getattr(gm, name)(image, *arguments, **options)


CALLS = {
    **{name: _with(name, [[0, 1, 1], [1, 1, 0]]) for name in SHAPED},
    **{name: _with(name) for name in PLAIN.split()},
    **{name: _with(name, 2) for name in NUMBERED.split()},
    "branches": partial(gm.pruning, length=2, method="branches"),
    "golay": partial(gm.thinning, method="golay", max_iterations=2),
    "morphological_hull": partial(gm.convex_hull, method="morphological"),
    "sequential_filter": _with("alternating_sequential_filter", [gm.disk(1), gm.box((2, 4))]),
}
