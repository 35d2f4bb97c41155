import itertools
import pickle

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpumorph.compat import cv2 as ours
from tests.backends import assert_same
from tests.strategies import random_mask, rngs

IMAGE = np.random.default_rng(0).integers(0, 256, (6, 7), np.uint8)


def test_constants():
    assert all(getattr(ours, n) == getattr(cv2, n) for n in ours.__all__ if n.isupper())


def test_structuring_elements():
    for shape, width, height in itertools.product(range(4), range(1, 24), range(1, 24)):
        for anchor in ((-1, -1), (width - 1, 0)):
            arguments = shape, (width, height), anchor
            assert_same(
                ours.getStructuringElement(*arguments), cv2.getStructuringElement(*arguments)
            )


def random_options(rng, kernel):
    options = {
        "iterations": int(rng.choice([1, 1, 2, 3, 0])),
        "borderType": int(rng.choice([0, 0, 1, 2, 4])),
    }
    if rng.random() < 0.5:
        options["anchor"] = tuple(rng.integers(0, kernel.shape[::-1]).tolist())
    if rng.random() < 0.5:
        options["borderValue"] = [70, 80.5, (-3, 300, 41.5, 7), (50,) * 4][rng.integers(4)]
    return options


@settings(max_examples=250)
@given(
    rng=rngs,
    op=st.integers(0, 6),
    dtype=st.sampled_from(["u1", "u2", "i2", "f4", "f8"]),
    channels=st.sampled_from([(), (), (1,), (2,), (3,), (4,)]),
)
def test_random_calls(fast_backend, rng, op, dtype, channels):
    image = rng.integers(0, 256, (*rng.integers(1, 20, 2), *channels)).astype(dtype)
    kernel = random_mask(rng, rng.integers(1, 7, 2)).astype(np.uint8)
    options = random_options(rng, kernel)
    if image.dtype.kind == "f" and "borderValue" not in options:
        # A window wholly outside gives us infinity, and OpenCV the largest finite number.
        x, y = options.get("anchor", np.array(kernel.shape[::-1]) // 2)
        kernel[y, x] = 1
    expected = cv2.morphologyEx(image, op, kernel, **options)
    assert_same(fast_backend(ours.morphologyEx, image, op, kernel, **options), expected)


@given(rng=rngs)
def test_hit_or_miss(fast_backend, rng):
    image = (rng.random((12, 13)) < 0.5) * np.uint8(255)
    kernel = rng.choice([-1, 0, 0, 1], rng.integers(1, 4, 2)).astype(np.int32)
    options = random_options(rng, kernel)
    expected = cv2.morphologyEx(image, cv2.MORPH_HITMISS, kernel, **options)
    assert_same(
        fast_backend(ours.morphologyEx, image, ours.MORPH_HITMISS, kernel, **options), expected
    )


@pytest.mark.parametrize("name", ["erode", "dilate"])
@pytest.mark.parametrize(
    ("image", "kernel", "options"),
    [
        (IMAGE, None, {"iterations": 2, "anchor": (0, 0)}),
        (IMAGE, (3, 3), {}),
        (IMAGE, np.ones(3, np.uint8), {"iterations": -1}),
        (IMAGE, np.ones((3, 2)), {"borderType": cv2.BORDER_REFLECT | cv2.BORDER_ISOLATED}),
        (IMAGE, np.zeros((3, 3), np.uint8), {}),
        (IMAGE[0], np.ones((3, 3), np.uint8), {}),
        (np.dstack([IMAGE] * 3), None, {"borderValue": (5, 6)}),
        (np.dstack([IMAGE] * 7), None, {}),
    ],
)
def test_quirks(name, image, kernel, options):
    assert_same(
        getattr(ours, name)(image, kernel, **options), getattr(cv2, name)(image, kernel, **options)
    )


@pytest.mark.parametrize("shape", [(6, 7), (6, 7, 1), (6, 7, 3)])
@pytest.mark.parametrize("op", range(7))
def test_dst_may_be_the_source(op, shape):
    image = np.resize(IMAGE, shape)
    expected = cv2.morphologyEx(image, op, None).reshape(shape)
    assert ours.morphologyEx(image, op, None, image) is image
    assert_same(image, expected)


def test_a_dst_that_does_not_fit_is_replaced_as_in_opencv():
    dst = np.zeros((2, 2), np.uint8)
    assert_same(ours.erode(IMAGE, None, dst), cv2.erode(IMAGE, None, dst))
    assert not dst.any()


def test_where_opencv_is_wrong_or_refuses():
    for image in (np.full((3, 3), np.inf, np.float32), np.full((3, 3), 2**53 + 1)):
        assert_same(ours.erode(image, None), image)


@pytest.mark.parametrize(
    "options",
    [
        {"borderType": 6},
        {"anchor": (3, 0)},
        {"borderValue": (1,) * 5},
        {"op": 8},
    ],
)
def test_unsupported_arguments_raise(options):
    with pytest.raises(ValueError, match=next(iter(options))) as caught:
        ours.morphologyEx(IMAGE, **{"op": 0, "kernel": None, **options})
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), cv2.error)


@given(rng=rngs, connectivity=st.sampled_from([4, 8]))
def test_components_have_opencvs_numbers(fast_backend, rng, connectivity):
    image = (rng.random(rng.integers(1, 40, 2)) < rng.random() * 1.05) * np.uint8(9)
    for name in ("connectedComponents", "connectedComponentsWithStats"):
        count, *arrays = getattr(ours, name)(fast_backend.upload(image), connectivity=connectivity)
        expected = getattr(cv2, name)(image, connectivity=connectivity)
        assert_same((count, *map(fast_backend.download, arrays)), expected)


def test_components_of_an_image_that_opencv_cuts_into_stripes():
    image = (np.random.default_rng(0).random((901, 700)) < 0.35).astype(np.uint8)
    assert_same(ours.connectedComponentsWithStats(image), cv2.connectedComponentsWithStats(image))


@settings(max_examples=20)
@given(rng=rngs, metric=st.sampled_from([cv2.DIST_L1, cv2.DIST_L2, cv2.DIST_C]))
def test_distances(fast_backend, monkeypatch, rng, metric):
    monkeypatch.setattr(cv2, "getNumThreads", lambda: 2)
    cv2.ipp.setUseIPP(False)  # Calls that would go to IPP are left to OpenCV.
    image = (rng.random(rng.integers(128, 150, 2)) < rng.random() ** 0.1).astype(np.uint8)
    image.flat[rng.integers(image.size)] = 0
    expected = cv2.distanceTransform(image, metric, 0)
    cv2.ipp.setUseIPP(True)
    assert_same(fast_backend(ours.distanceTransform, image, metric, 0), expected)
