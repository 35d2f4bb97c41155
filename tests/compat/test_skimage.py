import inspect

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data
from skimage import morphology as theirs

from gpumorph.compat import skimage as ours
from tests.backends import assert_same
from tests.strategies import random_mask, rngs

GREY = ["erosion", "dilation", "opening", "closing", "white_tophat", "black_tophat"]
MODES = ["reflect", "constant", "nearest", "mirror", "wrap", "max", "min", "ignore"]
dtypes = st.sampled_from(["u1", "i2", "i8", "f4", "f8"])
pytestmark = [
    pytest.mark.filterwarnings(f"ignore:{start}")
    for start in (
        "Parameter",
        "Only one label",
        "Any labeled",
        "possible precision",
        "decomposition=",
    )
]


def agree(backend, name, *args, images=1, **options):
    result = backend(getattr(ours, name), *args, images=images, **options)
    assert_same(result, getattr(theirs, name)(*args, **options))


def levels(rng, dtype, top=200):
    return rng.integers(0, top, rng.integers(5, 12, rng.integers(1, 4))).astype(dtype)


@pytest.mark.parametrize("name", ours.__all__)
def test_signatures(name):
    def described(module):
        parameters = inspect.signature(getattr(module, name)).parameters.values()
        return [
            (p.name, p.kind, repr(p.default).replace("<DEPRECATED>", "None")) for p in parameters
        ]

    assert described(ours) == described(theirs)


@settings(max_examples=200)
@given(
    rng=rngs, name=st.sampled_from(GREY), dtype=dtypes | st.just("?"), mode=st.sampled_from(MODES)
)
def test_grey(fast_backend, rng, name, dtype, mode):
    dtype = dtype.replace("i8", "i4")  # scikit-image wraps the top of int64 round to its bottom.
    image = levels(rng, dtype, 2 if dtype == "?" else 200)
    parts = [
        (random_mask(rng, rng.integers(1, 5, image.ndim)), int(rng.integers(3))) for _ in range(2)
    ]
    footprint = [None, parts[0][0], parts[0][0], tuple(parts)][rng.integers(4)]
    with np.errstate(invalid="ignore"):
        agree(fast_backend, name, image, footprint, mode=mode, cval=1)


@given(rng=rngs, dtype=dtypes, method=st.sampled_from(["dilation", "erosion"]))
def test_reconstruction(fast_backend, rng, dtype, method):
    mask = levels(rng, dtype) + np.array(20, dtype)
    seed = mask + rng.integers(0, 21, mask.shape) * (1 if method == "erosion" else -1)
    footprint = rng.random((3,) * mask.ndim) < 0.5 if rng.random() < 0.6 else None
    if footprint is not None:
        footprint.flat[0] = True
    seed = seed.astype(dtype) if rng.random() < 0.7 else seed
    agree(fast_backend, "reconstruction", seed, mask, method, footprint, images=2)


@given(rng=rngs, dtype=dtypes, kind=st.sampled_from(["maxima", "minima"]))
def test_extrema(fast_backend, rng, dtype, kind):
    image = levels(rng, dtype, rng.choice([1, 3, 30]))
    agree(fast_backend, f"h_{kind}", image, [1, 2.0, 4.5, 20, 99][rng.integers(5)])
    options = {"connectivity": [None, 1][rng.integers(2)], "allow_borders": bool(rng.integers(2))}
    agree(fast_backend, f"local_{kind}", image, **options)


def test_indices():
    assert_same(*(module.local_maxima(data.coins(), indices=True) for module in (ours, theirs)))


@given(rng=rngs, dtype=st.sampled_from(["?", "i4"]), name=st.sampled_from(["objects", "holes"]))
def test_removal(fast_backend, rng, dtype, name):
    image = levels(rng, dtype, 2 if dtype == "?" or name == "holes" else 30)
    size, reach = int(rng.integers(8)), int(rng.integers(1, 3))
    agree(fast_backend, f"remove_small_{name}", image, connectivity=reach, max_size=size)
    agree(fast_backend, f"remove_small_{name}", image, size, reach)


