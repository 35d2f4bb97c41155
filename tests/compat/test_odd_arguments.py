"""Legal but odd arguments give the peer's result, its type of error, and its warnings."""

import warnings
from math import inf

import cv2
import numpy as np
import pytest
import scipy.ndimage
import skimage.morphology

from gpumorph.compat import cv2 as our_cv2
from gpumorph.compat import ndimage as our_ndimage
from gpumorph.compat import skimage as our_skimage

RNG = np.random.default_rng(0)
GREY = RNG.integers(40, 200, (7, 8), np.uint8)
MASK, LABELS = GREY > 100, GREY // 50
ELL = np.array([[1, 1, 0], [0, 1, 0], [0, 1, 1]], np.uint8)
EMPTY = np.zeros((0, 3), np.uint8)


def layouts(image):
    return [image, image.T, image[:1], image[:, :1], image[:0], image[:1, :1], image[..., None]]


# The first value of each is the usual one.
OUT = object()  # The argument is left out.
KERNELS = [ELL, None, (), (3, 3), EMPTY, ELL[:1], ELL[0], ELL * 0, ELL[:1, :1], ELL[:2, :2], 3]
CELLS = [
    ELL,
    OUT,
    None,
    ELL * 2.5,
    ELL > 0,
    ELL[:1],
    ELL[0],
    ELL[None],
    ELL[:2, :2],
    EMPTY,
    ELL * 0,
]
COUNTS = [OUT, None, 0, 2, 2.0, np.int8(2), -1]
ORIGINS = [OUT, 1, -1, (0, 1), [1], 1.0, None, ()]
AXES = [OUT, None, (), (0, 1), (-2, -1), 0, (0, 0), (0, 5), (0.0, 1.0)]
CV_STEPS = {
    "src": [*layouts(GREY), GREY.astype(np.int16)],
    "kernel": KERNELS,
    "anchor": [OUT, None, (0, 0), (-1, 0), [1, 1], (1.0, 1.0), (9, 9), ()],
    "iterations": COUNTS,
    "borderType": [OUT, None, 1, 2, 4, 16, 1.0, 5, -1],
    "borderValue": [OUT, None, 7, 7.5, (), (9,), 300, -1, [3, 4]],
}
BINARY = {
    "input": [*layouts(MASK), GREY * 0.5, np.where(MASK, np.nan, 0), MASK.tolist()],
    "structure": CELLS,
    "origin": ORIGINS,
    "axes": AXES,
}
STEPPED = BINARY | {
    "iterations": [OUT, None, 2, 2.0, np.int8(2), True],
    "border_value": [OUT, 1, 2, True, 1.0, None],
    "mask": [OUT, None, ~MASK, GREY, MASK[:2]],
    "brute_force": [True],  # Its other method corrupts the heap when an origin is far off.
}
FILTER = {
    "input": [*layouts(GREY), GREY * 0.5, GREY.tolist()],
    "size": [3, None, (2, 3), 3.0, (3.0, 2.0), 0, (), [3], (1, 1), -1, 2.5],
    "footprint": [OUT, *CELLS],
    "mode": [OUT, "constant", "wrap", ["wrap", "mirror"], "edge", None, ()],
    "cval": [OUT, 90, 90.0, None, True],
    "origin": ORIGINS,
    "axes": AXES,
    "output": [OUT, None, float, "i2"],
}
SK_GREY = {
    "image": [*layouts(GREY), MASK, GREY * 0.5],
    "footprint": [*CELLS, ((ELL, 2),), (), [(ELL, 0)]],
    "mode": [OUT, "ignore", "max", "constant", "edge", None],
    "cval": [OUT, 1, 1.0, None],
}
SK_BINARY = {
    "image": [*layouts(MASK), GREY, np.where(MASK, np.nan, 0)],
    "footprint": [*CELLS, ((ELL, 2),), ()],
    "mode": [OUT, "min", "max", "reflect", None],
}
SIZES = [3, OUT, 3.0, 2.5, 0, -1, inf, np.int64(2)]
REMOVAL = {"connectivity": [OUT, 2, 0, 5, 1.0, None], "max_size": SIZES}
RADII = [2, 0, 2.0, 2.5, -1, None, np.float32(2), np.uint8(2), True]
KINDS = [OUT, None, "sequence", "separable", "crosses", ""]
SPACINGS = [OUT, None, 2, 2.0, (1, 3), 0.7, (0.5, 1), [2], (), 0]
LOCAL = {
    "image": [*layouts(LABELS), np.where(MASK, inf, -inf), LABELS * 0],
    "footprint": [OUT, None, np.ones((3, 3)), np.eye(3), ELL, np.ones(3)],
    "connectivity": [OUT, 1, 0, 9, 1.0],
    "allow_borders": [OUT, False, None],
    "indices": [OUT, True, None],
}
PROMINENT = {
    "image": [*layouts(GREY), GREY * 0.5],
    "h": [20, 20.0, 20.5, 0, inf, 999, None, np.float32(3), True],
    "footprint": [OUT, None, ELL, ELL[:2], ELL[0]],
}
COMPONENTS = {
    "image": [*layouts(MASK * GREY), GREY, GREY * 0, GREY * 0.5, (MASK * 1).astype("i1")],
    "connectivity": [OUT, 4, None, 6, 4.0],
    "ltype": [OUT, None, cv2.CV_16U, cv2.CV_8U],
}
CALLS = {
    cv2: {
        "erode dilate": CV_STEPS,
        "morphologyEx": CV_STEPS | {"op": [2, 3, 4, 5, 6, None, 2.0, 9]},
        "getStructuringElement": {
            "shape": [2, 1, None, 2.0, 7],
            "ksize": [(3, 4), [3, 4], (3.0, 4.0), (1, 1), (0, 3), 3, (), None, np.array([3, 4])],
            "anchor": CV_STEPS["anchor"],
        },
        "connectedComponents connectedComponentsWithStats": COMPONENTS,
        "distanceTransform": {
            "src": COMPONENTS["image"],
            "distanceType": [2, 1, 3, 5, None],
            "maskSize": [0, 3, 5, None, 4, 0.0],
            "dstType": [OUT, None, cv2.CV_8U],
        },
    },
    scipy.ndimage: {
        "binary_erosion binary_dilation binary_opening binary_closing": STEPPED,
        "binary_fill_holes": BINARY | {"origin": [OUT, None, 0.0]},
        "grey_erosion grey_dilation grey_opening grey_closing": FILTER,
        "minimum_filter maximum_filter white_tophat black_tophat": FILTER,
        "morphological_gradient": FILTER | {"output": [OUT, None]},
        "label": {"input": BINARY["input"], "structure": CELLS, "output": [OUT, None, "u1", float]},
        "generate_binary_structure": {"rank": [2, 0, -1, 2.0, None], "connectivity": RADII},
        "iterate_structure": {"structure": CELLS, "iterations": COUNTS[1:], "origin": ORIGINS},
        "distance_transform_edt": {
            "input": [*BINARY["input"], MASK | True, True],
            "sampling": SPACINGS,
            "return_indices": [OUT, True, None],
            "return_distances": [OUT, False],
        },
        "find_objects": {
            "input": [*layouts(LABELS), MASK, LABELS * 1.0, LABELS.astype(int) - 2, LABELS * 0, 2],
            "max_label": [OUT, 2, 9, -1, 2.0, None],
        },
    },
    skimage.morphology: {
        "erosion dilation opening closing white_tophat black_tophat": SK_GREY,
        "binary_erosion binary_dilation binary_opening binary_closing": SK_BINARY,
        "isotropic_erosion isotropic_dilation isotropic_opening isotropic_closing": {
            "image": [*SK_BINARY["image"], MASK | True, MASK & False],
            "radius": [1, *RADII, inf, 2**0.5, 1.4142135623730949],
            "spacing": SPACINGS,
        },
        "remove_small_objects": REMOVAL
        | {"ar": [*layouts(MASK), LABELS, MASK * 1, GREY * 0.5], "min_size": [OUT, *SIZES]},
        "remove_small_holes": REMOVAL
        | {"ar": [*layouts(MASK), LABELS, GREY * 0.5], "area_threshold": [OUT, *SIZES]},
        "local_maxima local_minima": LOCAL,
        "h_maxima h_minima": PROMINENT,
        "thin": {"image": SK_BINARY["image"], "max_num_iter": [*COUNTS, inf, 1.5]},
        "label": {
            "label_image": [*layouts(LABELS), MASK, LABELS * 0.6, LABELS[None, None]],
            "background": [OUT, None, 1, 2, -1, 2.0, 999],
            "return_num": [OUT, True],
            "connectivity": [OUT, 1, 2, 3, 0, 1.0],
        },
        "disk ball": {"radius": RADII, "decomposition": KINDS, "strict_radius": [OUT, False, None]},
        "diamond": {"radius": RADII, "decomposition": KINDS, "dtype": [OUT, bool, None]},
        "footprint_rectangle": {
            "shape": [(3, 5), (0, 3), (4, 3), (3,), (), (3.0, 5.0), [1, 1], (-1, 3), None],
            "decomposition": KINDS,
        },
    },
}
OURS = {cv2: our_cv2, scipy.ndimage: our_ndimage, skimage.morphology: our_skimage}
CASES = [
    pytest.param(peer, name, choices, id=f"{peer.__name__}.{name}")
    for peer, groups in CALLS.items()
    for names, choices in groups.items()
    for name in names.split()
]


