"""Agreement with SciPy, scikit-image and OpenCV on photographs, where conventions coincide."""

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, morphology

import gpumorph as gm
from tests.backends import assert_same

PHOTO = data.camera()[150:230, 200:331]


@pytest.mark.parametrize("mode", ["nearest", "constant", "reflect", "mirror", "wrap"])
def test_scipy_grey(backend, mode):
    rng = np.random.default_rng(0)
    image, mask = PHOTO.astype(np.float64), rng.random((5, 7)) < 0.6
    heights = rng.integers(-9, 9, mask.shape)
    footprint = gm.Footprint(mask, heights=heights)
    for ours, theirs in [
        (gm.erosion, ndimage.grey_erosion),
        (gm.dilation, ndimage.grey_dilation),
        (gm.opening, ndimage.grey_opening),
        (gm.gradient, ndimage.morphological_gradient),
    ]:
        expected = theirs(image, footprint=mask, structure=heights, mode=mode)
        assert_same(backend(ours, image, footprint, mode=mode), expected)


def test_scipy_binary_volume(backend):
    volume = data.binary_blobs(24, n_dim=3, rng=1)
    for ours, theirs in [
        (gm.erosion, ndimage.binary_erosion),
        (gm.closing, ndimage.binary_closing),
    ]:
        expected = theirs(volume, gm.ball(1.5).mask, iterations=2)
        assert_same(backend(ours, volume, gm.ball(1.5), iterations=2, mode="constant"), expected)


@pytest.mark.parametrize(
    "name", ["erosion", "dilation", "opening", "closing", "white_tophat", "black_tophat"]
)
def test_scikit_image(backend, name):
    expected = getattr(morphology, name)(PHOTO, morphology.disk(4), mode="ignore")
    assert_same(backend(getattr(gm, name), PHOTO, gm.disk(4)), expected)


@pytest.mark.parametrize(("method", "seed"), [("dilation", gm.erosion), ("erosion", gm.dilation)])
def test_scikit_image_reconstruction(backend, method, seed):
    marker = backend(seed, PHOTO, gm.box((15, 15)))
    expected = morphology.reconstruction(marker, PHOTO, method).astype(np.uint8)
    assert_same(backend(gm.reconstruction, marker, PHOTO, images=2, method=method), expected)


@pytest.mark.parametrize(
    ("operator", "code"),
    [
        (gm.erosion, cv2.MORPH_ERODE),
        (gm.closing, cv2.MORPH_CLOSE),
        (gm.gradient, cv2.MORPH_GRADIENT),
        (gm.white_tophat, cv2.MORPH_TOPHAT),
    ],
)
def test_opencv_colour(backend, operator, code):
    image = data.astronaut()[100:150, 200:261].copy()
    for kernel in (np.ones((5, 9), np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))):
        expected = cv2.morphologyEx(image, code, kernel, iterations=2)
        assert_same(backend(operator, image, kernel, iterations=2, axes=(0, 1)), expected)