def test_removal_of_lazy_labels():
    labels = levels(np.random.default_rng(0), "i4", 30)
    result = ours.remove_small_objects(da.from_array(labels, 4), max_size=12)
    assert_same(result.compute(), theirs.remove_small_objects(labels, max_size=12))


@pytest.mark.filterwarnings("ignore:`binary_")
@given(rng=rngs, name=st.sampled_from(GREY[:4]), mode=st.sampled_from(["ignore", "min", "max"]))
def test_binary(fast_backend, rng, name, mode):
    image = levels(rng, "u1", 6) > rng.integers(5)
    parts = [
        (random_mask(rng, rng.integers(1, 5, image.ndim)), int(rng.integers(1, 3))) for _ in "ab"
    ]
    footprint = [None, parts[0][0], parts[0][0], tuple(parts)][rng.integers(4)]
    agree(fast_backend, f"binary_{name}", image, footprint, mode=mode)


@given(rng=rngs, name=st.sampled_from(GREY[:4]))
def test_isotropic(fast_backend, rng, name):
    image = np.pad(levels(rng, "u1", 9) > rng.integers(9), 14)
    image[(slice(0, 9),) * image.ndim] = True  # Both values outlast the first step.
    spacing = [None, 2, rng.integers(1, 4, image.ndim).tolist()][rng.integers(3)]
    radius = [rng.random() * 4, np.sqrt(rng.integers(17))][rng.integers(2)]
    agree(fast_backend, f"isotropic_{name}", image, radius, spacing=spacing)


@given(rng=rngs, dtype=st.sampled_from(["?", "u1", "i2", "i8"]))
def test_label(fast_backend, rng, dtype):
    image = levels(rng, dtype, 2 if dtype == "?" else 3)
    reach, background = int(rng.integers(1, image.ndim + 1)), [None, 0, 1][rng.integers(3)]
    agree(fast_backend, "label", image, background, connectivity=reach)


@pytest.mark.parametrize("limit", [None, 0, 2])
def test_thin(fast_backend, limit):
    agree(fast_backend, "thin", ~data.horse()[::5, ::5], limit)


def test_footprints():
    for radius in (0, 1, 2, 2.5, 3.3, 7):
        for name in ("disk", "ball"):
            for options in ({}, {"strict_radius": False, "dtype": bool}):
                assert_same(
                    getattr(ours, name)(radius, **options), getattr(theirs, name)(radius, **options)
                )
    calls = [("diamond", r, kind) for r in (1, 4) for kind in (None, "sequence")]
    for shape in ((3, 3), (7, 5), (4, 5), (1, 5), (3, 9, 5)):
        calls += [("footprint_rectangle", shape, kind) for kind in (None, "separable", "sequence")]
    for name, size, kind in calls:
        assert_same(*(getattr(m, name)(size, decomposition=kind) for m in (ours, theirs)))


def test_scikit_images_own_decompositions_are_accepted(fast_backend):
    for kind in ("sequence", "crosses"):
        agree(fast_backend, "opening", data.coins()[:50, :60], theirs.disk(6, decomposition=kind))


def test_out_and_where_scikit_image_corrupts_data():
    image = np.pad([[0]], 1, constant_values=1)
    assert ours.black_tophat(image, np.ones((3, 3)), image[:]).sum() == image[1, 1] == 1
    wide = np.full((3, 3), 2**53 + 1)
    assert_same(ours.reconstruction(wide, wide), wide)
    assert ours.h_maxima(np.array([-128, 127, -128], np.int8), 200).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda x: ours.erosion(x, mode="edge"), ValueError),
        (lambda x: ours.erosion(x, np.ones(3)), RuntimeError),
        (lambda x: ours.reconstruction(x + 1, x), ValueError),
        (lambda x: ours.reconstruction(x, x, footprint=np.ones((2, 2))), ValueError),
        (lambda x: ours.h_maxima(x, 0), ValueError),
        (lambda x: ours.remove_small_objects(x, 3, max_size=64), ValueError),
        (lambda x: ours.remove_small_objects(x * 1.0), TypeError),
        (lambda x: ours.remove_small_objects(-x), ValueError),
        (lambda x: ours.thin(x[None]), ValueError),
    ],
)
def test_refusals(call, error):
    with pytest.raises(error):
        call(np.ones((3, 3), int))