def calls(choices):
    """Each odd value by itself, and then random pairs and triples of them."""
    usual, rng = {key: values[0] for key, values in choices.items()}, np.random.default_rng(1)
    changes = [{key: value} for key, values in choices.items() for value in values]
    for _ in range(60):
        keys = rng.permutation(list(choices))[: rng.integers(2, 4)]
        changes.append({str(key): choices[key][rng.integers(len(choices[key]))] for key in keys})
    for change in changes:
        if "origin" in change and {"structure", "axes"} & set(change):
            continue  # SciPy corrupts its heap when an origin lies outside its structure.
        yield {key: value for key, value in (usual | change).items() if value is not OUT}, change


def outcome(function, arguments):
    """The result or the error, and the kinds of warning. Retiring a function changes no result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "`binary_.*` is deprecated")
        try:
            result = function(**arguments)
        except Exception as error:
            return error, None
    return result, {w.category for w in caught} - {RuntimeWarning, DeprecationWarning}


def same(ours, theirs):
    if isinstance(theirs, tuple | list):
        return (
            type(ours) is type(theirs) and len(ours) == len(theirs) and all(map(same, ours, theirs))
        )
    if not isinstance(theirs, np.ndarray):
        return ours == theirs
    alike = isinstance(ours, np.ndarray) and ours.dtype == theirs.dtype
    return alike and np.array_equal(ours, theirs, equal_nan=True)


@pytest.mark.parametrize(("peer", "name", "choices"), CASES)
def test_odd_arguments(peer, name, choices):
    faults = []
    for arguments, change in calls(choices):
        expected, expected_warnings = outcome(getattr(peer, name), arguments)
        result, given_warnings = outcome(getattr(OURS[peer], name), arguments)
        if isinstance(expected, Exception):
            right = isinstance(result, type(expected))
        else:
            right = same(result, expected) and given_warnings == expected_warnings
        if not right:
            faults.append((change, result, expected, given_warnings, expected_warnings))
    assert not faults
