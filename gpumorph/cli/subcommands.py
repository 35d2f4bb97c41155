"""The operators that the command offers."""

from __future__ import annotations

from typing import NamedTuple

SHAPES = ("disk", "square", "diamond", "cross", "line")
SHAPE_ALIASES = {"ball": "disk", "box": "square"}
_SHAPED = ("shape", "radius", "angle", "spacing")
_BASIC = (*_SHAPED, "iterations", "mode", "cval", "volume")
_FUZZY = (*_BASIC, "fuzzy", "objects")
_GEODESIC = ("connectivity", "volume")
_REBUILT = (*_SHAPED, "iterations", *_GEODESIC)

# Nanoseconds a pixel on the portable engine, measured on 512² photographs and blobs. The second is
# that of the slowest operators that spread, since any of them is slow on a maze.
_LOCAL = 5
GLOBAL = 3000


class Operation(NamedTuple):
    """The `options` that an operator takes beyond the common ones, and what its `result` means.

    One that `reads_shapes` takes any non-zero pixel for foreground. `cost` is for a radius of 1.
    """

    options: tuple[str, ...]
    result: str = "levels"
    cost: int = GLOBAL
    reads_shapes: bool = False


def _each(names: str, operation: Operation) -> dict[str, Operation]:
    return dict.fromkeys(names.split(), operation)


def _on_shapes(names: str, *options: str, result: str = "mask") -> dict[str, Operation]:
    return _each(names, Operation(options, result, reads_shapes=True))


GROUPS = {
    "Shrink, grow and filter": {
        **_each("erosion dilation opening closing", Operation(_FUZZY, cost=_LOCAL)),
        **_each("gradient white_tophat black_tophat", Operation(_FUZZY, "amounts", _LOCAL)),
        **_each("inner_boundary outer_boundary", Operation(_BASIC, "amounts", _LOCAL)),
        "smoothing": Operation((*_SHAPED, "mode", "cval", "volume"), cost=2 * _LOCAL),
        "alternating_sequential_filter": Operation(
            (*_SHAPED, "first", "mode", "cval", "volume"), cost=10 * _LOCAL
        ),
        **_each("area_opening area_closing", Operation(("min_size", *_GEODESIC), cost=10 * GLOBAL)),
        "texture_segmentation": Operation((*_SHAPED, "gap", "boundary", "volume")),
    },
    "Threshold, split and count": {
        "threshold": Operation(("level", "foreground", "volume"), "mask", 0),
        "threshold_otsu": Operation(("foreground", "volume"), "mask", 0),
        "invert": Operation((), "amounts", 0),
        **_on_shapes("remove_small_objects", "min_size", "wrap", *_GEODESIC),
        **_on_shapes("remove_small_holes", "min_size", *_GEODESIC),
        **_on_shapes("keep_largest", "count", "wrap", *_GEODESIC),
        "sieve": Operation(("min_size", *_GEODESIC)),
        **_on_shapes("label", "wrap", *_GEODESIC, result="numbers"),
        **_on_shapes("renumber", "volume", result="numbers"),
        "split_objects": Operation(("depth", "spacing", *_GEODESIC), "numbers", reads_shapes=True),
        "watershed": Operation(_GEODESIC, "numbers"),
        **_on_shapes(
            "distance_transform",
            "metric",
            "spacing",
            "signed",
            "outside",
            "volume",
            result="distances",
        ),
    },
    "Reconstruct": {
        **_each("fill_holes", Operation(_GEODESIC)),
        **_each("clear_border", Operation(_GEODESIC, "amounts")),
        **_each("opening_by_reconstruction closing_by_reconstruction", Operation(_REBUILT)),
        **_each(
            "white_tophat_by_reconstruction black_tophat_by_reconstruction",
            Operation(_REBUILT, "amounts"),
        ),
        **_each("suppress_maxima suppress_minima", Operation(("height", *_GEODESIC))),
        **_each("regional_maxima regional_minima", Operation(_GEODESIC, "mask")),
    },
    "Thin and match shapes": {
        **_on_shapes("hit_or_miss", "pattern"),
        **_on_shapes("thinning thickening", "thinning", "max_iterations", "volume"),
        **_on_shapes("skeleton restore_from_skeleton", *_SHAPED, "volume"),
        **_on_shapes("skeleton_subsets", *_SHAPED, "volume", result="numbers"),
        **_on_shapes("endpoints branch_points", "volume"),
        **_on_shapes("pruning", "length", "pruning", "volume"),
        **_on_shapes("convex_hull convex_deficiency", "hull"),
    },
}
OPERATIONS = {name: each for group in GROUPS.values() for name, each in group.items()}
THRESHOLDS = ("threshold", "threshold_otsu")
LABELLING = ("label", "split_objects", "watershed", "renumber")
# These take the input's values for labels or classes, even without --labels.
ON_CLASSES = ("renumber", "sieve")
ON_LABELS = {
    **{name: name for name in ("erosion", "opening", "fill_holes", "clear_border", "label")},
    **{name: name for name in ("keep_largest", "distance_transform", *ON_CLASSES)},
    **{"dilation": "expand", "remove_small_objects": "remove_small"},
}
"""On labels, these steps stand for operators of `gpumorph.regions`."""
