"""One call of each operator that maps an image to an image, for rules that hold for them all."""

from functools import partial

import numpy as np
from scipy import ndimage

import gpumorph as gm
from gpumorph.core.facts import OPERATORS, Reads

_CELLS = [[0, 1, 1], [1, 1, 0]]
# What an operator is given for each of its parameters that has no default.
ARGUMENTS = {
    "footprint": _CELLS,
    "hit": _CELLS,
    "percentile": 30,
    "window": 3,
    "footprints": [gm.disk(1), gm.box((2, 4))],
    **dict.fromkeys(["h", "length", "min_size"], 2),
}


def _call_of(facts):
    arguments = [ARGUMENTS[name] for name in facts.required]
    return lambda image, **options: facts.function(image, *arguments, **options)


def _maps_one_image(name, facts):
    is_plain = "." not in name and facts.reads in (Reads.LEVELS, Reads.SHAPES)
    return is_plain and "out" in facts.parameters and not facts.images.keys() & facts.required


CALLS = {
    **{name: _call_of(facts) for name, facts in OPERATORS.items() if _maps_one_image(name, facts)},
    "branches": partial(gm.pruning, length=2, method="branches"),
    "threshold_sauvola": partial(gm.threshold_sauvola, window=3, r=1),
    "golay": partial(gm.thinning, method="golay", max_iterations=2),
    "morphological_hull": partial(gm.convex_hull, method="morphological"),
}


def images_for(facts, mask):
    """The images that an operator needs, each of the kind that it reads, from one bool array."""
    labels = ndimage.label(mask)[0]
    by_kind = {
        Reads.SHAPES: mask,
        Reads.LABELS: labels,
        Reads.CLASSES: labels % 3,
        Reads.LEVELS: (labels % 5 / 4).astype(np.float32),
        Reads.MEMBERSHIPS: (labels % 5 / 4).astype(np.float32),
    }
    others = [facts.images[name] for name in facts.required if name in facts.images]
    return [by_kind[facts.reads], *(np.roll(by_kind[kind], 1, -1) for kind in others)]
